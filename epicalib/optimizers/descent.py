"""Bounded Levenberg-Marquardt, from many points at once. It draws no random numbers.

A slow descent is helped by geodesic acceleration: Transtrum and Sethna, "Improvements to the
Levenberg-Marquardt algorithm for nonlinear least-squares minimization".
"""

import itertools
from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.optimizers.landscape import Landscape, Outcome
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population, pick
from epicalib.optimizers.quadratic import Quadratic

# Each iteration tries these multiples of the damping together, and keeps the best.
_LADDER = np.array([0.02, 0.02, 0.2, 1.0, 10.0])
_STRETCH = np.array([3.0, 1, 1, 1, 1])  # of each step: the curvature of |error| is overstated
_AFTER_FAILURE = 2_000.0  # moves the whole ladder above the dampings that failed
_FIRST_DAMPING, _LEAST_DAMPING = 0.05, 5e-11

_TOLERANCE, _QUIET_ITERATIONS = 1e-10, 3  # converged: so many relative gains in a row below this
_RESOLUTION, _NEAR_ZERO = 1e-13, 1e-6  # or steps this small, relative to a value and its range
_CRAWL, _CRAWL_ITERATIONS = 1e-7, 15  # or less than this gained in so many, as along a kink
_STRAIGHT_ITERATIONS = 16  # most descents end within these, and a bent step costs twice as much
_SHARED_ITERATIONS = 100  # after which only the best of several starts goes on


