"""What the Harmony Search variants share: the memory, the loop and the random draws.

A step makes one candidate a run, so its time goes to the count of NumPy calls. Whatever does not
depend on the memory is therefore computed for a block of steps at once.
"""

from abc import abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.optimizers.compiled import compiled
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer, Size
from epicalib.optimizers.streams import Streams

_BLOCK_COORDINATES = 500  # per run, at most


class Memory:
    """Each run's harmonies `(runs, rows, n)`. A single harmony has the shape `(runs, 1, n)`."""

    def __init__(self, x: Floats, loss: Floats) -> None:
        self.x, self.loss = np.ascontiguousarray(x), np.ascontiguousarray(loss)
        runs, self.size, n = x.shape
        self.entered = np.empty(0, dtype=np.int64)  # the runs whose last candidate was taken
        self._rows = self.x.reshape(-1, 1, n)
        rows = loss.argmin(axis=1), loss.argmax(axis=1), np.zeros(runs)
        self._places = np.array(rows, dtype=np.int64) + np.arange(0, loss.size, self.size)
        self._best_rows, self._worst_rows, self._entrants = self._places

    @property
    def best(self) -> Floats:
        return self._rows.take(self._best_rows, axis=0)

    @property
    def worst(self) -> Floats:
        return self._rows.take(self._worst_rows, axis=0)

    def offer(self, x: Floats, loss: Floats, always: bool) -> None:
        """Put each run's candidate in the place of its worst row, if it is better."""
        count = compiled("harmonies")(x, loss, always, self.x, self.loss, self._places)
        self.entered = self._entrants[:count]


class Block:
    """Consecutive steps. Its draws have the shape `(steps, runs, 1, n)`: a harmony for each step.

    `t` counts steps from 1 to `total`, and `s = t / total`.
    """

    def __init__(self, objective: Objective, rng: Streams, rows: int, steps: range) -> None:
        self._rng, self._rows, self._steps = rng, rows, len(steps)
        self.runs, self.n = objective.runs, objective.n
        self.lower = np.full((self.runs, 1, self.n), objective.lower)
        self.upper = np.full((self.runs, 1, self.n), objective.upper)
        self.width = self.upper - self.lower
        self.total = objective.budget - rows
        self.t = np.array(steps, dtype=np.float64).reshape(-1, 1, 1, 1)
        self.s = self.t / self.total

    def uniform(self) -> Floats:
        return _steps_first(self._rng.uniform(self.n, self._steps))

    def signed(self) -> Floats:
        """Uniform on [-1, 1)."""
        return 2 * self.uniform() - 1

    def normal(self) -> Floats:
        return _steps_first(self._rng.normal(self.n, self._steps))

    def normal_per_step(self) -> Floats:
        """One number for all coordinates."""
        return _steps_first(self._rng.normal(1, self._steps))

    def uniform_per_step(self) -> Floats:
        return _steps_first(self._rng.uniform(1, self._steps))

    def chance(self, probability: float | Floats) -> Mask:
        return self.uniform() < probability

    def fresh(self) -> Floats:
        """Uniform in the box."""
        return self.lower + self.uniform() * self.width

    def rows(self) -> Ints:
        """A row of the memory for each coordinate, as a flat index into its losses."""
        return self._pick(self._rows)

    def cells(self, rows: Ints | None = None) -> Ints:
        """Each coordinate's place in its row, as a flat index into the memory's harmonies."""
        columns = np.full((self.runs, 1, self.n), np.arange(self.n))
        return (self.rows() if rows is None else rows) * self.n + columns

    def coordinates(self) -> Ints:
        """Any coordinate for each coordinate, as a flat index into a harmony."""
        return self._pick(self.n)

    def _pick(self, count: int) -> Ints:
        first = np.arange(0, self.runs * count, count).repeat(self.n).reshape(self.runs, 1, -1)
        return (self.uniform() * count).astype(np.int64) + first


def _steps_first(draws: Floats) -> Floats:
    runs, n, steps = draws.shape
    return np.ascontiguousarray(draws.transpose(2, 0, 1)).reshape(steps, runs, 1, n)


class Harmony(Optimizer):
    """Each step improvises one candidate, which replaces the memory's worst row if it is better."""

    one_at_a_time: ClassVar[bool] = True

    population: Size = Field(30, ge=2, description="Rows of the harmony memory.")

    @abstractmethod
    def improvise(self, memory: Memory, blocks: Iterator[Block]) -> Iterator[Floats]:
        """A candidate for every step. The memory is updated between one and the next."""

    @property
    def always_replaces(self) -> bool:
        return False

    @property
    def period(self) -> int:
        """Steps. Every block's length divides it."""
        return 100

    def search(self, objective: Objective, rng: Streams) -> None:
        x = objective.sample(self.population)
        memory = Memory(x, objective(x))
        always = self.always_replaces
        for candidate in self.improvise(memory, self._blocks(objective, rng)):
            x = np.ascontiguousarray(objective.clip(candidate))
            memory.offer(x, objective(x), always)

    def _blocks(self, objective: Objective, rng: Streams) -> Iterator[Block]:
        most = max(1, _BLOCK_COORDINATES // objective.n)
        length = max(steps for steps in range(1, most + 1) if self.period % steps == 0)
        steps = range(1, objective.budget - self.population + 1)
        for first in range(0, len(steps), length):
            yield Block(objective, rng, self.population, steps[first : first + length])
