"""L-SHADE: differential evolution that learns F and CR while its population shrinks."""

from typing import Literal

import numpy as np
from pydantic import Field

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers.differential import binomial, donors, first_generation
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer, Size
from epicalib.optimizers.population import Population, pick, spread
from epicalib.optimizers.streams import Streams

_LAST_SIZE, _ELITE_SHARE, _SLOTS, _ARCHIVE_RATE = 4, 0.11, 6, 2.6


class LShade(Optimizer):
    """Tanabe & Fukunaga (2014), with the constants of their release 1.0."""

    name: Literal["lshade"] = Field("lshade", description="L-SHADE differential evolution.")
    population: Size | None = Field(
        None, ge=_LAST_SIZE, description="Members at the start. Default: 18 per parameter."
    )

    def search(self, objective: Objective, rng: Streams) -> None:
        used = first_size = self.population or 18 * objective.n
        members = first_generation(objective, first_size)
        memory, archive = SuccessMemory(objective.runs), Archive(members)
        while objective.has_budget:
            x = members.x
            factor, rate = memory.draw(rng, members.size)
            mutant = _current_to_pbest(rng, members, archive, factor)
            inside = objective.clip(mutant)
            mutant = np.where(mutant == inside, mutant, (inside + x) / 2)
            trial = binomial(rng, x, mutant, rate)
            loss = objective(trial)

            improved = loss < members.loss
            archive.add(rng, x, improved)
            memory.learn(factor, rate, np.where(improved, members.loss - loss, 0.0))
            members.keep_unless_worse(trial, loss)

            used += members.size
            planned = round(first_size + (_LAST_SIZE - first_size) * used / objective.budget)
            if (size := max(_LAST_SIZE, planned)) < members.size:
                members = members.best(size)
                archive.trim(size)


class SuccessMemory:
    """The means of F and CR in recent successful generations. A terminal CR is NaN."""

    def __init__(self, runs: int) -> None:
        self.factor, self.rate = np.full((runs, _SLOTS), 0.5), np.full((runs, _SLOTS), 0.5)
        self._next = np.zeros(runs, dtype=np.int64)

    def draw(self, rng: Streams, size: int) -> tuple[Floats, Floats]:
        slot = rng.integers(_SLOTS, size)
        rate = np.fmin(np.fmax(pick(self.rate, slot) + 0.1 * rng.normal(size), 0.0), 1.0)
        # The positive part of a Cauchy distribution, by its inverse CDF.
        angle = np.pi / 2 - rng.uniform(size) * (
            np.pi / 2 + pick(np.arctan(self.factor / 0.1), slot)
        )
        return np.minimum(pick(self.factor, slot) + 0.1 * np.tan(angle), 1.0), rate

    def learn(self, factor: Floats, rate: Floats, gain: Floats) -> None:
        """Store the gain-weighted Lehmer means. Infinite gains share all the weight."""
        most = gain.max(axis=1, keepdims=True)
        weight = np.where(gain == most, 1.0, gain / most)
        (runs,) = most[:, 0].nonzero()
        slot = runs, self._next[runs]
        self.factor[slot] = _lehmer_mean(factor, weight)[runs]
        self.rate[slot] = np.where(
            np.isnan(self.rate[slot]), np.nan, _lehmer_mean(rate, weight)[runs]
        )
        self._next[runs] = (self._next[runs] + 1) % _SLOTS


def _lehmer_mean(values: Floats, weight: Floats) -> Floats:
    """NaN if every weighted value is 0."""
    return (weight * values**2).sum(axis=1) / (weight * values).sum(axis=1)


class Archive:
    """Parents that lost to their trials: the first `count` rows of `x`, in each run."""

    def __init__(self, members: Population) -> None:
        runs, size, n = members.x.shape
        self.x = np.zeros((runs, round(_ARCHIVE_RATE * size), n))
        self.count = np.zeros((runs, 1), dtype=np.int64)

    def add(self, rng: Streams, x: Floats, beaten: Mask) -> None:
        capacity = self.x.shape[1]
        ends = self.count + beaten.cumsum(axis=1)
        row = np.where(ends <= capacity, ends - 1, rng.integers(capacity, x.shape[1]))
        runs, members = beaten.nonzero()
        self.x[runs, row[runs, members]] = x[runs, members]
        self.count = np.minimum(ends[:, -1:], capacity)

    def trim(self, size: int) -> None:
        self.x = self.x[:, : round(_ARCHIVE_RATE * size)]
        self.count = np.minimum(self.count, self.x.shape[1])


def _current_to_pbest(
    rng: Streams, members: Population, archive: Archive, factor: Floats
) -> Floats:
    x, size = members.x, members.size
    elite = pick(members.order(), rng.integers(max(2, round(_ELITE_SHARE * size)), size))
    (first,) = donors(rng, size, 1)
    second = rng.integers(size + archive.count - 2, size)
    second += second >= np.minimum(first, np.arange(size))
    second += second >= np.maximum(first, np.arange(size))
    difference = pick(x, first) - pick(np.hstack([x, archive.x]), second)
    return x + spread(factor, x) * (pick(x, elite) - x + difference)
