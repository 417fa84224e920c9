"""The model's fit to a whole series, with the Laplace approximation of its uncertainty."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicalib.analyses.forecast.method.drift import knot_spacing, with_lines
from epicalib.analyses.forecast.method.targets import targets_of
from epicalib.analyses.forecast.method.tracking import Unsolvable, follow
from epicalib.analyses.forecast.method.trajectory import NUDGE, Readings, Trajectory, root_of
from epicalib.analyses.forecast.method.variances import Mode, posterior_mode
from epicalib.analyses.forecast.scoring import TAILS
from epicalib.analyses.rt.method import daily_growth
from epicalib.base.arrays import Floats, Ints
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns
from epicalib.series.ahead import recent_interval

DRAWS = 4000
_WEEKLY_CHANGE = 0.5  # the prior scale of a week's change in the logarithm of a count ahead
_MISFIT = 2.0  # a factor between the window's fitted and observed totals, worth a warning
_LARGEST_LOG = 40.0  # of a count that can still be drawn
_NO_FUTURE = "the model cannot be solved through the days ahead"


@dataclass(frozen=True)
class Posterior:
    problem: Problem  # up to the origin
    ahead: Ints  # the days that are forecast
    first_day: int  # of the window, from the model's start
    trajectory: Trajectory  # through the days ahead
    mode: Mode

    @classmethod
    def of(cls, problem: Problem, window: int, ahead: Ints) -> "Posterior":
        """Of a problem that `Drifting` has posed."""
        trajectory, x = first_fit(problem, ahead)
        first_day = problem.rows[-window - 1] + 1 if window < len(problem.rows) else 0
        try:
            mode = posterior_mode(trajectory, x, first_day, problem.rows[-1])
        except np.linalg.LinAlgError:
            raise Unsolvable("the model's fit to the whole series is singular") from None
        return cls(problem, ahead, first_day, trajectory, mode)

    @cached_property
    def _points(self) -> Floats:
        return self.trajectory.nudged(self.mode.x)

    @cached_property
    def _curves(self) -> Floats:
        return self.trajectory.solve(self._points, states=True)

    @cached_property
    def _root(self) -> Floats:
        """Times standard normal numbers, it gives errors of the estimate."""
        from scipy.linalg import solve_triangular

        root = root_of(self.trajectory.linearise(self.mode.x, self._curves)[1], self.mode.weights)
        return np.asarray(solve_triangular(root, np.eye(len(root)), lower=True).T)

    def paths(self, rng: np.random.Generator) -> Floats:
        """Future counts (draws, quantities, horizons); of a cumulative one, its increases.

        The logarithms of their means are linear in the parameters: the delta method.
        """
        problem, targets, days = (
            self.problem,
            self.trajectory.targets,
            self.ahead - self.problem.start,
        )
        known = ~np.isnan(problem.observed)
        last = len(known) - 1 - known[::-1].argmax(axis=0)
        readings = Readings.join(
            [(days, np.r_[problem.rows[at], days[:-1]]) for at in last], targets
        )
        logs, slopes = readings.slopes(self._curves)
        if not np.isfinite(logs).all():
            raise Unsolvable(_NO_FUTURE)
        shift, root = self._with_growth_prior(days)
        logs, spread = logs + slopes @ shift, np.linalg.qr((slopes @ root).T, mode="r")
        half = rng.standard_normal((DRAWS // 2, len(spread))) @ spread
        half *= np.sqrt(TAILS / rng.chisquare(TAILS, (len(half), 1)))
        means = np.expm1((logs + np.vstack([half, -half])).clip(0, _LARGEST_LOG))
        # A trajectory can die out, but no window of zeros shows that cases have: Jeffreys' prior.
        means += rng.gamma(0.5, 1 / np.sum(problem.rows >= self.first_day), (DRAWS, 1))
        noise = self.mode.scales[readings.quantity] * rng.standard_t(TAILS, means.shape)
        counts = rng.poisson(np.minimum(means * np.exp(noise.clip(-5, 5)), np.exp(_LARGEST_LOG)))
        paths = (counts * readings.unit).reshape(DRAWS, len(targets), len(days))
        paths[:, ~np.isin(np.arange(len(targets)), self.trajectory.readings.quantity)] = np.nan
        return np.asarray(paths)

    def _with_growth_prior(self, days: Ints) -> tuple[Floats, Floats]:
        """The estimate's shift and its new `_root`, given that counts seldom keep multiplying.

        Each week's change ahead is taken as observed at 0. That leaves a rate that has been
        steady as it is, and the model's own growth and peak with it.
        """
        problem, targets = self.problem, self.trajectory.targets
        weeks = recent_interval(problem.series) / 7
        lag = min(max(round(1 / weeks), 1), len(problem.rows) - 1)  # rows in a week
        rows = np.r_[problem.rows[-lag - 1 :], days]
        readings = Readings.join([(rows[1:], rows[:-1])] * len(targets), targets)
        both = np.column_stack(readings.slopes(self._curves))
        both = both.reshape(len(targets), len(rows) - 1, -1)
        changes = (
            (both[:, lag:] - both[:, :-lag]).reshape(-1, both.shape[-1]) if lag else both[0, :0]
        )
        changes /= _WEEKLY_CHANGE * np.sqrt(max(weeks, 1) * max(lag, 1) * len(targets))
        left, sizes, right = np.linalg.svd(changes[:, 1:] @ self._root, full_matrices=False)
        directions = self._root @ right.T
        shift = -directions @ (sizes / (1 + sizes**2) * (changes[:, 0] @ left))
        return shift, self._root - directions * (1 - (1 + sizes**2) ** -0.5) @ right

    def growth(self) -> Columns:
        """Rt and the growth rate up to the origin."""
        whole, states = self.trajectory.problem, self._curves[:, len(self.trajectory.targets) :]
        last = int(self.problem.series.days[-1])
        return daily_growth(whole, last, self._points, states, self._root / NUDGE)

    def warnings(self) -> Iterator[str]:
        trajectory, x = self.trajectory, self.mode.x
        readings, space = trajectory.readings, trajectory.problem.space
        fitted = readings(self._curves[:1])[0]
        for index, label in enumerate(self.problem.calibration.labels):
            recent = (readings.quantity == index) & (readings.day >= self.first_day)
            ours, theirs = (max(each[recent].sum(), 0) + 10 for each in (fitted, trajectory.counts))
            if not recent.any():
                yield f"the window has no usable value of {label}"
            elif not 1 / _MISFIT < ours / theirs < _MISFIT:
                yield f"the fit to the window gives {ours / theirs:.2g} times the {label} seen"
        for name, at in trajectory.knots.items():
            now = at[max(np.searchsorted(trajectory.knot_day[at], self.problem.rows[-1]) - 1, 0)]
            if x[now] > space.box[1, now]:
                yield f"{name} is held back by its upper bound of {space.bounds[1, now]:g}"


def first_fit(problem: Problem, ahead: Ints) -> tuple[Trajectory, Floats]:
    """A trajectory through the days ahead, and its fit at guessed variances."""
    problem = replace(problem, calibration=with_lines(problem.calibration))
    targets = targets_of(problem)
    track = follow(problem, targets)
    trajectory = Trajectory(_extended(problem, ahead), targets, track.steps)
    x = track.point(trajectory)
    if not np.isfinite(trajectory.residuals(x[None])).all():
        raise Unsolvable(_NO_FUTURE)
    return trajectory, x


def _extended(problem: Problem, ahead: Ints) -> Problem:
    """Through the days ahead, and on to a knot."""
    series, every = problem.series, knot_spacing(problem)
    days = np.concatenate([series.days, ahead])
    if rest := (days[0] - days[-1]) % every:
        days = np.append(days, days[-1] + rest)
    starts = np.concatenate([series.interval_starts, days[len(series.days) - 1 : -1]])
    unknown = np.full((len(days) - len(series.days), problem.observed.shape[1]), np.nan)
    longer = replace(series, days=days, interval_starts=starts, columns={})
    return replace(problem, series=longer, observed=np.vstack([problem.observed, unknown]))
