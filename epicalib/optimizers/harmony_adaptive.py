"""The variants in Gopal et al. (2021) that adapt to the state of the harmony memory.

The symbols are those of `harmony`.
"""

import math
from collections.abc import Iterator
from typing import Literal

import numpy as np
from pydantic import Field, PositiveInt

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.optimizers.harmony import BANDWIDTHS, PITCH_RATES, MemoryRate
from epicalib.optimizers.harmony_frame import Block, Harmony, Memory
from epicalib.optimizers.harmony_schedules import Linear, Narrowing, falling
from epicalib.optimizers.optimizer import Probability
from epicalib.optimizers.population import Population

_Z = np.linspace(-6, 6, 601)
_NORMAL_CDF = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _Z])


class SelfAdaptiveGlobalHS(Harmony):
    """SGHS: copies from the best row, and learns HMCR and PAR from the candidates that enter."""

    name: Literal["sghs"] = Field("sghs", description="Self-adaptive global-best Harmony Search.")
    memory_rate: float = Field(
        0.98, ge=0.9, le=1, description="The mean of HMCR at first. HMCR stays within [0.9, 1]."
    )
    pitch_rate: Probability = Field(0.9, description="The mean of PAR at first.")
    bandwidth: Narrowing = BANDWIDTHS
    learning_period: PositiveInt = Field(100, description="LP: steps between updates of the means.")

    @property
    def period(self) -> int:
        return self.learning_period

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        runs = len(memory.x)
        means = np.array([np.full((runs, 1, 1), m) for m in (self.memory_rate, self.pitch_rate)])
        sums, entries = np.zeros_like(means), np.zeros((runs, 1, 1))
        for block in blocks:
            hmcr = _truncated_normal(block, means[0], 0.01, 0.9, 1.0)
            par = _truncated_normal(block, means[1], 0.05, 0.0, 1.0)
            bandwidth = np.maximum(falling(self.bandwidth, 2 * block.s), self.bandwidth[0])
            recalled = block.chance(hmcr)
            shifts = np.where(recalled, block.signed() * bandwidth * block.width, block.fresh())
            entered = np.zeros_like(hmcr)
            draws = block.cells(), 1.0 * recalled, shifts, recalled & block.chance(par), entered
            for cells, kept, shift, copied, record in zip(*draws, strict=True):
                yield np.where(copied, memory.best, memory.x.take(cells) * kept + shift)
                record[memory.entered] = 1
            # Running sums add in one order, whatever the number of runs.
            sums += (entered * np.stack([hmcr, par])).cumsum(axis=1)[:, -1]
            entries += entered.sum(axis=0)
            if block.t[-1].item() % self.learning_period == 0:
                means = np.where(entries > 0, sums / entries, means)
                sums[:], entries[:] = 0, 0


def _truncated_normal(block: Block, mean: Floats, sd: float, low: float, high: float) -> Floats:
    """A normal draw for each step, given that it lies in [low, high], by the inverse CDF."""
    below, above = (np.interp((edge - mean) / sd, _Z, _NORMAL_CDF) for edge in (low, high))
    z = np.interp(below + block.uniform_per_step() * (above - below), _NORMAL_CDF, _Z)
    return mean + sd * z


class IntelligentTunedHS(Harmony):
    """ITHS: rows better than the mean search around the best; the others borrow its coordinates."""

    name: Literal["iths"] = Field("iths", description="Intelligent tuned Harmony Search.")
    memory_rate: MemoryRate = 0.95
    pitch_rate: Linear = Field(PITCH_RATES, description="PAR: [low, high]. It falls linearly.")

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        for block in blocks:
            rows = block.rows()
            par = falling(self.pitch_rate, block.s)
            choices = block.chance(self.memory_rate), block.chance(par), block.chance(0.5)
            values = block.fresh(), block.uniform(), block.coordinates()
            draws = rows, block.cells(rows), *choices, *values
            for row, cells, recalled, adjusted, inward, fresh, u, k in zip(*draws, strict=True):
                m, b = memory.x.take(cells), memory.best
                good = memory.loss <= memory.loss.sum(axis=1, keepdims=True) / memory.size
                z = block.lower + block.width * ((b - block.lower) / block.width).take(k)
                near_best = b + u * np.where(inward, m - b, memory.worst - m)
                pitched = np.where(good.take(row), near_best, m + u * (z - m))
                yield np.where(recalled, np.where(adjusted, pitched, m), fresh)


