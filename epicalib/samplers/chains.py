"""Chains, from their start in the modes to enough effective draws.

Proposals are learnt in rounds, each from the draws of the round before. Only the draws since the
last change are kept, so these come from one fixed Markov kernel.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.diagnostics import Diagnostics, bulk_ess, diagnose
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.noisy import NoisySweeps
from epicalib.samplers.sweeps import Sweeps
from epicalib.samplers.target import Target

Kernel = Sweeps | NoisySweeps

_MARGIN = 1.25  # on the draws that a chain needs: R-hat is about 1 + 1 / those, at best
_MOST_CHAINS = 128
_FIRST_LENGTH, _GROWTH = 12, 1.3  # of the rounds of warm-up
_WARM_ESS = 12  # a chain, in one round: it has crossed the density several times
_WARM_UP_SHARE = 0.5  # of the budget, at most
_FAR_SHORT = 3  # times too few effective draws, for which warm-up goes on


@dataclass(frozen=True)
class Chains:
    points: Floats  # (chains, draws, n)
    quantities: Floats  # (quantities, chains, draws)
    diagnostics: Diagnostics  # of the quantities
    finished: bool  # or else the budget ended first


def sample(
    target: Target,
    modes: Mixture,
    effective: int,
    budget: int,
    rng: np.random.Generator,
    quantities: Callable[[Floats], Floats] = lambda x: x,
    rhat: float = 1.01,
    kind: type[Kernel] = Sweeps,
) -> Chains:
    """Draw until each of `quantities` has that many effective draws, and an R-hat under `rhat`.

    `modes` has a component for each known one, in `target.chart`, weighted by a guess of its
    mass. `quantities` takes points (count, n) to what is reported (count, quantities).
    """
    fewest = round(_MARGIN / (rhat - 1))
    chains = int(np.clip(effective // fewest, kind.fewest_chains, _MOST_CHAINS))
    per_chain = max(effective / chains, fewest)
    with np.errstate(all="ignore"):
        kernel = kind(target, modes, chains, rng)
        record, length = None, 0.0
        while True:
            if record is None:
                length = 1.3 * per_chain * max(_warm_up(kernel, _WARM_UP_SHARE * budget), 1)
                record = _Record(int(3 * per_chain))
            points = record.extend(kernel, int(length), budget, tuning=False)
            values = quantities(points.reshape(-1, points.shape[2])).T
            values = values.reshape(-1, *points.shape[:2])
            found = diagnose(values)
            lack = max(effective / found.least_ess, (found.rhat.max() - 1) / (rhat - 1))
            if lack < 1 or target.evaluations >= budget:
                return Chains(points, values, found, lack < 1)
            length *= min(1.15 * lack, 2)
            if lack > _FAR_SHORT and target.evaluations < _WARM_UP_SHARE * budget:
                kernel.adapt(points)
                record = None


def _warm_up(kernel: Kernel, budget: float) -> float:
    """Gives the draws that an effective draw took in the last round."""
    while True:
        record = _Record(256)
        length = int(_FIRST_LENGTH * _GROWTH**kernel.rounds)
        points = record.extend(kernel, length, budget, tuning=True)
        spent = kernel.target.evaluations >= budget
        if spent or kernel.rounds >= kernel.fewest_rounds:
            ess = bulk_ess(points.transpose(2, 0, 1)).min() / len(points)
            if spent or ess >= _WARM_ESS:
                return record.length / ess
        kernel.adapt(points)


class _Record:
    """Evenly thinned draws: no more than `most` a chain, and at least half as many once full."""

    def __init__(self, most: int) -> None:
        self.length, self._most, self._every = 0, most, 1
        self._kept: list[Floats] = []

    def extend(self, kernel: Kernel, length: int, budget: float, tuning: bool) -> Floats:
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
        return np.stack(self._kept, axis=1)