def descend(landscape: Landscape, start: Floats, budget: int) -> Outcome:
    """The best local minimum that each run reaches from its starts `(runs, members, n)`."""
    runs, members, _ = start.shape
    objective = Objective(landscape, [0] * runs, budget)
    with np.errstate(all="ignore"):
        x = objective.clip(start)
        descent = Descent(objective, Population(x, objective(x)))
        if members > 1:
            affordable = (3 * budget // 4) // (members * iteration_cost(objective))
            descent.advance(min(_SHARED_ITERATIONS, affordable))
            descent.keep_best(1)
        descent.advance()
    objective.converged = descent.converged[:, 0]
    return objective.outcome()


def polish(objective: Objective, active: Mask | None = None, iterations: int | None = None) -> Mask:
    """Descend from each run's best point, and say which runs converged."""
    best = Population(objective.best_x[:, None].copy(), objective.best_loss[:, None].copy())
    descent = Descent(objective, best, active)
    descent.advance(iterations)
    return descent.converged[:, 0]


def iteration_cost(objective: Objective) -> int:
    """Evaluations per point and iteration, unless its steps are bent."""
    return objective.n + 1 + len(_LADDER)


class Descent:
    """Points on their way down. A run pays for all its points while any of them moves."""

    def __init__(self, objective: Objective, points: Population, active: Mask | None = None):
        self.objective = objective
        self.points = Population(points.x.copy(), points.loss.copy())
        self.moving = np.isfinite(points.loss)
        if active is not None:
            self.moving &= active[:, None]
        self.converged = np.zeros_like(self.moving)
        self._damping = np.full(points.loss.shape, _FIRST_DAMPING)
        self._quiet = np.zeros(points.loss.shape, dtype=np.int64)
        self._iterations = np.zeros(objective.runs, dtype=np.int64)

    def keep_best(self, count: int) -> None:
        kept = self.points.order()[:, :count]
        self.points = self.points.select(kept)
        self.moving, self.converged = pick(self.moving, kept), pick(self.converged, kept)
        self._damping, self._quiet = pick(self._damping, kept), pick(self._quiet, kept)

    def advance(
        self, iterations: int | None = None, arrived: Callable[[Population], Mask] | None = None
    ) -> None:
        """Iterate until every run has converged or cannot pay, or for `iterations` at most.

        A point for which `arrived` holds need go no further.
        """
        objective, points = self.objective, self.points
        cost = points.size * iteration_cost(objective)
        gradient = np.zeros_like(points.x)
        curvature = np.zeros((*points.x.shape, objective.n))
        moved = np.ones(objective.runs, dtype=np.bool_)
        earlier = points.loss.copy()
        for done in itertools.count(1) if iterations is None else range(1, iterations + 1):
            active = self.moving.any(axis=1) & (objective.remaining >= cost)
            if not active.any():
                return
            if (stale := active & moved).any():
                slopes, bends = objective.linearise(points.x, stale)
                gradient[stale], curvature[stale] = slopes[stale], bends[stale]
            moved = self._step(active, gradient, curvature)
            if arrived:
                self.moving &= ~arrived(points)
            if done % _CRAWL_ITERATIONS == 0:
                crawling = earlier - points.loss <= _CRAWL * np.abs(points.loss)
                self._finish(crawling & active[:, None])
                earlier = points.loss.copy()

    def _step(self, active: Mask, gradient: Floats, curvature: Floats) -> Mask:
        """Move each point to the best of its trials, and say in which runs any moved."""
        objective, points = self.objective, self.points
        live = self.moving & active[:, None]
        x, loss = points.x[live], points.loss[live]
        box = objective.lower, objective.upper
        model = Quadratic(x, loss, gradient[live], curvature[live], box)
        dampings = self._damping[live][:, None] * _LADDER
        trials = model.minima(dampings, _STRETCH)
        losses = self._evaluate(trials, live, active)
        shortest = trials[:, -1].copy()
        if (slow := self._may_bend(active)).any():
            steps = self._for_all(trials, live) - points.x[:, :, None]
            bent = model.minima(dampings, _STRETCH, objective.bend(points.x, steps, slow)[live])
            bent_losses = self._evaluate(bent, live, slow)
            won = bent_losses < losses
            trials[won], losses[won] = bent[won], bent_losses[won]

        best: tuple[Ints, Ints] = np.arange(len(x)), losses.argmin(axis=1)
        gain = loss - losses[best]
        better = gain > 0
        points.x[live] = np.where(better[:, None], trials[best], x)
        points.loss[live] = np.where(better, losses[best], loss)
        damping = np.where(better, dampings[best], self._damping[live] * _AFTER_FAILURE)
        self._damping[live] = np.maximum(damping, _LEAST_DAMPING)

        # A failure shows convergence only if even the shortest step had nothing to offer.
        at_stake = np.where(better, gain, model.promise(shortest))
        resolution = _RESOLUTION * (np.abs(x) + _NEAR_ZERO * objective.width)
        still = (np.abs(trials[best] - x) <= resolution).all(axis=1)
        quiet = still | (at_stake <= _TOLERANCE * np.abs(loss))
        self._quiet[live] = (self._quiet[live] + 1) * quiet
        self.moving[live] = model.known.any(axis=1) | (loss == 0)
        self._finish(self._quiet >= _QUIET_ITERATIONS)
        moved = np.zeros_like(live)
        moved[live] = better
        return np.any(moved & self.moving, axis=1)

    def _may_bend(self, active: Mask) -> Mask:
        """Counts an iteration, and says which runs have made enough and can pay."""
        objective = self.objective
        self._iterations += active
        slow = active & (self._iterations > _STRAIGHT_ITERATIONS)
        cost = self.points.size * (iteration_cost(objective) + len(_LADDER))
        return slow & (objective.remaining >= cost) & (objective.landscape.bend is not None)

    def _for_all(self, trials: Floats, live: Mask) -> Floats:
        """The live points' trials. Points at rest fill their own places."""
        x = self.points.x[:, :, None].repeat(len(_LADDER), axis=2)
        x[live] = trials
        return x

    def _evaluate(self, trials: Floats, live: Mask, active: Mask) -> Floats:
        x = self._for_all(trials, live)
        loss = self.objective(x.reshape(len(x), -1, self.objective.n), active)
        return loss.reshape(x.shape[:3])[live]

    def _finish(self, finished: Mask) -> None:
        self.converged |= finished & self.moving
        self.moving &= ~finished
