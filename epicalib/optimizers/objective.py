"""The loss as algorithms see it: bounded, budgeted, free of NaN, and remembering its best."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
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
        self._sampling = Streams(seeds, _SAMPLING_CHANNEL)
        self._every_run = np.ones(self.runs, dtype=np.bool_)
        self._checkpoints = _Checkpoints(self.runs, self.n, budget)
        self._box = self.lower, self.upper
        # What every run can still spend before any reaches a checkpoint or the end of its budget.
        self._headroom = 0

    @property
    def remaining(self) -> Ints:
        return self.budget - self.evaluations

    @property
    def has_budget(self) -> bool:
        return self._headroom > 0 or bool((self.evaluations < self.budget).any())

    @contextmanager
    def reserving(self, evaluations: int) -> Iterator[None]:
        """Hide a part of the budget from a block."""
        self.budget -= evaluations
        self._headroom = 0
        try:
            yield
        finally:
            self.budget += evaluations

    def sample(self, members: int) -> Floats:
        """Points uniform in the box, from a stream that serves nothing else.

        One seed thus gives every algorithm the same first members.
        """
        shares = self._sampling.uniform(members, self.n)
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
        members = x.shape[1]
        if active is None and members < self._headroom:
            loss = self.landscape.loss(x, self._every_run)
            solved = np.isfinite(loss)
            if np.count_nonzero(solved) < loss.size:
                loss = np.where(solved, loss, np.inf)
            self._keep_best(x, loss)
            self.evaluations += members
            self._headroom -= members
            return loss
        paid = np.minimum(self.remaining, members)
        if active is not None:
            paid *= active
        loss = np.full((self.runs, members), np.inf)
        for count in set(paid.tolist()) - {0}:
            payers = paid == count
            found = self.landscape.loss(np.ascontiguousarray(x[:, :count]), payers)
            np.copyto(loss[:, :count], found, where=payers[:, None] & np.isfinite(found))
        np.copyto(self.best_x, x[:, 0], where=(self.evaluations == 0)[:, None])
        self._keep_best(x, loss)
        self.charge(paid)
        return loss

    def linearise(self, x: Floats, active: Mask) -> tuple[Floats, Floats]:
        """The gradient and curvature, at n + 1 evaluations a point, which the runs must afford."""
        assert self.landscape.linearise is not None
        self.charge(active * x.shape[1] * (self.n + 1))
        return self.landscape.linearise(np.ascontiguousarray(x), active)

    def bend(self, x: Floats, steps: Floats, active: Mask) -> Floats:
        """See `Landscape`. It costs as much as `linearise`, and an evaluation for each step."""
        assert self.landscape.bend is not None
        self.charge(active * x.shape[1] * (self.n + 1 + steps.shape[2]))
        return self.landscape.bend(x, steps, active)

    def charge(self, evaluations: Ints) -> None:
        """Count evaluations that the runs could afford."""
        self.evaluations += evaluations
        due = self._checkpoints.record(self.evaluations, self.best_loss, self.best_x)
        self._headroom = int((np.minimum(due, self.budget) - self.evaluations).min())

    def outcome(self) -> Outcome:
        history = self._checkpoints.close(self.evaluations, self.best_loss, self.best_x)
        return Outcome(self.best_x, self.best_loss, self.evaluations, self.converged, history)

    def _keep_best(self, x: Floats, loss: Floats) -> None:
        if loss.shape[1] > 1:
            rows = loss.argmin(axis=1) + np.arange(0, loss.size, loss.shape[1])
            x, loss = x.reshape(-1, self.n).take(rows, axis=0), loss.take(rows)
        least = loss.ravel()
        (runs,) = (least < self.best_loss).nonzero()
        if len(runs):
            self.best_loss[runs] = least[runs]
            self.best_x[runs] = x.reshape(-1, self.n).take(runs, axis=0)


class _Checkpoints:
    """Each run's best so far, noted whenever it passes one of a geometric series of marks."""

    def __init__(self, runs: int, n: int, budget: int) -> None:
        marks = {round(budget ** (mark / (CHECKPOINTS - 1))) for mark in range(CHECKPOINTS)}
        self._marks = np.array([*sorted(marks), budget + 1], dtype=np.int64)
        self._due = np.ones(runs, dtype=np.int64)
        self._count = np.zeros(runs, dtype=np.int64)
        self._evaluations = np.zeros((runs, CHECKPOINTS), dtype=np.int64)
        self._loss = np.empty((runs, CHECKPOINTS))
        self._x = np.empty((runs, CHECKPOINTS, n))

    def record(self, evaluations: Ints, loss: Floats, x: Floats) -> Ints:
        """Note the runs that are due, and return the count at which each is due next."""
        (runs,) = (evaluations >= self._due).nonzero()
        if len(runs):
            self._note(runs, evaluations, loss, x)
            self._due = self._marks[self._marks.searchsorted(evaluations, side="right")]
        return self._due

    def close(self, evaluations: Ints, loss: Floats, x: Floats) -> tuple[History, ...]:
        (runs,) = (evaluations > self._evaluations.max(axis=1)).nonzero()
        self._note(runs, evaluations, loss, x)
        return tuple(
            History(self._evaluations[run, :count], self._loss[run, :count], self._x[run, :count])
            for run, count in enumerate(self._count)
        )

    def _note(self, runs: Ints, evaluations: Ints, loss: Floats, x: Floats) -> None:
        slots = runs, self._count[runs]
        self._evaluations[slots] = evaluations[runs]
        self._loss[slots] = loss[runs]
        self._x[slots] = x[runs]
        self._count[runs] += 1
