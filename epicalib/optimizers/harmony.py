"""Harmony Search, and the variants in Gopal et al. (2021) that follow a fixed schedule.

HMCR is the chance that a coordinate is recalled from memory, and PAR the chance that its pitch is
then adjusted. m is the coordinate in a random row, and b and w in the best and worst rows.
"""

from collections.abc import Iterator
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.optimizers.harmony_frame import Block, Harmony, Memory
from epicalib.optimizers.harmony_schedules import Geometric, Linear, Narrowing, decaying, rising
from epicalib.optimizers.optimizer import Probability, Share

MemoryRate = Annotated[
    Probability, Field(description="HMCR: the chance that a coordinate comes from memory.")
]
PitchRate = Annotated[Probability, Field(description="PAR: the chance of a pitch adjustment.")]
MutationRate = Annotated[
    Probability, Field(description="The chance that a coordinate is drawn anew from its range.")
]

PITCH_RATES, BANDWIDTHS = (0.01, 0.99), (0.001, 0.05)  # Gopal et al., Table 2


class HarmonySearch(Harmony):
    """Standard Harmony Search (Geem, Kim & Loganathan 2001)."""

    name: Literal["hs"] = Field("hs", description="Standard Harmony Search, SHS.")
    memory_rate: MemoryRate = 0.95
    pitch_rate: PitchRate = 0.3
    bandwidth: PositiveFloat = Field(0.01, description="The largest pitch adjustment.")
    bandwidth_unit: Literal["share", "absolute"] = Field(
        "share",
        description="share: of each parameter's range. absolute: in each parameter's own units, "
        "or in its logarithm on the log scale.",
    )

    @model_validator(mode="after")
    def _a_share_is_at_most_one(self) -> Self:
        if self.bandwidth_unit == "share" and self.bandwidth > 1:
            raise InputError(
                f"{self.bandwidth:g} is more than the whole range. Write a share of up to 1, "
                "or add bandwidth_unit: absolute.",
                key=("bandwidth",),
            )
        return self

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        absolute = self.bandwidth_unit == "absolute"
        for block in blocks:
            yield from _standard(
                memory, block, self.memory_rate, self.pitch_rate, self.bandwidth, absolute
            )


class ImprovedHS(Harmony):
    """IHS: PAR rises while the bandwidth narrows."""

    name: Literal["ihs"] = Field("ihs", description="Improved Harmony Search.")
    memory_rate: MemoryRate = 0.95
    pitch_rate: Linear = Field(PITCH_RATES, description="PAR: [low, high]. It rises linearly.")
    bandwidth: Narrowing = BANDWIDTHS

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        for block in blocks:
            par, bandwidth = rising(self.pitch_rate, block.s), decaying(self.bandwidth, block.s)
            yield from _standard(memory, block, self.memory_rate, par, bandwidth)


class ParameterAdaptiveHS(Harmony):
    """PAHS: HMCR rises while PAR falls and the bandwidth narrows."""

    name: Literal["pahs"] = Field("pahs", description="Parameter-adaptive Harmony Search.")
    memory_rate: Linear = Field((0.7, 0.99), description="HMCR: [low, high]. It rises linearly.")
    pitch_rate: Geometric = Field(
        PITCH_RATES, description="PAR: [low, high]. It falls geometrically."
    )
    bandwidth: Narrowing = BANDWIDTHS

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        for block in blocks:
            hmcr, par = rising(self.memory_rate, block.s), decaying(self.pitch_rate, block.s)
            yield from _standard(memory, block, hmcr, par, decaying(self.bandwidth, block.s))


def _standard(
    memory: Memory,
    block: Block,
    hmcr: float | Floats,
    par: float | Floats,
    bandwidth: float | Floats,
    absolute: bool = False,
) -> Iterator[Floats]:
    recalled = block.chance(hmcr)
    pitch = block.chance(par) * block.signed() * bandwidth * (1 if absolute else block.width)
    shifts = np.where(recalled, pitch, block.fresh())
    for cells, kept, shift in zip(block.cells(), 1.0 * recalled, shifts, strict=True):
        yield memory.x.take(cells) * kept + shift


class NovelGlobalHS(Harmony):
    """NGHS: the worst row moves towards its mirror image in the best."""

    name: Literal["nghs"] = Field("nghs", description="Novel global Harmony Search.")
    mutation_rate: MutationRate = 0.005
    replacement: Literal["better", "always"] = Field(
        "better", description="When a solvable candidate replaces the worst row."
    )

    @property
    def always_replaces(self) -> bool:
        return self.replacement == "always"

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        for block in blocks:
            draws = block.uniform(), block.chance(self.mutation_rate), block.fresh()
            for u, mutated, fresh in zip(*draws, strict=True):
                yield np.where(mutated, fresh, _mirrored(block, memory.best, memory.worst, u))


class ImprovedBinaryGlobalHS(Harmony):
    """IBGHS, without its binary coding: NGHS's move, or else a blend of the best and worst."""

    name: Literal["ibghs"] = Field("ibghs", description="Improved binary global Harmony Search.")
    crossover_rate: Probability = Field(
        0.9, description="Pc: the chance that a coordinate takes NGHS's move."
    )
    mutation_rate: MutationRate = 0.005
    pitch_rate: PitchRate = 0.3
    bandwidth: Share = Field(
        0.01, description="The largest pitch adjustment, as a share of each range."
    )

    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        for block in blocks:
            moves = block.chance(self.crossover_rate)
            mutations = moves & block.chance(self.mutation_rate)
            pitches = block.chance(self.pitch_rate) * block.uniform() * self.bandwidth * block.width
            draws = moves, block.uniform(), mutations, block.fresh(), pitches
            for moved, u, mutated, fresh, pitch in zip(*draws, strict=True):
                b, w = memory.best, memory.worst
                y = np.where(moved, _mirrored(block, b, w, u), 0.7 * b + 0.3 * w + pitch)
                yield np.where(mutated, fresh, y)


def _mirrored(block: Block, b: Floats, w: Floats, u: Floats) -> Floats:
    mirror = np.minimum(np.maximum(b + b - w, block.lower), block.upper)
    return w + u * (mirror - w)
