"""The loss as algorithms see it: bounded, budgeted, free of NaN, and remembering its best."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.optimizers.compiled import compiled
from epicalib.optimizers.landscape import History, Landscape, Outcome
from epicalib.optimizers.streams import Streams

CHECKPOINTS = 50
_SAMPLING_CHANNEL = 1


class Objective:
    """Evaluates candidates for a batch of runs, and keeps each run's accounts.

    A candidate that cannot be solved, or that its run cannot pay for, has an infinite loss.
    """

    def __init__(self, landscape: Landscape, seeds: Sequence[int], budget: int) -> None:
        self.landscape = landscape
        self.lower = np.asarray(landscape.lower, dtype=np.float64)
        self.upper = np.asarray(landscape.upper, dtype=np.float64)
        self.width = self.upper - self.lower
        self.runs, self.n = len(seeds), len(self.lower)
        self.budget = budget
        self.evaluations = np.zeros(self.runs, dtype=np.int64)
        self.converged = np.zeros(self.runs, dtype=np.bool_)
        self.best_loss = np.full(self.runs, np.inf)
        self.best_x = np.full((self.runs, self.n), np.nan)
        self.sampling = Streams(seeds, _SAMPLING_CHANNEL)
        self._every_run = np.ones(self.runs, dtype=np.bool_)
        self._checkpoints = _Checkpoints.of(self.runs, self.n, budget)
        self._box = self.lower, self.upper
        self._most_spent = 0  # by any run
        self._no_points = np.empty((self.runs, 0, self.n)), np.empty((self.runs, 0))

    @property
    def remaining(self) -> Ints:
        return self.budget - self.evaluations

    @property
    def has_budget(self) -> bool:
        return self._most_spent < self.budget or bool((self.evaluations < self.budget).any())

    @contextmanager
    def reserving(self, evaluations: int) -> Iterator[None]:
        """Hide a part of the budget from a block."""
        self.budget -= evaluations
        try:
            yield
        finally:
            self.budget += evaluations

    def sample(self, members: int) -> Floats:
        """Points uniform in the box, from a stream that serves only for sampling.

        One seed thus gives every algorithm the same first members.
        """
        shares = self.sampling.uniform(members, self.n)
        lower, upper = self.box_like(shares)
        return self.clip(lower + shares * (upper - lower))

    def box_like(self, x: Floats) -> tuple[Floats, Floats]:
        """The bounds in the shape of `x`: NumPy broadcasts slowly over a short last axis."""
        if self._box[0].shape != x.shape:
            self._box = np.full(x.shape, self.lower), np.full(x.shape, self.upper)
        return self._box

    def clip(self, x: Floats) -> Floats:
        lower, upper = self.box_like(x)
        return np.fmin(np.fmax(x, lower), upper)

    def reflect(self, x: Floats) -> Floats:
        """Mirror a coordinate about the bound that it violates, then clip."""
        return self.clip(2 * self.clip(x) - x)

    def __call__(self, x: Floats, active: Mask | None = None) -> Floats:
        """The losses `(runs, members)` of points in the box, for all runs or the active ones."""
        x = np.ascontiguousarray(x)
        members, active = x.shape[1], self._every_run if active is None else active
        if self._most_spent + members <= self.budget and np.count_nonzero(active):
            paid, loss = active * members, np.ascontiguousarray(self.landscape.loss(x, active))
        else:
            paid, loss = active * np.minimum(self.remaining, members), np.empty(x.shape[:2])
            for count in set(paid.tolist()) - {0}:
                part, payers = np.ascontiguousarray(x[:, :count]), paid == count
                loss[payers, :count] = self.landscape.loss(part, payers)[payers]
        self._enter(x, loss, paid)
        return loss

    def linearise(self, x: Floats, active: Mask) -> tuple[Floats, Floats]:
        """The gradient and curvature, at n + 1 evaluations a point, which the runs must afford."""
        assert self.landscape.linearise is not None
        self.charge(active * (x.shape[1] * (self.n + 1)))
        gradient, curvature = self.landscape.linearise(np.ascontiguousarray(x), active)
        return np.ascontiguousarray(gradient), np.ascontiguousarray(curvature)

    def bend(self, x: Floats, steps: Floats, active: Mask) -> Floats:
        """See `Landscape`. It costs as much as `linearise`, and an evaluation for each step."""
        assert self.landscape.bend is not None
        self.charge(active * x.shape[1] * (self.n + 1 + steps.shape[2]))
        return self.landscape.bend(x, steps, active)

    def charge(self, evaluations: Ints) -> None:
        """Count evaluations that the runs could afford."""
        self._enter(*self._no_points, evaluations.astype(np.int64))

    def outcome(self) -> Outcome:
        history = self._checkpoints.close(self.evaluations, self.best_loss, self.best_x)
        return Outcome(self.best_x, self.best_loss, self.evaluations, self.converged, history)

    def _enter(self, x: Floats, loss: Floats, paid: Ints) -> None:
        best = self.evaluations, self.best_loss, self.best_x
        self._most_spent = compiled("accounts")(x, loss, paid, *best, *self._checkpoints)


class _Checkpoints(NamedTuple):
    """Each run's best so far, noted whenever it passes one of a geometric series of marks."""

    marks: Ints
    passed: Ints  # (runs,), of the marks
    noted: Ints  # (runs,), of the slots in what follows
    evaluations: Ints
    loss: Floats
    x: Floats

    @classmethod
    def of(cls, runs: int, n: int, budget: int) -> "_Checkpoints":
        marks = {round(budget ** (mark / (CHECKPOINTS - 1))) for mark in range(CHECKPOINTS)}
        slots = runs, CHECKPOINTS
        passed, noted = np.zeros((2, runs), dtype=np.int64)
        notes = np.zeros(slots, dtype=np.int64), np.empty(slots), np.empty((*slots, n))
        return cls(np.array(sorted(marks), dtype=np.int64), passed, noted, *notes)

    def close(self, evaluations: Ints, loss: Floats, x: Floats) -> tuple[History, ...]:
        (runs,) = (evaluations > self.evaluations.max(axis=1)).nonzero()
        slots = runs, self.noted[runs]
        self.evaluations[slots], self.loss[slots] = evaluations[runs], loss[runs]
        self.x[slots] = x[runs]
        self.noted[runs] += 1
        return tuple(
            History(self.evaluations[run, :count], self.loss[run, :count], self.x[run, :count])
            for run, count in enumerate(self.noted.tolist())
        )
