"""Rt and the growth rate along a trajectory, with intervals by the delta method or from draws."""

from collections.abc import Mapping

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.expressions import calls, names
from epicalib.kernels import CURVE_TOLERANCE
from epicalib.models import Model
from epicalib.models.reproduction import rt_and_growth
from epicalib.posterior.draws import Posterior
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns
from epicalib.solving.batch import solve
from epicalib.solving.simulation import simulate

_NUDGE = 1e-6
_EVERY = 7  # days from one standard error to the next, with straight lines between
_ENTRIES, _FEWEST_DRAWS = 4_000_000, 250  # of next-generation matrices in all, and draws at least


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

    ((rt,), (growth,)) = _rt_and_growth(problem, points[:1], states[:1], time)
    if not np.isfinite(rt).any():
        return {}
    errors = np.full((2, len(time)), np.nan)
    if root is not None:
        some = np.union1d(time[::_EVERY], time[-_EVERY:])
        moves = _moves(model, _inputs(problem, points, states, some))
        if _is_lagged(model):
            moves[1] = _observed_growth(problem, states[1:], some) - growth[some]
        errors[:] = [np.interp(time, some, np.linalg.norm(root.T @ m, axis=0)) for m in moves]
    # Growth rises with Rt itself and not with its logarithm, so its interval leans the same way.
    relative = np.maximum(errors[0] / np.maximum(rt, 1e-300), 1e-9)
    reach = np.minimum(stdtrit(freedom, 0.975) * relative, 10)
    low, high = np.expm1(-reach), np.expm1(reach)
    # With drift, much of Rt's error is the generation time's, in which growth has no part.
    slower, faster = (-reach, reach) if problem.calibration.drifts else (low, high)
    return {
        "date": days.astype("datetime64[D]" if series.calendar else int).astype(str),
        "rt": rt,
        "lower": rt * (1 + low),
        "upper": rt * (1 + high),
        "growth_rate": growth,
        "growth_lower": growth + errors[1] * slower / relative,
        "growth_upper": growth + errors[1] * faster / relative,
    }


def last_rt(problem: Problem, point: Floats, steps: int) -> float:
    """Return Rt at one point (n,) on the day of the last row; NaN for a model without one."""
    states, time = solve(problem, point[None], steps).states, problem.rows[-1:] - problem.rows[0]
    return float(_rt_and_growth(problem, point[None], states, time)[0, 0, 0])


def drawn_growth(problem: Problem, posterior: Posterior) -> Columns:
    """Return the ends of rt.csv from a posterior's draws, and after `mcmc` its medians too."""
    time = np.arange(problem.series.days[-1] - problem.series.days[0] + 1)
    matrix = len(problem.calibration.model.structure.infected) ** 2
    draws = posterior.draws.at_most(max(_ENTRIES // (len(time) * matrix), _FEWEST_DRAWS))
    parts = simulate(problem, draws, tolerance=CURVE_TOLERANCE).parts(more=matrix)
    drawn = np.hstack(
        [_rt_and_growth(problem, points, each.states, time) for points, each in parts]
    )
    rt, growth = map(posterior.interval, drawn)
    ends = {"lower": rt[0], "upper": rt[2], "growth_lower": growth[0], "growth_upper": growth[2]}
    return ends | ({"rt": rt[1], "growth_rate": growth[1]} if posterior.source == "mcmc" else {})


def _inputs(problem: Problem, points: Floats, states: Floats, time: Ints) -> dict[str, Floats]:
    people = states[..., problem.rows[0] + time].swapaxes(0, 1)
    values = problem.values(points, time.astype(float))
    return values | dict(zip(problem.calibration.model.compartments, people, strict=True))


def _rt_and_growth(problem: Problem, points: Floats, states: Floats, time: Ints) -> Floats:
    """Return both, with shape (2, points, times)."""
    model = problem.calibration.model
    flat = {name: each.ravel() for name, each in _inputs(problem, points, states, time).items()}
    found = rt_and_growth(model, flat).reshape(2, len(points), -1)
    if _is_lagged(model):
        found[1] = _observed_growth(problem, states, time)
    return found


def _is_lagged(model: Model) -> bool:
    return bool(calls("lag", *(model.equations[name] for name in model.structure.transmitting)))


def _observed_growth(problem: Problem, states: Floats, time: Ints) -> Floats:
    """Of the number infected over each day, for a model whose lag allows no Jacobian."""
    model = problem.calibration.model
    infected = states[:, [model.compartments.index(name) for name in model.structure.cases]].sum(
        axis=1
    )
    with np.errstate(all="ignore"):
        growth = np.diff(np.log(infected), prepend=np.nan)[:, problem.rows[0] + time]
    return np.where(np.isfinite(growth), growth, np.nan)


def _moves(model: Model, inputs: Mapping[str, Floats]) -> Floats:
    """How Rt and the growth rate change with each move, shape (2, n, times), by the chain rule."""
    used = set(names(*(model.equations[name] for name in model.structure.transmitting)))
    moving = [name for name, each in inputs.items() if name in used and (each != each[0]).any()]
    values = {name: np.tile(each[0], (len(moving) + 1, 1)) for name, each in inputs.items()}
    nudges = {name: _NUDGE * (np.abs(inputs[name][0]) + _NUDGE) for name in moving}
    for at, name in enumerate(moving, start=1):
        values[name][at] += nudges[name]
    flat = {name: each.ravel() for name, each in values.items()}
    found = rt_and_growth(model, flat).reshape(2, len(moving) + 1, -1)
    count, times = next(iter(inputs.values())).shape
    moves = np.zeros((2, count - 1, times))
    for at, name in enumerate(moving, start=1):
        slopes = (found[:, at] - found[:, 0]) / nudges[name]
        moves += slopes[:, None] * (inputs[name][1:] - inputs[name][0])
    return moves
