"""Chains, from their start in the modes to enough effective draws.

Proposals are learnt in rounds, each from the draws of the round before. Only the draws since the
last change are kept, so these come from one fixed Markov kernel.
"""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers import state
from epicalib.samplers.charts import Straightened
from epicalib.samplers.diagnostics import Diagnostics, bulk_ess, diagnose
from epicalib.samplers.hamiltonian import Hamiltonian
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.noisy import NoisySweeps
from epicalib.samplers.sweeps import Proposal, Sweeps
from epicalib.samplers.target import Target, Walkers

Kernel = Sweeps | NoisySweeps
Quantities = Callable[[Floats], Floats]  # takes points (count, n) to what is reported of them

_MARGIN = 1.25  # on the draws that a chain needs: R-hat is about 1 + 1 / those, at best
_MOST_CHAINS = 128
_FIRST_LENGTH, _GROWTH = 12, 1.3  # of the rounds of warm-up
_WARM_ESS = 12  # a chain, in one round: it has crossed the density several times
_WARM_UP_SHARE = 0.5  # of the budget, at most
_FAR_SHORT = 3  # times too few effective draws, for which warm-up goes on
# Shares of the budget. Between them, a chain that sticks gets a last proposal that may free it.
_LAST_CHANGE, _TOO_LATE = 0.65, 0.75


@dataclass(frozen=True)
class Chains:
    points: Floats  # (chains, draws, n)
    quantities: Floats  # (quantities, chains, draws)
    diagnostics: Diagnostics  # of the quantities
    finished: bool  # or else the budget ended first
    peaks: Floats  # (quantities, modes), at the modes that were known beforehand


class Sampler:
    """It draws until each quantity has so many effective draws, and an R-hat under `rhat`.

    `modes` has a component for each known one, in `target.chart`, weighted by a guess of its mass.
    """

    def __init__(
        self,
        target: Target,
        modes: Mixture,
        effective: int,
        budget: int,
        rng: np.random.Generator,
        rhat: float = 1.01,
        kind: type[Kernel] = Sweeps,
    ) -> None:
        fewest = round(_MARGIN / (rhat - 1))
        chains = int(np.clip(effective // fewest, kind.fewest_chains, _MOST_CHAINS))
        self._per_chain = max(effective / chains, fewest)
        self._target, self._rng, self._aims = target, rng, (effective, budget, rhat)
        with np.errstate(all="ignore"):
            self._kernel = kind(target, modes, chains, rng)
        self._chains: Chains | None = None
        self._is_late, self._peaks = False, target.chart.back(modes.means)[0]
        self._begin_round()

    def _begin_round(self) -> None:
        self.is_warming, self._record = True, _Record(256)
        self._length = _FIRST_LENGTH * _GROWTH**self._kernel.rounds

    @property
    def progress(self) -> float:
        """The share that is done of a round of warm-up, or else of the draws that seem needed."""
        return self._record.length / self._length

    def run(self, quantities: Quantities = lambda x: x, until: float = np.inf) -> Chains | None:
        """Return the chains, or None once `time.monotonic` passes `until`. That changes no draw."""
        with np.errstate(all="ignore"):
            while self._chains is None:
                share = _WARM_UP_SHARE if self.is_warming else 1 if self._is_late else _LAST_CHANGE
                budget = self._aims[1] * share
                limits = int(self._length), budget, until
                if (points := self._record.extend(self._kernel, *limits, self.is_warming)) is None:
                    return None
                if self.is_warming:
                    self._after_round(points, self._target.evaluations >= budget)
                else:
                    self._after_draws(points, quantities)
        return self._chains

    def _after_round(self, points: Floats, is_spent: bool) -> None:
        if is_spent or self._kernel.rounds >= self._kernel.fewest_rounds:
            ess = bulk_ess(points.transpose(2, 0, 1)).min() / len(points)
            if is_spent or ess >= _WARM_ESS:
                self._length = 1.3 * self._per_chain * max(self._record.length / ess, 1)
                self.is_warming, self._record = False, _Record(int(3 * self._per_chain))
                return
        self._kernel.adapt(points)
        self._begin_round()

    def _after_draws(self, points: Floats, quantities: Quantities) -> None:
        (effective, budget, rhat), spent = self._aims, self._target.evaluations
        values = quantities(points.reshape(-1, points.shape[2])).T.reshape(-1, *points.shape[:2])
        found = diagnose(values)
        lack = max(effective / found.least_ess, (found.rhat.max() - 1) / (rhat - 1))
        self._length = self._record.length * min(1.15 * lack, 2)
        is_stuck = not self._is_late and not found.mixed.all() and spent < _TOO_LATE * budget
        self._is_late = spent >= _LAST_CHANGE * budget
        if lack < 1 or spent >= budget:
            self._chains = Chains(points, values, found, lack < 1, quantities(self._peaks).T)
            self._record = _Record(0)
        elif lack > _FAR_SHORT and (spent < _WARM_UP_SHARE * budget or is_stuck):
            self._kernel.adapt(points)
            self._begin_round()

    def dumps(self) -> bytes:
        counts = self._target.evaluations, json.dumps(self._rng.bit_generator.state)
        return state.dumps((self, *counts), (self._target, self._target.chart, self._rng))

    @classmethod
    def loads(cls, content: bytes, target: Target, rng: np.random.Generator) -> "Sampler":
        """Return one that goes on as if it had not stopped. It sets the target and `rng` back."""
        own = cls, _Record, Chains, Diagnostics, Sweeps, NoisySweeps, Proposal, Walkers
        kinds = {kind.__name__: kind for kind in (*own, Mixture, Straightened, Hamiltonian)}
        sampler, target.evaluations, random = state.loads(
            content, kinds, (target, target.chart, rng)
        )
        rng.bit_generator.state = json.loads(random)
        assert isinstance(sampler, cls)
        return sampler


def sample(
    target: Target,
    modes: Mixture,
    effective: int,
    budget: int,
    rng: np.random.Generator,
    quantities: Quantities = lambda x: x,
    rhat: float = 1.01,
    kind: type[Kernel] = Sweeps,
) -> Chains:
    """Return the chains of a `Sampler` that runs to its end."""
    chains = Sampler(target, modes, effective, budget, rng, rhat, kind).run(quantities)
    assert chains is not None
    return chains


class _Record:
    """Evenly thinned draws: no more than `most` a chain, and at least half as many once full."""

    def __init__(self, most: int) -> None:
        self.length, self._most, self._every = 0, most, 1
        self._kept: list[Floats] = []

    def extend(
        self, kernel: Kernel, length: int, budget: float, until: float, tuning: bool
    ) -> Floats | None:
        """To that length before thinning. The budget is overdrawn for a few, to diagnose."""
        while self.length < length:
            for x in kernel.sweep(tuning):
                self.length += 1
                if self.length % self._every == 0:
                    self._kept.append(x)
                if len(self._kept) > self._most:
                    self._kept, self._every = self._kept[1::2], 2 * self._every
            if kernel.target.evaluations >= budget and self.length >= _FIRST_LENGTH:
                break
            if self.length < length and time.monotonic() >= until:
                return None
        return np.stack(self._kept, axis=1)
