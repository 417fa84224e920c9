"""The latest day whose transmission the data inform.

An infection takes time to be reported. So transmission is raised on each of the last days in turn,
and the day is the latest at which the last observation shows most of that.
"""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import names
from epicalib.problems.problem import Problem
from epicalib.series.ahead import recent_interval
from epicalib.solving.onward import through, with_knots
from epicalib.solving.simulation import Draws, Simulation

_LONGEST_DELAY = 60  # days
_RAISED = 1e-4
_RISING = 1.01  # from one day to the one before, while the response has not yet peaked
_MOST = 0.7  # of the peak: for a gamma delay, that is reached at about its median


def transmission_rates(problem: Problem) -> list[str]:
    """Return the varying parameters by which infections come about."""
    rates = names(*(term.rate for term in problem.calibration.model.structure.infections))
    return [name for name in problem.knots if name in rates]


def informed_days(problem: Problem, point: Floats, steps: int) -> Floats:
    """Return that day for each observed quantity; NaN for one that transmission does not move.

    It is the last day where no rate of transmission varies, and for a stochastic model.
    """
    series, rates = problem.series, transmission_rates(problem)
    last = series.days[problem.fitted_rows - 1]
    if not rates or problem.calibration.is_stochastic:
        return np.full(len(problem.kinds), float(last))
    count = min(_LONGEST_DELAY + recent_interval(series), last - problem.start)
    responses = _responses(problem, point, steps, rates, int(last), int(count))
    return np.array([last - _days_to_respond(each) for each in responses])


def _responses(
    problem: Problem, point: Floats, steps: int, rates: list[str], last: int, count: int
) -> Floats:
    """Return how each quantity's last value moves, shape (quantities, days before the last)."""
    knots, values = dict(problem.knots), dict(zip(problem.space.names, point, strict=True))
    raised = {}
    for name in rates:
        vary = problem.parameters[name].vary
        is_step = bool(vary and vary.shape == "step")
        days = last - problem.series.days[0] - is_step - np.arange(count)
        knots[name] = np.union1d(knots[name], [*days, days[0] + is_step])
        levels = problem.values(point[None], knots[name].astype(float), ahead=True)[name][0]
        values |= {f"{name}[{knot}]": level for knot, level in enumerate(levels, start=1)}
        raised[name] = np.searchsorted(knots[name], days), is_step
    finer = with_knots(through(problem, last), knots)
    points = np.tile([values[name] for name in finer.space.names], (count + 1, 1))
    for name, (own, is_step) in raised.items():
        at = finer.space.indices(name)[0] + own
        points[np.arange(1, count + 1), at] *= 1 + _RAISED
        points[1, at[0]] *= 1 + _RAISED * (not is_step)  # half of its peak lies after the data
    parts = Simulation(finer, Draws(finer.space.names, points, steps)).parts(states=False)
    outputs, found = np.concatenate([each.outputs for _, each in parts]), []
    for at, kind in enumerate(problem.kinds):
        known = problem.rows[np.flatnonzero(problem.is_mostly_in[:, at])]
        curves = outputs[:, at, known]
        curves = np.diff(curves, prepend=0) if kind == "cumulative" else curves
        latest = curves[:, np.flatnonzero(curves[0] > 0)[-1:]].sum(axis=1)
        found.append(np.abs(latest[1:] - latest[0]) * (np.abs(latest[1:] / latest[0] - 1) > 1e-12))
    return np.nan_to_num(found)


def _days_to_respond(response: Floats) -> float:
    if not response.any():
        return np.nan
    has_peaked = (np.append(response[1:], 0) < _RISING * response) & (
        response > response.max() / 10
    )
    return float(np.argmax(response >= _MOST * response[has_peaked.argmax()]))
