"""Bounded Levenberg-Marquardt, from many points at once. It draws no random numbers.

A slow descent is helped by geodesic acceleration: Transtrum and Sethna, "Improvements to the
Levenberg-Marquardt algorithm for nonlinear least-squares minimization".
"""

import itertools
from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers.compiled import compiled
from epicalib.optimizers.landscape import Landscape, Outcome
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population, pick

# Each iteration tries these multiples of the damping and of the step's length, and keeps the best.
# A step is stretched as the curvature of |error| is overstated. The last trial is the most damped.
_LADDER = np.array([(0.02, 3), (0.02, 1), (0.2, 1), (1, 1), (10, 1)], dtype=float)
_WIDE_LADDER = np.array([*itertools.product((4e-4, 0.02, 0.2, 1, 10), (3, 0.4, 1))], dtype=float)
_STRAIGHT = np.empty((0, 0, 0))
_FIRST_DAMPING = 0.05

_CRAWL, _CRAWL_ITERATIONS = 1e-7, 15  # converged: this relative gain in so many, as along a kink
_STRAIGHT_ITERATIONS = 16  # most descents end within these, and geodesic acceleration costs more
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
    """Evaluations per point and iteration, without geodesic acceleration."""
    return objective.n + 1 + len(_LADDER)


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
        damping: float = _FIRST_DAMPING,
        bends_after: int = _STRAIGHT_ITERATIONS,
    ) -> None:
        self.objective, self._bends_after = objective, bends_after
        self._ladder = _WIDE_LADDER if wide else _LADDER
        self._box = np.array([objective.lower, objective.upper])
        self.points = Population(points.x.copy(), points.loss.copy())
        self.moving = np.isfinite(self.points.loss)
        if active is not None:
            self.moving &= active[:, None]
        self.converged = np.zeros_like(self.moving)
        self.damping = np.full(points.loss.shape, damping)
        self._quiet = np.zeros(points.loss.shape, dtype=np.int64)
        self._iterations = np.zeros(objective.runs, dtype=np.int64)

    def keep_best(self, count: int) -> None:
        kept = self.points.order()[:, :count]
        self.points = self.points.select(kept)
        self.moving, self.converged = pick(self.moving, kept), pick(self.converged, kept)
        self.damping, self._quiet = pick(self.damping, kept), pick(self._quiet, kept)

    def advance(
        self, iterations: int | None = None, arrived: Callable[[Population], Mask] | None = None
    ) -> None:
        """Iterate until every run has converged or cannot pay, or for `iterations` at most.

        A point for which `arrived` holds need go no further.
        """
        objective, points = self.objective, self.points
        cost = points.size * (objective.n + 1 + len(self._ladder))
        moved = np.ones(objective.runs, dtype=np.bool_)
        earlier = points.loss.copy()
        for done in itertools.count(1) if iterations is None else range(1, iterations + 1):
            active = self.moving.any(axis=1) & (objective.remaining >= cost)
            if not (count := np.count_nonzero(active)):
                return
            stale = active & moved
            if (fresh := np.count_nonzero(stale)) == count:
                gradient, curvature = objective.linearise(points.x, stale)
            elif fresh:
                slopes, bends = objective.linearise(points.x, stale)
                np.copyto(gradient, slopes, where=stale[:, None, None])
                np.copyto(curvature, bends, where=stale[:, None, None, None])
            moved = self._step(active, gradient, curvature)
            if arrived:
                self.moving &= ~arrived(points)
            if done % _CRAWL_ITERATIONS == 0:
                crawling = earlier - points.loss <= _CRAWL * np.abs(points.loss)
                finished = self.moving & crawling & active[:, None]
                self.converged |= finished
                self.moving &= ~finished
                earlier = points.loss.copy()

    def _step(self, active: Mask, gradient: Floats, curvature: Floats) -> Mask:
        """Move each point to the best of its trials, and say in which runs any moved."""
        objective, (runs, members, n), k = self.objective, self.points.x.shape, len(self._ladder)
        count = runs * members
        state = self.points.x.reshape(count, n), self.points.loss.ravel(), self.damping.ravel()
        slopes = gradient.reshape(count, n), curvature.reshape(count, n, n)
        rules = self._box, self._ladder

        def tried(chosen: Mask, bends: Floats) -> tuple[Floats, Floats, Floats]:
            live = (self.moving & chosen[:, None]).ravel()
            trials, promise = np.empty((count, k, n)), np.empty(count)
            compiled("trials")(*state, live, *rules, *slopes, bends, trials, promise)
            return trials, objective(trials.reshape(runs, -1, n), chosen).reshape(count, k), promise

        trials, losses, promise = tried(active, _STRAIGHT)
        if np.count_nonzero(slow := self._may_bend(active)):
            steps = (trials - state[0][:, None]).reshape(runs, members, k, n)
            bends = objective.bend(self.points.x, steps, slow).reshape(count, k, n)
            bent, bent_losses, _ = tried(slow, bends)
            won = bent_losses < losses
            trials[won], losses[won] = bent[won], bent_losses[won]
        progress = self._quiet.ravel(), self.moving.ravel(), self.converged.ravel()
        moved = np.zeros(runs, dtype=np.bool_)
        compiled("moves")(*state, *progress, *rules, trials, losses, promise, active, moved)
        return moved

    def _may_bend(self, active: Mask) -> Mask:
        """Counts an iteration, and says which runs have made enough and can pay."""
        objective = self.objective
        self._iterations += active
        slow = active & (self._iterations > self._bends_after)
        if np.count_nonzero(slow):
            cost = self.points.size * (objective.n + 1 + 2 * len(self._ladder))
            slow &= (objective.remaining >= cost) & (objective.landscape.bend is not None)
        return slow
