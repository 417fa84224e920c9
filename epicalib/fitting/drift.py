"""The fit of a problem in which rates drift.

A pass forward through time fits the logarithms of the counts. From there, the knots descend on
the problem's own loss, in turns with the scales of drift and noise. Those maximise the Laplace
approximation of the marginal likelihood, as at the joint mode they would collapse.

A drifting rate can stand in for most constants, such as a generation time or a reported share. So
a constant is held at its prior's median, unless the data tell it whatever the rates did.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.expressions import Number
from epicalib.fitting.sequential import sweep
from epicalib.models import Parameter
from epicalib.optimizers import History, Outcome
from epicalib.optimizers.descent import Descent
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.population import Population
from epicalib.problems.calibration import Noise
from epicalib.problems.counting import count_units
from epicalib.problems.problem import Problem
from epicalib.problems.space import ONE_SD, Space
from epicalib.solving.batch import Batch
from epicalib.solving.traced import Linearised

_FIRST_NOISE, _FIRST_CHANGE = 0.15, 0.2  # in logarithms: of a count, and of a rate between knots
_TELLING = 10.0  # times the prior's information, from which the data tell a constant
_ROUNDS, _FIRST_DAMPING = 60, 1e-7
_SETTLED_LOSS, _SETTLED_SCALE = 0.2, 0.04  # a round's gain, and its change of any logarithm
_TRIED = np.linspace(-1, 1, 5)  # changes of a scale's logarithm


def fit_drifting(batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
    with np.errstate(all="ignore"):
        runs = zip(batch.problems, batch.steps, seeds, strict=True)
        return Outcome.joined([_Run(p, s.finest, seed, budget).fit() for p, s, seed in runs])


class _Run:
    def __init__(self, problem: Problem, steps: int, seed: int, budget: int) -> None:
        self.problem, self.space, self.steps = problem, problem.space, steps
        self.seed, self.budget, self.spent = seed, budget, 0
        self.batch = Batch([problem], [steps])
        (self.loss,) = self.batch.traced
        self.scales = np.isin(np.arange(len(self.space)), self.loss.likelihood.noise_at)

    def fit(self) -> Outcome:
        held = self.problem.assumable
        x, converged = self._start(held), False
        if held.any() and (told := _told(self.loss.at(x), held, ~held & ~self.scales)).any():
            held = held & ~told
            x = self._start(held)
        if np.isfinite(self._loss(x)):
            x, converged = self._alternate(x, ~held & ~self.scales)
        spent, loss = np.array([min(self.spent, self.budget)]), np.array([self._loss(x)])
        history = History(spent, loss, x[None])
        return Outcome(x[None], loss, spent, np.array([converged]), (history,))

    def _loss(self, x: Floats) -> float:
        loss = self.batch.losses(x[None, None], np.array([True]))[0, 0]
        return float(loss) if np.isfinite(loss) else np.inf

    def _start(self, held: Mask) -> Floats:
        x = self.space.prior_quantiles(np.array([0.5]))[0]
        stand_in = _logarithms(self.problem, held | self.scales, self.space.unlogged(x))
        batch = Batch([stand_in], [self.steps])
        objective = Objective(batch.landscape, [self.seed], self.budget)
        x[~held & ~self.scales] = sweep(objective, batch, 1, np.array([True]))[0]
        self.spent += int(objective.evaluations[0])
        return x

    def _alternate(self, x: Floats, free: Mask) -> tuple[Floats, bool]:
        damping, moved, share = _FIRST_DAMPING, np.zeros(len(x)), np.ones(len(x))
        for _ in range(_ROUNDS):
            if self.spent >= self.budget:
                break
            move = _better_scales(self.loss.at(x), free) - x
            share = np.where(move * moved < 0, share / 2, np.minimum(1.2 * share, 1))  # as in Rprop
            moved = share * move
            x = x + moved
            landscape = self.batch.landscape.holding(x, free)
            objective = Objective(landscape, [self.seed], self.budget - self.spent)
            start = Population(x[None, None, free].copy(), objective(x[None, None, free]))
            descent = Descent(objective, start, damping=damping, bends_after=0)
            descent.advance(1)
            x[free], damping = descent.points.x[0, 0], float(descent.damping[0, 0])
            self.spent += int(objective.evaluations[0])
            gain = (start.loss - descent.points.loss)[0, 0]
            is_steady = np.abs(moved).max() < _SETTLED_SCALE
            if is_steady and (0 < gain < _SETTLED_LOSS or (gain == 0 and damping > 1)):
                return x, True
        return x, False


def _told(near: Linearised, held: Mask, free: Mask) -> Mask:
    """Return the held constants whose effect on the data no change of the free values undoes."""
    whitened = np.nan_to_num(near.jacobian * np.sqrt(near.weights), posinf=0, neginf=0).T
    own, others = whitened[:, held], whitened[:, free]
    others = others / np.linalg.norm(others, axis=0).clip(min=1e-300)
    left = own - others @ np.linalg.lstsq(others, own, rcond=1e-9)[0]
    low, high = near.likelihood.problem.space.prior_quantiles(ONE_SD)[:, held]
    told = held.copy()
    told[held] = (left**2).sum(axis=0) * ((high - low) / 2) ** 2 > _TELLING
    return told


def _better_scales(near: Linearised, free: Mask) -> Floats:
    """Return the point with each scale where the marginal likelihood is highest, given the rest.

    The log-determinant is taken as linear in the log weights, the leverages being its gradient.
    For normal errors that is the update of Fellner and Schall, a sum of squares over its degrees
    of freedom.
    """
    likelihood, x = near.likelihood, near.x.copy()
    space, covariance = likelihood.problem.space, near.covariance(free)
    leverages = near.leverages(covariance)
    drifts = {drift.scale: drift for drift in space.drifts}

    def cost(at: int, points: Floats) -> Floats:
        found = np.zeros(len(points))
        if prior := space.coordinates[at].prior:
            found += prior.cost(points[:, at]) - prior.log * points[:, at]
        if drift := drifts.get(at):
            taken = drift.knots - 1 - near.informed(covariance, drift).sum()
            return found + drift.cost(points) - taken * points[:, at]
        sizes = likelihood.sizes(space.unlogged(points))
        logs = np.log(likelihood.precision(np.ones(len(points)), near.fitted, sizes) + 1e-300)
        return np.asarray(
            found + likelihood.costs(near.fitted, sizes).sum(axis=1) + logs @ leverages / 2
        )

    for at in likelihood.noise_at:
        x[at] = _lowest(cost, near.x, at, space)
    return x


def _lowest(cost: Callable[[int, Floats], Floats], x: Floats, at: int, space: Space) -> float:
    """Return where a parabola through the best of some values of one coordinate is lowest."""
    low, high = space.box[:, at]
    reach = np.abs(x[at]) / 2 if not space.logged[at] else 1.0
    reach = min(reach or (high - low) / 100, (high - low) / 2)
    points = np.tile(x, (len(_TRIED), 1))
    points[:, at] = tried = np.clip(x[at], low + reach, high - reach) + reach * _TRIED
    costs = np.nan_to_num(cost(at, points), nan=1e300, posinf=1e300)
    middle = int(np.clip(costs.argmin(), 1, len(tried) - 2))
    left, centre, right = costs[middle - 1 : middle + 2]
    curvature = left - 2 * centre + right
    shift = np.clip((left - right) / (2 * curvature), -1, 1) if curvature > 0 else None
    if shift is None:
        return float(tried[costs.argmin()])
    return float(np.clip(tried[middle] + shift * (tried[1] - tried[0]), low, high))


@dataclass(frozen=True, eq=False, kw_only=True)
class _Logarithms(Problem):
    """Least squares on the logarithms, which is nearly linear and lets no epidemic die out."""

    @cached_property
    def units(self) -> Floats:
        return count_units(self.observed[: self.fitted_rows])

    @cached_property
    def scored(self) -> Floats:
        counts = (self.pending.expected if self.pending else self.increases) / self.units
        return np.where(counts >= 0, counts + 0.5, np.nan)

    @cached_property
    def weights(self) -> Floats:
        return np.nan_to_num(1 / (_FIRST_NOISE**2 + 1 / self.scored))

    @cached_property
    def space(self) -> Space:
        space = super().space
        later: list[Ints] = [np.array(space.indices(name)[1:]) for name in self.knots]
        weight = 0.5 / _FIRST_CHANGE**2
        return replace(space, penalties=tuple((int(at), weight) for at in np.concatenate(later)))


def _logarithms(problem: Problem, held: Mask, natural: Floats) -> Problem:
    calibration, names = problem.calibration, problem.space.names
    fixed = {names[at]: Parameter(value=natural[at]) for at in np.flatnonzero(held)}
    noise = Noise("lognormal", Number(1.0))
    calibration = replace(
        calibration,
        parameters=calibration.parameters | fixed,
        quantities=tuple(replace(each, noise=noise) for each in calibration.quantities),
    )
    known = problem.series, problem.observed, problem.given, problem.holdout, problem.schedules
    return _Logarithms(calibration, *known, pending=problem.pending)
