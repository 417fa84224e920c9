"""Follow a series from its first day, a few knots at a time, to a good start for the whole fit."""

from dataclasses import dataclass, replace

import numpy as np

from epicalib.analyses.forecast.method.course import Course
from epicalib.analyses.forecast.method.drift import knot_spacing
from epicalib.analyses.forecast.method.spread import first_weights
from epicalib.analyses.forecast.method.targets import Target
from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.fitting.fit import UNSOLVABLE
from epicalib.problems.problem import Problem

_STRIDE = 4  # knots added at a time
_FRESH_UNTIL = 32  # knots, up to which a fresh start rivals the fit so far
_SAMPLES, _FRESH_ITERATIONS, _ITERATIONS = 512, 12, 4
_TURNS = np.linspace(-1.5, 1.5, 31)[:, None]  # tried for the logarithm at the new knots
_STEP_TOLERANCE = 0.02  # in any fitted logarithm, on halving the solver's step


class Unsolvable(ArithmeticError):
    """The model has no finite trajectory to forecast from."""


@dataclass(frozen=True)
class Track:
    values: dict[str, float]  # a point of a course, by the names of its space
    steps: int

    def point(self, course: Course) -> Floats:
        """Knots that it has not reached keep the last value."""
        x: list[float] = []
        for name in course.problem.space.names:
            x.append(self.values[name] if name in self.values else x[-1])
        return np.array(x)


class Tracker:
    """Of one calibration. It remembers each stage by its data, so origins share their past."""

    def __init__(self) -> None:
        self._known: dict[object, Track] = {}

    def follow(self, problem: Problem, targets: tuple[Target, ...]) -> Track:
        time = problem.series.days - problem.series.days[0]
        stride = _STRIDE * knot_spacing(problem)
        ends = np.searchsorted(time, np.arange(stride, time[-1], stride), side="right")
        track = None
        for end in np.unique([*ends, len(time)]):
            series, observed = problem.series, problem.observed[:end]
            data = (
                part[:end].tobytes() for part in (series.days, series.interval_starts, observed)
            )
            days = np.arange(problem.start, series.days[end - 1] + 1)
            daily = (schedule.on(days).tobytes() for schedule in problem.schedules.values())
            key = (*data, *daily, *problem.given.items(), targets, stride)
            if key not in self._known:
                stage = replace(problem, series=series.rows(slice(end)), observed=observed)
                self._known[key] = _advance(stage, targets, track)
            track = self._known[key]
        assert track is not None
        return track


def _advance(problem: Problem, targets: tuple[Target, ...], track: Track | None) -> Track:
    fixed = problem.calibration.solver.fixed_steps
    course = Course(problem, targets, fixed or (track.steps if track else 1))
    while True:
        x = _best_fit(course, track)
        if fixed or course.steps >= limits.STEPS_PER_DAY:
            break
        finer = Course(problem, targets, 2 * course.steps)
        if x is not None:
            gap = np.abs(finer.residuals(x[None]) - course.residuals(x[None])).max()
            if gap <= _STEP_TOLERANCE:
                break
        course = finer
    if x is None:
        raise Unsolvable(UNSOLVABLE)
    return Track(dict(zip(problem.space.names, x.tolist(), strict=True)), course.steps)


def _best_fit(course: Course, track: Track | None) -> Floats | None:
    weights = first_weights(course)

    def best_of(points: Floats) -> Floats | None:
        losses = np.nan_to_num(course.residuals(points) ** 2 @ weights, nan=np.inf, posinf=np.inf)
        return points[losses.argmin()] if np.isfinite(losses.min()) else None

    def descend(starts: Floats, iterations: int) -> list[Floats]:
        if (x := best_of(starts)) is None:
            return []
        for _ in range(iterations):
            x = course.step(x, *course.linearise(x), weights)
        return [x]

    found = []
    if track:
        new = np.array([name not in track.values for name in course.problem.space.names])
        found += descend(track.point(course) + _TURNS * new, _ITERATIONS)
    if not found or max(map(len, course.knots.values())) <= _FRESH_UNTIL:
        found += descend(_constant_points(course), _FRESH_ITERATIONS)
    return best_of(np.array(found)) if found else None


def _constant_points(course: Course) -> Floats:
    """Spread over the bounds, with nothing drifting."""
    rng = np.random.default_rng(0)
    x = rng.logistic(scale=1.5, size=(_SAMPLES, len(course.centre)))
    low, high = course.problem.space.box
    for at in course.knots.values():
        x[:, at] = rng.uniform(low[at[0]], high[at[0]], (_SAMPLES, 1))
    return x
