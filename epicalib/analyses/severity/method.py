"""The outcomes of one cohort of infections, over its cases.

Deaths over cases is too low while cases grow, as the latest have not had time to die. So the
fitted model is stopped twice, by ending transmission at the cohort's first and at its last day,
and run on until all is reported. What the two runs differ by is the cohort's own.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from epicalib.analyses.rt.dating import transmission_rates
from epicalib.base.arrays import Floats
from epicalib.models.strata import stratum_of
from epicalib.problems.problem import Problem
from epicalib.series.ahead import interval_ends, recent_interval
from epicalib.series.survey.meanings import event_of, role_of
from epicalib.solving.onward import continued, with_knots
from epicalib.solving.simulation import Draws, Simulation

_COHORT_DAYS, _COHORT_ROWS = 56, 8  # whichever is longer
_ON_DAYS, _ON_ROWS = 200, 20  # the same, for the run after the data
_UNSETTLED = 0.01  # of the outcomes: what the last fifth of that run may still add


class Pair(NamedTuple):
    """Two observed quantities, by their places."""

    outcome: int
    base: int


def pairs_of(problem: Problem) -> Iterator[Pair]:
    """Yield deaths and admissions with their stratum's cases, or else deaths with admissions."""
    calibration, first = problem.calibration, dict[tuple[str | None, str], int]()
    if calibration.is_stochastic or not transmission_rates(problem):
        return
    for at, (each, kind) in enumerate(zip(calibration.quantities, problem.kinds, strict=True)):
        words = f"{each.entry.name or ''} {each.entry.data}"
        if kind != "current" and event_of(words) != "recovery":
            first.setdefault((stratum_of(each.label, calibration.model.strata), role_of(words)), at)
    for (stratum, role), at in first.items():
        base = first.get((stratum, "cases"), first.get((stratum, "hospital"), at))
        if role in ("deaths", "hospital") and base != at:
            yield Pair(at, base)


def cohort_before(problem: Problem, last: int) -> tuple[int, int]:
    """Return the day before a cohort that ends on a day, and that day. It lies within the data."""
    series = problem.series
    length = max(_COHORT_DAYS, _COHORT_ROWS * recent_interval(series))
    return max(last - length, int(series.days[0])), last


def log_ratios(
    problem: Problem, steps: int, pair: Pair, cohort: tuple[int, int], points: Floats
) -> Floats:
    """Return (1, points). It is NaN where the outcomes do not come to an end."""
    series, knots = problem.series, dict(problem.knots)
    more = max(_ON_DAYS, _ON_ROWS * recent_interval(series))
    edges, stops = interval_ends(series, int(series.days[-1]) + more), cohort - series.days[0]
    for name in (rates := transmission_rates(problem)):
        knots[name] = np.union1d(knots[name], [*stops, *stops + 1])
    onward = with_knots(continued(problem, problem.calibration, edges), knots)
    values, totals = dict(zip(problem.space.names, points.T, strict=True)), []
    for stop in stops:
        for name in rates:
            levels = problem.values(points, knots[name].astype(float), ahead=True)[name]
            levels = np.where(knots[name] > stop, 1e-300, levels)
            values |= {f"{name}[{knot}]": each for knot, each in enumerate(levels.T, start=1)}
        draws = Draws([*values], np.column_stack([*values.values()]), steps).within(onward)
        parts = Simulation(onward, draws).parts(states=False)
        rows = np.concatenate([each.outputs[:, pair][..., onward.rows] for _, each in parts])
        is_new = np.array([[problem.kinds[at] == "new"] for at in pair])
        totals.append(np.where(is_new, rows.cumsum(axis=2), rows))
    outcomes, cases = (totals[1] - totals[0]).swapaxes(0, 1)
    nearly = outcomes[:, np.searchsorted(edges[1:], edges[-1] - more // 5)]
    is_over = np.abs(outcomes[:, -1] - nearly) <= _UNSETTLED * outcomes[:, -1]
    return np.where(is_over, np.log(outcomes[:, -1] / cases[:, -1]), np.nan)[None]