class NovelSelfAdaptiveHS(Harmony):
    """NSHS: always adjusts the pitch, and only finely once the memory's losses agree."""

    name: Literal["nshs"] = Field("nshs", description="Novel self-adaptive Harmony Search.")

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        settled = _settled(memory.loss)
        for block in blocks:
            v = block.signed()
            pitches = v * block.width / 100 * (1 - block.s), v * 1e-4
            recalls = block.chance(block.n / (block.n + 1))
            draws = block.cells(), recalls, block.fresh(), block.uniform(), *pitches
            for cells, recalled, fresh, u, coarse, fine in zip(*draws, strict=True):
                m, b = memory.x.take(cells), memory.best
                new = np.where(settled, b + u * (memory.worst - b), fresh)
                yield np.where(recalled, m, new) + np.where(settled, fine, coarse)
                if len(memory.entered):
                    settled = _settled(memory.loss)


def _settled(loss: Floats) -> Mask:
    """Whether the standard deviation is at most 1e-4, for each run."""
    deviation = loss - loss.sum(axis=1, keepdims=True) / loss.shape[1]
    return ((deviation * deviation).sum(axis=1) <= 1e-8 * loss.shape[1])[:, None, None]


class GlobalDynamicHS(Harmony):
    """GDHS: better rows take longer steps, and new values come from around the memory."""

    name: Literal["gdhs"] = Field("gdhs", description="Global dynamic Harmony Search.")

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        merit, least, most = _survey(memory.x, memory.loss)
        for block in blocks:
            q = (block.t - 1) / max(block.total - 1, 1)
            arc = np.sqrt(q * (1 - q))
            margin = block.width / (20 * np.maximum(np.abs(1 + np.log10(block.width)), 0.1))
            signs = block.chance(0.85 + 0.3 * arc) * np.where(block.chance(0.5), 1.0, -1.0)
            pitches = signs * margin * (0.001**block.s * (1 - q))
            rows = block.rows()
            draws = rows, block.cells(rows), block.chance(0.9 + 0.2 * arc), pitches, block.uniform()
            for row, cells, recalled, pitch, u in zip(*draws, strict=True):
                m = memory.x.take(cells)
                y = m + pitch * merit.take(row)
                y = np.where((y < block.lower) | (y > block.upper), m, y)
                yield np.where(recalled, y, least - margin + u * (most - least + 2 * margin))
                if len(runs := memory.entered):
                    merit[runs], least[runs], most[runs] = _survey(
                        memory.x[runs], memory.loss[runs]
                    )


def _survey(x: Floats, loss: Floats) -> tuple[Ints, Floats, Floats]:
    """Each row's H + 1 - rank, and each column's extremes."""
    rows = np.ascontiguousarray(x.transpose(1, 0, 2))
    merit = len(rows) - Population(x, loss).ranks()
    return merit, rows.min(axis=0)[:, None], rows.max(axis=0)[:, None]


class EnhancedSelfAdaptiveHS(Harmony):
    """ESHS: the bandwidth is the distance between two rows, and new values surround the best."""

    name: Literal["eshs"] = Field("eshs", description="Enhanced self-adaptive Harmony Search.")

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        for block in blocks:
            e = (block.t - 1) / block.total
            recalls = block.chance((block.n + block.normal_per_step()) / (block.n + 1))
            pitches = block.chance(1 - e) * block.signed()
            fallbacks = block.width * np.exp(-block.width * block.s)
            noises = (1 - e**2) * block.normal()
            draws = block.cells(), block.cells(), recalls, pitches, fallbacks, noises, block.fresh()
            for cells, others, recalled, v, fallback, noise, fresh in zip(*draws, strict=True):
                m = memory.x.take(cells)
                gap = np.abs(m - memory.x.take(others))
                y = np.where(recalled, m + v * np.where(gap, gap, fallback), memory.best + noise)
                yield np.where((y < block.lower) | (y > block.upper), fresh, y)
