"""From the data up to an origin to quantiles of what follows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epicalib.analyses.forecast.method.course import Course, Readings, log_count, root_of
from epicalib.analyses.forecast.method.spread import TAILS, Settled, settle
from epicalib.analyses.forecast.method.targets import targets_of
from epicalib.analyses.forecast.method.tracking import Tracker, Unsolvable
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import calls
from epicalib.models import POPULATION
from epicalib.problems.problem import Problem

_DRAWS, _AT_A_TIME = 1000, 250
_WIDENING = 1.2  # of the draws, as the approximation takes the variances as known
_SURGE = 0.5  # the scale of the paths' ceilings, in usual departures
_LARGEST_DEPARTURE = 0.3  # that counts as usual, in logarithms; a first wave's is far larger
_LEVEL_DAYS = 365  # over which a drifting parameter's usual level is taken
_MISFIT = 2.0  # a factor between the window's fitted and observed totals, worth a warning
_LARGEST_LOG = 40.0  # of a count that can still be drawn
_NO_FUTURE = "the model cannot be solved through the days ahead"


@dataclass(frozen=True)
class Prediction:
    quantiles: Floats  # (quantities, horizons, levels); NaN for a quantity that has no data yet
    noise: float  # the first quantity's scale in the window, in logarithms
    drift: float  # and the first drifting parameter's
    warnings: list[str]


def fit_course(
    tracker: Tracker, problem: Problem, window: int, ahead: Ints
) -> tuple[Course, Settled]:
    """Fit a drifting problem, whose trajectory then runs on through the days `ahead`."""
    targets = targets_of(problem)
    track = tracker.follow(problem, targets)
    course = Course(_extended(problem, ahead), targets, track.steps)
    x = track.point(course)
    if not np.isfinite(course.residuals(x[None])).all():
        raise Unsolvable(_NO_FUTURE)
    before = problem.rows[-window - 1] if window < len(problem.rows) else -1
    return course, settle(course, x, before + 1, problem.rows[-1])


def _extended(problem: Problem, ahead: Ints) -> Problem:
    series, days = problem.series, np.concatenate([problem.series.days, ahead])
    starts = np.concatenate([series.interval_starts, days[len(series.days) - 1 : -1]])
    unknown = np.full((len(ahead), problem.observed.shape[1]), np.nan)
    longer = replace(series, days=days, interval_starts=starts, columns={})
    return replace(problem, series=longer, observed=np.vstack([problem.observed, unknown]))


def predict(
    tracker: Tracker, problem: Problem, window: int, ahead: Ints, rng: np.random.Generator
) -> Prediction:
    course, fit = fit_course(tracker, problem, window, ahead)
    days, quantities = ahead - problem.start, len(course.targets)
    known = ~np.isnan(problem.observed)
    last = len(known) - 1 - known[::-1].argmax(axis=0)
    parts = [(days, np.r_[problem.rows[row], days[:-1]]) for row in last]
    readings = Readings.join(parts, course.targets)

    first_day = problem.rows[-min(window, len(problem.rows))]
    logs = _draw_logs(course, fit, readings, first_day, problem.rows[-1], rng)
    means = np.expm1(logs.clip(0, _LARGEST_LOG))
    noise = fit.scales[readings.quantity] * rng.standard_t(TAILS, means.shape)
    counts = rng.poisson(np.minimum(means * np.exp(noise.clip(-5, 5)), np.exp(_LARGEST_LOG)))
    paths = (counts * readings.unit).reshape(len(counts), quantities, len(days))
    paths = np.minimum(paths, _most(problem)[:, None])
    for index, target in enumerate(course.targets):
        if target.cumulative:
            paths[:, index] = problem.observed[last[index], index] + paths[:, index].cumsum(axis=1)
    quantiles = np.sort(np.quantile(paths, LEVELS, axis=0).transpose(1, 2, 0).clip(min=0))
    quantiles[~np.isin(np.arange(quantities), course.readings.quantity)] = np.nan
    warnings = list(_doubts(course, fit.x, first_day, problem.rows[-1]))
    return Prediction(quantiles, fit.scales[0], fit.scales[quantities], warnings)


def _most(problem: Problem) -> Floats:
    """For each quantity: the population, unless it counts something other than people."""
    population = problem.constants.get(POPULATION, np.inf)
    sums = [bool(calls("cumsum", item.model)) for item in problem.calibration.quantities]
    return np.where(
        (problem.observed > population).any(axis=0) | np.array(sums), np.inf, population
    )


def _draw_logs(
    course: Course,
    fit: Settled,
    readings: Readings,
    first_day: int,
    origin: int,
    rng: np.random.Generator,
) -> Floats:
    """The logarithms of the expected counts, for draws from the fit's Laplace approximation.

    Given the rest, the knots of the window and beyond are drawn and the model is solved. What the
    constants and the earlier knots add is taken to first order: solved, such draws would leave
    the data, as their small errors compound over the whole series.
    """
    from scipy.linalg import solve_triangular

    order = np.argsort(-course.knot_day, kind="stable")
    solved = np.count_nonzero(course.knot_day >= first_day)
    jacobian = course.linearise(fit.x)[1][:, order]
    root = root_of(jacobian.T * fit.weights @ jacobian)
    spread = solve_triangular(root, np.eye(len(order)), lower=True)[:, np.argsort(order)]

    half = rng.standard_normal((_DRAWS // 2, len(order)))
    half *= _WIDENING * np.sqrt(TAILS / rng.chisquare(TAILS, (len(half), 1)))
    draws = np.vstack([half, -half])
    points = _damped(course, fit, fit.x + draws[:, :solved] @ spread[:solved], origin, rng)
    pieces = np.split(points, _DRAWS // _AT_A_TIME)
    logs = log_count(np.vstack([readings(course.trace(piece)) for piece in pieces]))
    shifts = draws[:, solved:] @ (spread[solved:] @ course.slopes(fit.x, readings)[1].T)
    logs += np.where(shifts > 0, np.log1p(np.abs(shifts)), shifts)  # a rise is linear in the count
    finite = np.isfinite(logs).all(axis=1)
    if finite.mean() < 0.9:
        raise Unsolvable(_NO_FUTURE)
    return logs[finite]


def _damped(
    course: Course, fit: Settled, points: Floats, origin: int, rng: np.random.Generator
) -> Floats:
    """Surges seldom last: from the origin on, each path has a ceiling above the usual level.

    Most ceilings are low and a few are high. A rate that has never drifted is at its usual level,
    so the model's own growth is left as it is. One that has fallen far counts from just above its
    present value, or the start of a first wave would be expected back.
    """
    ceiling = _SURGE * rng.exponential(size=(len(points), 1)) ** 2
    for at, usual in zip(course.knots.values(), fit.usual[len(course.targets) :], strict=True):
        days = course.knot_day[at]
        past = at[days < origin] if days[0] < origin else at[:1]
        history = fit.x[past[-max(_LEVEL_DAYS // course.every, 1) :]]
        departure = min(usual, _LARGEST_DEPARTURE)
        level = min(np.median(history), history[-1] + departure)
        ahead, room = at[len(past) :], departure * ceiling
        rise = points[:, ahead] - level
        points[:, ahead] = level + np.where(rise > 0, room * np.tanh(rise / room), rise)
    return points


def _doubts(course: Course, x: Floats, first_day: int, origin: int) -> Iterator[str]:
    readings, space = course.readings, course.problem.space
    fitted = readings(course.trace(x[None]))[0]
    for index, quantity in enumerate(course.problem.calibration.quantities):
        recent = (readings.quantity == index) & (readings.day >= first_day)
        ours, theirs = (max(counts[recent].sum(), 0) + 10 for counts in (fitted, course.counts))
        if not recent.any():
            yield f"the window has no usable value of {quantity.label}"
        elif not 1 / _MISFIT < ours / theirs < _MISFIT:
            yield f"the fit to the window gives {ours / theirs:.2g} times the {quantity.label} seen"
    for name, at in course.knots.items():
        now = at[max(int(np.searchsorted(course.knot_day[at], origin)) - 1, 0)]
        if x[now] > space.box[1, now]:
            yield f"{name} is held back by its upper bound of {space.bounds[1, now]:g}"
