"""Bounded Levenberg-Marquardt, from many points at once. It draws no random numbers.

A slow descent is helped by geodesic acceleration: Transtrum and Sethna, "Improvements to the
Levenberg-Marquardt algorithm for nonlinear least-squares minimization".
"""

import itertools
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers.landscape import Landscape, Outcome
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population, pick

# Each iteration tries these multiples of the damping and of the step's length, and keeps the best.
# A step is stretched as the curvature of |error| is overstated. The last trial is the most damped.
_LADDER = np.array([(0.02, 3), (0.02, 1), (0.2, 1), (1, 1), (10, 1)], dtype=float)
_WIDE_LADDER = np.array([*itertools.product((4e-4, 0.02, 0.2, 1, 10), (3, 0.4, 1))], dtype=float)
_STRAIGHT = np.empty((0, 0, 0))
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


@cache
def load_trials() -> Callable[..., None]:
    from epicalib.base.compiled import load  # numba is slow to import

    source = Path(__file__).with_name("quadratic.py").read_text(encoding="utf-8")
    return load(source, lambda: source)


class Descent:
    """Points on their way down. A run pays for all its points while any of them moves.

    A `wide` one tries three times as many steps in an iteration, and so needs fewer of those.
    That pays for a lone point, if a loss takes as long for a few candidates as for 16.
    """

    def __init__(
        self,
        objective: Objective,
        points: Population,
        active: Mask | None = None,
        wide: bool = False,
    ) -> None:
        self.objective = objective
        self._ladder = _WIDE_LADDER if wide else _LADDER
        self._box = np.array([objective.lower, objective.upper])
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
        cost = points.size * (objective.n + 1 + len(self._ladder))
        gradient = np.zeros(points.x.shape)
        curvature = np.zeros((*points.x.shape, objective.n))
        moved = np.ones(objective.runs, dtype=np.bool_)
        earlier = points.loss.copy()
        for done in itertools.count(1) if iterations is None else range(1, iterations + 1):
            active = self.moving.any(axis=1) & (objective.remaining >= cost)
            if not np.count_nonzero(active):
                return
            if np.count_nonzero(stale := active & moved):
                slopes, bends = objective.linearise(points.x, stale)
                np.copyto(gradient, slopes, where=stale[:, None, None])
                np.copyto(curvature, bends, where=stale[:, None, None, None])
            moved = self._step(active, gradient, curvature)
            if arrived:
                self.moving &= ~arrived(points)
            if done % _CRAWL_ITERATIONS == 0:
                crawling = earlier - points.loss <= _CRAWL * np.abs(points.loss)
                self._finish(crawling & active[:, None])
                earlier = points.loss.copy()

    def _step(self, active: Mask, gradient: Floats, curvature: Floats) -> Mask:
        """Move each point to the best of its trials, and say in which runs any moved."""
        objective, x, loss = self.objective, self.points.x, self.points.loss
        live = self.moving & active[:, None]
        trials, promise = self._trials(live, gradient, curvature, _STRAIGHT)
        losses = self._evaluate(trials, active)
        if (slow := self._may_bend(active)) is not None:
            bends = objective.bend(x, trials - x[:, :, None], slow)
            bent, _ = self._trials(live & slow[:, None], gradient, curvature, bends)
            bent_losses = self._evaluate(bent, slow)
            won = bent_losses < losses
            trials[won], losses[won] = bent[won], bent_losses[won]

        rung = losses.argmin(axis=2)
        best = rung + np.arange(0, losses.size, len(self._ladder)).reshape(rung.shape)
        target, least = trials.reshape(-1, objective.n).take(best, axis=0), losses.take(best)
        better = live & (least < loss)
        # A failure shows convergence only if even the shortest step had nothing to offer.
        quiet = np.where(better, loss - least, promise) <= _TOLERANCE * np.abs(loss)
        resolution = _RESOLUTION * (np.abs(x) + _NEAR_ZERO * objective.width)
        quiet |= (np.abs(target - x) <= resolution).all(axis=2)
        np.copyto(self._quiet, (self._quiet + 1) * quiet, where=live)
        np.copyto(self.moving, ~np.isnan(promise) | (loss == 0), where=live)
        self._finish(self._quiet >= _QUIET_ITERATIONS)

        damping = self._damping * np.where(better, self._ladder[rung, 0], _AFTER_FAILURE)
        np.maximum(damping, _LEAST_DAMPING, out=self._damping, where=live)
        np.copyto(x, target, where=better[..., None])
        np.copyto(loss, least, where=better)
        return (better & self.moving).any(axis=1)

    def _trials(
        self, live: Mask, gradient: Floats, curvature: Floats, bends: Floats
    ) -> tuple[Floats, Floats]:
        """Shape (runs, members, k, n), and what each point's last trial promises."""
        (runs, members, n), k = self.points.x.shape, len(self._ladder)
        count = runs * members
        trials, promise = np.empty((count, k, n)), np.empty(count)
        model = self.points.x.reshape(count, n), self.points.loss.ravel()
        slopes = gradient.reshape(count, n), curvature.reshape(count, n, n)
        steps = self._damping.ravel(), live.ravel(), self._box, self._ladder
        load_trials()(*model, *slopes, *steps, bends.reshape(-1, k, n), trials, promise)
        return trials.reshape(runs, members, k, n), promise.reshape(runs, members)

    def _may_bend(self, active: Mask) -> Mask | None:
        """Counts an iteration, and says which runs have made enough and can pay, if any."""
        objective = self.objective
        self._iterations += active
        if not objective.landscape.bend or self._iterations.max() <= _STRAIGHT_ITERATIONS:
            return None
        cost = self.points.size * (objective.n + 1 + 2 * len(self._ladder))
        slow = active & (self._iterations > _STRAIGHT_ITERATIONS) & (objective.remaining >= cost)
        return slow if slow.any() else None

    def _evaluate(self, trials: Floats, active: Mask) -> Floats:
        loss = self.objective(trials.reshape(len(trials), -1, self.objective.n), active)
        return loss.reshape(trials.shape[:3])

    def _finish(self, finished: Mask) -> None:
        self.converged |= finished & self.moving
        self.moving &= ~finished
