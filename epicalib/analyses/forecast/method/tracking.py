"""Follow a series from its first day, some knots at a time, to a good start for the whole fit."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from epicalib.analyses.forecast.method.drift import knot_spacing
from epicalib.analyses.forecast.method.targets import Target
from epicalib.analyses.forecast.method.trajectory import Trajectory
from epicalib.analyses.forecast.method.variances import first_weights
from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.fitting.fit import UNSOLVABLE
from epicalib.problems.problem import Problem

_STRIDE = 12  # knots added at a time
_FRESH_UNTIL = 26  # knots, up to which a fresh start rivals the fit so far
_FREE = 15  # after that, only so many of the latest knots are moved
_SAMPLES, _FRESH_ITERATIONS, _ITERATIONS = 256, 12, 6
_ENOUGH = 2.0  # a step that gains less, in the sum of squares, is the last
_TURNS = np.linspace(-1.5, 1.5, 15)[:, None]  # tried for the logarithm at the new knots
_STEP_TOLERANCE = 0.02  # in any fitted logarithm, on halving the solver's step
_REMEMBERED = 4096  # stages


class Unsolvable(ArithmeticError):
    """The model has no finite trajectory to forecast from."""


@dataclass(frozen=True)
class Track:
    values: dict[str, Floats]  # a point of a trajectory, by parameter
    steps: int

    def point(self, trajectory: Trajectory) -> Floats:
        """Knots that it has not reached keep the last value."""
        counts = {name: len(at) for name, at in trajectory.knots.items()}
        return np.concatenate(
            [x.take(np.arange(counts.get(name, 1)), mode="clip") for name, x in self.values.items()]
        )


_known: dict[object, Track] = {}


def follow(problem: Problem, targets: tuple[Target, ...]) -> Track:
    """Each stage is remembered by all that it depends on, so origins share their past."""
    series, calibration = problem.series, problem.calibration
    time, stride = series.days - series.days[0], _STRIDE * knot_spacing(problem)
    ends = np.searchsorted(time, np.arange(stride, time[-1], stride), side="right")
    settings = calibration.program, calibration.solver, calibration.unit, problem.start, targets
    same = hashlib.sha256(repr((settings, problem.parameters, problem.given)).encode())
    track = None
    for end in np.unique([*ends, len(time)]):
        days, digest = np.arange(problem.start, series.days[end - 1] + 1), same.copy()
        daily = (schedule.on(days) for schedule in problem.schedules.values())
        for part in series.days[:end], series.interval_starts[:end], problem.observed[:end], *daily:
            digest.update(part.tobytes())
        if (key := digest.digest()) not in _known:
            if len(_known) >= _REMEMBERED:
                del _known[next(iter(_known))]
            stage = replace(
                problem, series=series.rows(slice(end)), observed=problem.observed[:end]
            )
            _known[key] = _advance(stage, targets, track)
        track = _known[key]
    assert track is not None
    return track


def _advance(problem: Problem, targets: tuple[Target, ...], track: Track | None) -> Track:
    fixed = problem.calibration.solver.fixed_steps
    trajectory = Trajectory(problem, targets, fixed or (track.steps if track else 1))
    while True:
        x, steps = _best_fit(trajectory, track), trajectory.steps
        if fixed or steps >= limits.STEPS_PER_DAY:
            break
        coarse = np.inf if x is None else trajectory.residuals(x[None])
        trajectory.use_steps(2 * steps)
        finer = 0.0 if x is None else trajectory.residuals(x[None])
        if np.abs(finer - coarse).max() <= _STEP_TOLERANCE:
            break
    if x is None:
        raise Unsolvable(UNSOLVABLE)
    names = dict.fromkeys(item.parameter for item in problem.space.coordinates)
    return Track({name: x[problem.space.indices(name)] for name in names}, steps)


def _best_fit(trajectory: Trajectory, track: Track | None) -> Floats | None:
    weights, knots = first_weights(trajectory), max(map(len, trajectory.knots.values()))

    def best_of(points: Floats) -> Floats | None:
        losses = trajectory.residuals(points) ** 2 @ weights
        return points[np.nanargmin(losses)] if np.isfinite(losses).any() else None

    def descend(starts: Floats, iterations: int) -> list[Floats]:
        if (x := best_of(starts)) is None:
            return []
        for _ in range(iterations):
            x, gain = trajectory.step(x, *trajectory.linearise(x), weights)
            if gain < _ENOUGH:
                break
        return [x]

    found = []
    if track:
        new, held = np.zeros((2, len(trajectory.centre)), dtype=bool)
        for name, at in trajectory.knots.items():
            new[at[len(track.values[name]) :]] = True
            held[at[:-_FREE]] = knots > _FRESH_UNTIL
        trajectory.free = np.flatnonzero(~held)
        found += descend(track.point(trajectory) + _TURNS * new, _ITERATIONS)
        trajectory.free = np.arange(len(held))
    if not found or knots <= _FRESH_UNTIL:
        found += descend(_constant_points(trajectory), _FRESH_ITERATIONS)
    return best_of(np.array(found)) if len(found) > 1 else next(iter(found), None)


def _constant_points(trajectory: Trajectory) -> Floats:
    """Spread over the bounds, with nothing drifting and all days of the week alike."""
    rng, space = np.random.default_rng(0), trajectory.problem.space
    x = rng.logistic(scale=1.5, size=(_SAMPLES, len(space)))
    x[:, space.weeks] = 0
    low, high = space.box
    for at in trajectory.knots.values():
        x[:, at] = rng.uniform(low[at[0]], high[at[0]], (_SAMPLES, 1))
    return x
