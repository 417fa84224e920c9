"""The model's two futures, from a fit's draws: as its rates drift on, and if they stay as they are.

Counts have the shape (draws, quantities, rows ahead). A running total's are its increases.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicalib.analyses.derived.method import traced_curves
from epicalib.analyses.forecast.method.targets import targets_of
from epicalib.analyses.rt.dating import informed_days, transmission_rates
from epicalib.analyses.rt.method import last_rt
from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.posterior.draws import Posterior
from epicalib.posterior.drift import DriftApproximation
from epicalib.problems.derived import derived_curves
from epicalib.problems.drift import Drift
from epicalib.problems.problem import Problem
from epicalib.problems.tails import TAIL_FREEDOM, tamed
from epicalib.series.ahead import interval_ends, recent_interval
from epicalib.solving.onward import through, with_knots
from epicalib.solving.simulation import Draws, Simulation

DRAWS = 4000
_PAST_WORTH = 8.0  # in values of the window: the pull of the whole series' scales on its own
# The prior SD of a week's log change, the SD of that SD's logarithm, and the share of a decline
# that is expected to go on. The series of benchmarks/weekly.py chose them.
_WEEKLY_CHANGE, _ITS_SPREAD, _LASTING_DECLINE = 0.5, 0.8, 0.5
_FOLLOWING = 3  # days by which a quantity must lag the first to follow from it
_LARGEST_LOG = 40.0  # of a count that can still be drawn


@dataclass(frozen=True, eq=False)
class Futures:
    posterior: Posterior
    ahead: Ints  # the last days of the rows that follow the data
    window: int  # the last days, which set the noise and the drift ahead

    @property
    def fit(self) -> DriftApproximation:
        assert isinstance(self.posterior.approximation, DriftApproximation)
        return self.posterior.approximation

    @cached_property
    def _informed(self) -> Floats:
        return informed_days(self.fit.problem, self.fit.point, self.fit.steps)

    @property
    def followers(self) -> Mask:
        """The quantities that show an infection clearly later than another does, as deaths do."""
        return self._informed <= np.fmax.reduce(self._informed) - _FOLLOWING

    def steady(self) -> Floats:
        """Return the expected counts while each rate keeps its last value, as in a scenario."""
        onward = through(self.fit.problem, int(self.ahead[-1]))
        return self._counts(onward, self.posterior.draws)[:, :, -len(self.ahead) :]

    def paths(self, rng: np.random.Generator) -> Floats:
        """Return `DRAWS` of what may be observed. They are NaN if no draw can be solved."""
        problem, points, units = self.fit.problem, self.posterior.draws.points, self._units
        logs = self._logs(*self._drifting_on(rng))
        if len(solved := np.flatnonzero(np.isfinite(logs).all(axis=(1, 2)))) < 2:
            return np.full((DRAWS, len(units), len(self.ahead)), np.nan)
        drawn = np.resize(solved, DRAWS)
        logs = self._slowed(logs[drawn, :, self._week :], logs[drawn], rng)
        middle = np.median(logs[: len(solved)], axis=0)
        tails = np.sqrt(TAIL_FREEDOM / rng.chisquare(TAIL_FREEDOM, (DRAWS, 1, 1)))
        means = np.expm1((middle + tails * (logs - middle)).clip(0, _LARGEST_LOG))
        # Jeffreys' prior adds half a case, so that recent zeros never prove extinction.
        rows = np.count_nonzero(problem.rows > problem.rows[-1] - self.window)
        means = (means + rng.gamma(0.5, 1 / rows, (DRAWS, 1, 1))) * units
        return self._observed(means, points[drawn], rng)

    def derived(self, ends: Ints, rng: np.random.Generator) -> dict[str, Floats]:
        """Return each derived curve that can be solved, as (draws, intervals with these ends).

        The rates ahead are slowed as the counts are, and the model is then solved again. So a
        share stays a share.
        """
        problem = self.fit.problem
        if not derived_curves(problem.calibration):
            return {}
        onward, draws = self._drifting_on(rng)
        logs, space = self._logs(onward, draws), onward.space
        if (solved := np.isfinite(logs).all(axis=(1, 2))).sum() < 2:
            return {}
        x = space.to_search(draws.within(onward).points[solved])
        informed = np.fmax.reduce(self._informed, initial=problem.series.days[0])
        for drift in space.drifts:
            is_late = problem.series.days[0] + onward.knots[drift.parameter] > informed
            late = drift.first + np.flatnonzero(is_late)
            x[:, late] = self._slowed(x[:, late], logs[solved], rng).clip(*space.box[:, late])
        slowed = replace(draws, names=space.names, points=space.to_natural(x))
        edges = np.r_[interval_ends(problem.series, int(problem.series.days[-1])), ends]
        found = {}
        for quantity, daily in traced_curves(problem, slowed, edges, onward.knots):
            own = daily[:, ends - problem.start]
            if (is_finite := np.isfinite(own).all(axis=1)).mean() > 0.5:
                found[quantity.label] = own[is_finite]
        return found

    @cached_property
    def _units(self) -> Floats:
        return np.array([[target.unit] for target in targets_of(self.fit.problem)])

    def _logs(self, onward: Problem, draws: Draws) -> Floats:
        return np.log1p(self._counts(onward, draws).clip(min=0) / self._units)

    def present(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return `DRAWS` of the last rows' means, and of counts, as (draws, rows, quantities)."""
        problem, draws, means = self.fit.problem, self.posterior.draws, []
        since = problem.since[-count:].T
        for _, solved in Simulation(problem, draws).parts(states=False):
            earlier = np.take_along_axis(solved.outputs, problem.rows[since][None], axis=2)
            means.append(solved.outputs[..., problem.rows[-count:]] - earlier * (since >= 0))
        drawn = np.resize(np.arange(len(draws.points)), DRAWS)
        found = np.concatenate(means)[drawn].clip(min=0)
        return found.swapaxes(1, 2), self._observed(found, draws.points[drawn], rng).swapaxes(1, 2)

    def _counts(self, onward: Problem, draws: Draws) -> Floats:
        """Return those of the last week's rows, and of the rows ahead."""
        problem = self.fit.problem
        rows = np.r_[problem.rows[-self._week :], self.ahead - problem.start]
        since = np.r_[np.r_[0, problem.rows][-self._week - 1], rows[:-1]]
        since = np.tile(since, (len(problem.kinds), 1))
        since[:, self._week] = problem.rows[-1 - np.isnan(problem.observed[::-1]).argmin(axis=0)]
        is_total, found = np.equal(problem.kinds, "cumulative")[:, None], []
        for _, solved in Simulation(onward, draws.within(onward)).parts(states=False):
            earlier = np.take_along_axis(solved.outputs, since[None], axis=2)
            found.append(solved.outputs[..., rows] - np.where(is_total, earlier, 0))
        return np.concatenate(found)

    @cached_property
    def _week(self) -> int:
        """The rows in a week, or one."""
        series = self.fit.problem.series
        return min(max(round(7 / recent_interval(series)), 1), len(series.days))

    def _drifting_on(self, rng: np.random.Generator) -> tuple[Problem, Draws]:
        problem, draws = self.fit.problem, self.posterior.draws
        x, knots = problem.space.to_search(draws.points), dict(problem.knots)
        values = dict(zip(draws.names, draws.points.T, strict=True))
        for drift in problem.space.drifts:
            more = -((problem.series.days[-1] - self.ahead[-1]) // drift.every)
            times = knots[drift.parameter][0] + drift.every * np.arange(drift.knots + more)
            innovations = self.drift_scale(drift) * rng.standard_normal((len(x), more))
            logs = np.hstack([x[:, drift.own], drift.onward(x, innovations)])
            logs += self._turns(drift, times, rng)
            knots[drift.parameter], box = times, problem.space.box[:, drift.first]
            own = enumerate(np.exp(logs.clip(*box)).T, start=1)
            values |= {f"{drift.parameter}[{knot}]": each for knot, each in own}
        onward = with_knots(through(problem, int(self.ahead[-1])), knots)
        return onward, replace(draws, names=[*values], points=np.column_stack([*values.values()]))

    def drift_scale(self, drift: Drift) -> float:
        """Return the SD of a week's innovation ahead: the window's, drawn to the whole series'."""
        near, recent = self.fit.near, slice(-max(self.window // drift.every, 1), None)
        squares = tamed(drift.innovations(near.x) ** 2)[recent].sum()
        freedom = near.informed(self.fit.conditional, drift)[recent].sum()
        ratio = (squares + _PAST_WORTH) / (freedom + _PAST_WORTH)
        return float(np.exp(near.x[drift.scale]) * ratio**0.5)

    def _turns(self, drift: Drift, times: Ints, rng: np.random.Generator) -> Floats | float:
        """Return a random walk from the last day that the data inform, to add to transmission.

        No Rt stays far from 1, so a change of the size of log Rt is yet to come. By the rule of
        succession, its chance in any week is one over the weeks seen without it, plus two.
        """
        fit, days = self.fit, self.fit.problem.series.days
        if drift.parameter not in transmission_rates(fit.problem):
            return 0.0
        size = np.log(last_rt(fit.problem, fit.point, fit.steps))
        variance = np.nan_to_num(size**2, posinf=0) / ((days[-1] - days[0]) / 7 + 2)
        unseen = (days[0] + times - np.fmax.reduce(self._informed, initial=days[0])).clip(min=0)
        steps = np.sqrt(variance * np.diff(unseen, prepend=0) / 7)
        walk = np.zeros((len(self.posterior.draws.points), len(times)))
        walk[:, steps > 0] = rng.normal(0, steps[steps > 0], (len(walk), np.count_nonzero(steps)))
        return walk.cumsum(axis=1)

    def _slowed(self, values: Floats, logs: Floats, rng: np.random.Generator) -> Floats:
        """Return some values of each draw, given that its counts seldom keep multiplying.

        Each week's change is taken as observed near 0, in an ensemble Kalman update. That leaves
        what is certain as it is: a steady rate's growth and peak, and deaths that are due.
        """
        week, weeks = self._week, max(recent_interval(self.fit.problem.series) / 7, 1)
        leading, count = logs[:, ~self.followers], len(logs)
        # Weeks are compared on the latest weekday that has its share of the reports.
        latest = np.expm1(np.median(leading[..., :week], axis=0)).sum(axis=0)
        anchor = np.flatnonzero(latest >= latest.mean() / 2)[-1]
        changes = np.diff(leading[..., anchor::week]).reshape(count, -1)
        changes /= np.sqrt(weeks * leading.shape[1])
        ahead = values.reshape(count, -1)
        centred = changes - changes.mean(axis=0)
        variances, axes = np.linalg.eigh(centred.T @ centred / count)
        expected = _LASTING_DECLINE * np.minimum(changes.mean(axis=0), 0)
        sd = _WEEKLY_CHANGE * rng.lognormal(0, _ITS_SPREAD, (count, 1))
        surprises = ((changes - expected) @ axes + sd * rng.standard_normal(changes.shape)) / (
            variances + sd**2
        )
        moved = ahead - surprises @ ((centred @ axes).T @ ahead / count)
        return np.asarray(moved.reshape(values.shape))

    @cached_property
    def noise_ratios(self) -> Floats:
        """For each quantity: the window's variance over the whole series', drawn towards 1."""
        near, likelihood = self.fit.near, self.fit.near.likelihood
        recent = likelihood.day > self.fit.problem.rows[-1] - self.window
        squares = tamed(likelihood.deviances(near.fitted, near.sizes))
        freedom = 1 - near.leverages(self.fit.conditional)
        sums = (
            np.bincount(likelihood.quantity, each * recent, len(likelihood.kinds)) + _PAST_WORTH
            for each in (squares, freedom)
        )
        return np.asarray(np.divide(*sums))

    def _observed(self, means: Floats, points: Floats, rng: np.random.Generator) -> Floats:
        likelihood, spread = self.fit.near.likelihood, self.fit.residuals.spread
        sizes, found = self.fit.problem.noise_sizes(points), np.full(means.shape, np.nan)
        for at in np.unique(likelihood.quantity):
            power = -1 if likelihood.kinds[at] == "negative_binomial" else 0.5
            size = sizes[:, at, None] * self.noise_ratios[at] ** power
            found[:, at] = likelihood.noisy(at, means[:, at], size, rng)
        return (found if spread == 1 else means + spread * (found - means)).clip(min=0)
