"""One continuous trajectory whose rates step at breaks, with the breaks' times as unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from epicalib.analyses.changepoints.noise import Noise, estimate_noise
from epicalib.base.arrays import Floats, Mask
from epicalib.kernels import workload_of
from epicalib.optimizers import Landscape
from epicalib.optimizers.descent import Descent
from epicalib.optimizers.differences import forward_differences
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population
from epicalib.problems.problem import Problem

_SPACING = 1e-7  # of a coordinate's range, for differences
_ITERATIONS, _WORTH_GOING_ON = (3, 4, 8, 16), 0.2  # in turns, while one gains so much


@dataclass(frozen=True)
class PiecewiseRates:
    """Values are in search units. A break may fall within a day, which then has a mixed rate."""

    constants: Floats
    rates: Floats  # (rates, segments)
    times: Floats  # (segments - 1,)
    misfit: float = np.inf  # the sum of squared standardised errors

    @property
    def point(self) -> Floats:
        return np.concatenate([self.constants, self.rates.ravel(), self.times])

    def at(self, point: Floats, misfit: float) -> Self:
        constants, rates, times = np.split(point, np.cumsum([self.constants.size, self.rates.size]))
        rates = rates.reshape(self.rates.shape)
        return replace(self, constants=constants, rates=rates, times=times, misfit=misfit)


class PiecewiseFit:
    """Fits `PiecewiseRates` through a problem whose varying parameters have a knot on every day."""

    def __init__(self, daily: Problem, steps_per_day: int, shortest: int) -> None:
        self.problem, self.shortest = daily, shortest
        space = daily.space
        self._days = np.array([space.indices(name) for name in daily.knots])  # (rates, days)
        self._constants = np.setdiff1d(np.arange(len(space)), self._days)
        self.last = self._days.shape[1]
        program = daily.calibration.program
        self._workload = workload_of(program, space.columns, [daily.case], [steps_per_day])
        self._noise: list[Noise] = []

    def reweight(self, steps: PiecewiseRates, independent: bool = False) -> PiecewiseRates:
        """Take the noise from what these steps leave unexplained, and score them under it."""
        problem = self.problem
        present = ~np.isnan(problem.observed.T)
        spent = min(len(steps.point) / present.sum(), 0.75)
        curves = self._curves(steps, steps.point[None])[0]
        self._noise = [
            estimate_noise(
                problem.rows[known],
                observed[known],
                curve,
                spent,
                independent,
                kind == "cumulative",
            )
            for known, observed, curve, kind in zip(
                present, problem.observed.T, curves, problem.kinds, strict=True
            )
        ]
        return replace(steps, misfit=float(np.sum(self._errors(steps, steps.point[None]) ** 2)))

    def fit(self, starts: Sequence[PiecewiseRates]) -> PiecewiseRates:
        """The best of the local minima near some starts with equally many breaks."""
        shape = starts[0]
        x = np.array([start.point for start in starts])
        lower, upper = np.stack([self._box(start) for start in starts], axis=1)
        width = upper - lower  # each start has a box of its own, which the descent sees as a cube

        def loss(cube: Floats, active: Mask) -> Floats:
            losses = np.full(cube.shape[:2], np.inf)
            points = (lower[:, None] + cube * width[:, None])[active]
            losses[active] = (self._errors(shape, points) ** 2).sum(axis=-1)
            return losses

        def linearise(cube: Floats, active: Mask) -> tuple[Floats, Floats]:
            gradient, curvature = np.zeros(cube.shape), np.zeros((*cube.shape, cube.shape[-1]))
            for run in np.flatnonzero(active):
                errors, slopes = self._slopes(shape, cube[run, 0], lower[run], width[run])
                gradient[run], curvature[run] = 2 * slopes @ errors, 2 * slopes @ slopes.T
            return gradient, curvature

        box = np.zeros(x.shape[1]), np.ones(x.shape[1])
        objective = Objective(Landscape(*box, loss, linearise), [0] * len(x), 10**12)
        cube = objective.clip(((x - lower) / np.where(width > 0, width, 1))[:, None])
        descent = Descent(objective, Population(cube, objective(cube)))
        for iterations in _ITERATIONS:
            before = objective.best_loss.copy()
            descent.advance(iterations)
            gain = before - objective.best_loss
            behind = objective.best_loss - objective.best_loss.min()
            descent.moving &= (gain > np.maximum(_WORTH_GOING_ON, behind))[:, None]
        best = objective.best_loss.argmin()
        point = lower[best] + objective.best_x[best] * width[best]
        return shape.at(point, float(objective.best_loss[best]))

    def wald_ranking(self, steps: PiecewiseRates) -> list[tuple[int, PiecewiseRates]]:
        """Each break with the best fit that lacks it, to second order; the weakest first (Wald)."""
        lower, upper = self._box(steps)
        width = upper - lower
        cube = (steps.point - lower) / np.where(width > 0, width, 1)
        _, slopes = self._slopes(steps, cube, lower, width)
        slopes = np.nan_to_num(slopes, posinf=0, neginf=0)
        slopes[-len(steps.times) :] = 0  # with the breaks where they are
        information = slopes @ slopes.T
        # No value is less certain than its range, and the share of the diagonal keeps it regular.
        covariance = np.linalg.inv(information + np.diag(1 + 1e-13 * information.diagonal()))
        places = steps.constants.size + np.arange(steps.rates.size).reshape(steps.rates.shape)
        identity = np.eye(len(cube))
        jumps = (identity[places[:, 1:]] - identity[places[:, :-1]]).transpose(1, 0, 2)
        found = []
        for at, jump in enumerate(jumps):
            pull = np.linalg.lstsq(jump @ covariance @ jump.T, jump @ cube, rcond=None)[0]
            moved = (cube - covariance @ jump.T @ pull).clip(0, 1)
            level = steps.at(lower + moved * width, steps.misfit + pull @ jump @ cube)
            rates, times = np.delete(level.rates, at, axis=1), np.delete(steps.times, at)
            found.append((at, replace(level, rates=rates, times=times)))
        return sorted(found, key=lambda pair: pair[1].misfit)

    def _box(self, steps: PiecewiseRates) -> Floats:
        """Neighbouring breaks share the room between them, so that no segment gets too short."""
        box = self.problem.space.box
        rates = box[:, self._days[:, 0]].repeat(steps.rates.shape[1], axis=1)
        room = np.maximum(np.diff([0, *steps.times, self.last]) - self.shortest, 0.0)
        room[1:-1] /= 2
        times = np.array([steps.times - room[:-1], steps.times + room[1:]])
        return np.hstack([box[:, self._constants], rates, times])

    def _slopes(
        self, shape: PiecewiseRates, cube: Floats, lower: Floats, width: Floats
    ) -> tuple[Floats, Floats]:
        x, moves = cube[None], np.where(cube > 0.5, -_SPACING, _SPACING)[None]
        found = forward_differences(lambda x: self._errors(shape, lower + x * width), x, moves)
        return found[0][0], found[1][0]

    def _errors(self, shape: PiecewiseRates, points: Floats) -> Floats:
        curves = self._curves(shape, points.reshape(-1, points.shape[-1]))
        parts = [noise.standardise(curves[:, at]) for at, noise in enumerate(self._noise)]
        return np.hstack(parts).reshape(*points.shape[:-1], -1)

    def _curves(self, shape: PiecewiseRates, points: Floats) -> Floats:
        """Shape (points, quantities, days)."""
        space, count = self.problem.space, len(points)
        first, stop = shape.constants.size, shape.constants.size + shape.rates.size
        rates = points[:, first:stop].reshape(count, *shape.rates.shape).transpose(0, 2, 1)
        days, late = np.divmod(points[:, stop:], 1)
        each, days, jumps = np.arange(count)[:, None], days.astype(int), np.diff(rates, axis=1)
        changes = np.zeros((count, len(self._days), self.last + 2))
        changes[:, :, 0] = rates[:, 0]
        changes[each, :, days] += jumps * (1 - late[..., None])
        changes[each, :, days + 1] += jumps * late[..., None]
        x = np.empty((count, len(space)))
        x[:, self._constants] = points[:, :first]
        for index, own in enumerate(self._days):
            changes[:, index, : self.last].cumsum(axis=1, out=x[:, own[0] : own[-1] + 1])
        return self._workload.trace(0, space.to_natural(x))[1]
