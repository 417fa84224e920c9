"""Rt and the growth rate along a trajectory, with intervals by the delta method."""

from collections.abc import Mapping

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import calls, derivative, evaluate, names
from epicalib.models import Model, reproduction_number
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns

_NUDGE = 1e-6
_EVERY = 7  # days from one standard error to the next, with straight lines between


def daily_growth(
    problem: Problem,
    last: int,
    points: Floats,
    states: Floats,
    root: Floats | None = None,
    freedom: float = np.inf,
) -> Columns:
    """The columns of rt.csv, from the first observation to the day `last`; none without an Rt.

    `points` (1 + n, n) are an estimate and a small move of each coordinate, and `states`
    (1 + n, compartments, days) their solutions. The estimate's error, counted in those moves, is
    `root` times Student's t with so many degrees of `freedom`. Without it there is no interval.
    """
    from scipy.special import stdtrit

    model, series = problem.calibration.model, problem.series
    days = np.arange(series.days[0], last + 1)
    time = days - days[0]

    def inputs(count: int, time: Ints) -> dict[str, Floats]:
        people = states[:count, :, problem.rows[0] + time].swapaxes(0, 1)
        values = problem.values(points[:count], time.astype(float))
        return values | dict(zip(model.compartments, people, strict=True))

    values = {name: each[0] for name, each in inputs(1, time).items()}
    rt, growth = reproduction_number(model, values), _growth_rate(model, values)
    if not np.isfinite(rt).any():
        return {}
    if lagged := _is_lagged(model):
        observed = _observed_growth(problem, states, time)
        growth = observed[0]
    errors = np.full((2, len(time)), np.nan)
    if root is not None:
        some = np.union1d(time[::_EVERY], time[-_EVERY:])
        moves = _moves(model, inputs(len(points), some))
        if lagged:
            moves[1] = (observed[1:] - growth)[:, some]
        errors[:] = [np.interp(time, some, np.linalg.norm(root.T @ m, axis=0)) for m in moves]
    # Growth rises with Rt itself and not with its logarithm, so its interval leans the same way.
    relative = np.maximum(errors[0] / np.maximum(rt, 1e-300), 1e-9)
    reach = np.minimum(stdtrit(freedom, 0.975) * relative, 10)
    low, high = np.expm1(-reach), np.expm1(reach)
    return {
        "date": days.astype("datetime64[D]" if series.calendar else int).astype(str),
        "rt": rt,
        "lower": rt * (1 + low),
        "upper": rt * (1 + high),
        "growth_rate": growth,
        "growth_lower": growth + errors[1] * low / relative,
        "growth_upper": growth + errors[1] * high / relative,
    }


def _is_lagged(model: Model) -> bool:
    return bool(calls("lag", *(model.equations[name] for name in model.infected)))


def _growth_rate(model: Model, values: Mapping[str, Floats]) -> Floats:
    """The leading eigenvalue of the infected compartments' Jacobian: growth if nothing changed."""
    size, rate = len(model.infected), np.full(len(next(iter(values.values()))), np.nan)
    if not size or _is_lagged(model):
        return rate
    jacobian = np.empty((len(rate), size, size))
    for row, column in np.ndindex(size, size):
        slope = derivative(model.equations[model.infected[row]], model.infected[column])
        jacobian[:, row, column] = evaluate(slope, values)
    known = np.isfinite(jacobian).all(axis=(1, 2))
    rate[known] = np.linalg.eigvals(jacobian[known]).real.max(axis=1)
    return rate


def _observed_growth(problem: Problem, states: Floats, time: Ints) -> Floats:
    """Of the number infected over each day, for a model whose lag allows no Jacobian."""
    model = problem.calibration.model
    infected = states[:, [model.compartments.index(name) for name in model.infected]].sum(axis=1)
    with np.errstate(all="ignore"):
        growth = np.diff(np.log(infected), prepend=np.nan)[:, problem.rows[0] + time]
    return np.where(np.isfinite(growth), growth, np.nan)


def _moves(model: Model, inputs: Mapping[str, Floats]) -> Floats:
    """How Rt and the growth rate change with each move, shape (2, n, times), by the chain rule."""
    used = set(names(*(model.equations[name] for name in model.infected)))
    moving = [name for name, each in inputs.items() if name in used and (each != each[0]).any()]
    values = {name: np.tile(each[0], (len(moving) + 1, 1)) for name, each in inputs.items()}
    nudges = {name: _NUDGE * (np.abs(inputs[name][0]) + _NUDGE) for name in moving}
    for at, name in enumerate(moving, start=1):
        values[name][at] += nudges[name]
    flat = {name: each.ravel() for name, each in values.items()}
    found = np.array([reproduction_number(model, flat), _growth_rate(model, flat)])
    found = found.reshape(2, len(moving) + 1, -1)
    count, times = next(iter(inputs.values())).shape
    moves = np.zeros((2, count - 1, times))
    for at, name in enumerate(moving, start=1):
        slopes = (found[:, at] - found[:, 0]) / nudges[name]
        moves += slopes[:, None] * (inputs[name][1:] - inputs[name][0])
    return moves
