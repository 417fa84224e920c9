"""R0 and the first growth of a fit whose transmission drifts: those of the counts' first rise.

The very first day says nothing, as there are hardly any cases yet. Of the days behind the rise,
the middle half by transmission is averaged, so neither the seeding nor a first measure counts.
"""

from collections.abc import Callable

import numpy as np

from epicalib.analyses.rt.dating import transmission_rates
from epicalib.base.arrays import Floats, Ints
from epicalib.base.findings import Finding
from epicalib.fitting.assess import start_values
from epicalib.models.reproduction import basic_reproduction_number, rt_and_growth
from epicalib.problems.problem import Problem
from epicalib.results.batches import Tables
from epicalib.series.ahead import recent_interval

_FEW, _ENOUGH = 10, 200  # counts in a week: chance rules below the one, and the other tell a rate
_RISE = 5  # the least factor by which an outbreak's counts grow
_DAYS, _ROWS = 21, 3  # the least length of the stretch
_NO_RISE = "the counts do not begin with some weeks of growth"

# Of a function of points (k, n) with the shape (2, k): the lower ends, estimates and upper ends.
Interval = Callable[[Callable[[Floats], Floats]], Floats]


def opening(
    problem: Problem, point: Floats, lag: int, interval: Interval
) -> tuple[Tables, list[Finding]]:
    """Return the rows of both answers. `lag` is the days from an infection to its report."""
    days, rates, series = _first_rise(problem, lag), transmission_rates(problem), problem.series
    ends, said = np.full((3, 2), np.nan), ""
    if len(days):
        time = (days - series.days[0]).astype(float)
        if rates:
            order = problem.values(point[None], time, ahead=True)[rates[0]][0].argsort()
            time = time[order[len(order) // 4 : len(order) - len(order) // 4]]
        ends = interval(lambda points: _at_the_mean(problem, points, time))
        ends[:, 0] = np.exp(ends[:, 0])
        said = f"{series.label(days[0])} to {series.label(days[-1])}"
    columns = dict(zip(("lower", "estimate", "upper"), ends, strict=True))
    rows = {"question": ["r0", "growth_at_start"], "quantity": said, **columns}
    return {"r0_variants": rows}, [] if ends[0, 0] > 1 else [Finding("drifting", _NO_RISE)]


def _at_the_mean(problem: Problem, points: Floats, time: Floats) -> Floats:
    """Return log R0 and the growth rate, with each drifting rate at its geometric mean."""
    values, flat = problem.values(points, time, ahead=True), points.copy()
    for name in problem.knots:
        flat[:, problem.space.indices(name)] = np.exp(np.log(values[name]).mean(axis=1))[:, None]
    model, start = problem.calibration.model, start_values(problem, flat)
    return np.array(
        [np.log(basic_reproduction_number(model, start)), rt_and_growth(model, start)[1]]
    )


def _first_rise(problem: Problem, lag: int) -> Ints:
    """Return the days of the infections behind it; none if the counts begin otherwise."""
    counts, step = problem.increases[:, 0] / problem.units[0], recent_interval(problem.series)
    days = problem.series.days[: len(counts)][counts >= 0]
    counts, nothing = counts[counts >= 0], np.zeros(0, dtype=int)
    rows = max(7 // step, 1)
    if len(counts) <= rows:
        return nothing
    weekly = np.convolve(counts, np.ones(rows), "valid")
    weekly /= rows if problem.kinds[0] == "current" else 1
    middles = days[rows - 1 :] - max(step, rows * step) // 2
    low = max(min(_FEW, weekly.max() / (2 * _RISE)), weekly[0])
    if not (is_high := weekly >= max(_RISE * low, min(_ENOUGH, weekly.max() / 2))).any():
        return nothing
    end = int(is_high.argmax())
    start = np.flatnonzero(weekly[: end + 1] <= low)[-1]
    if weekly[0] > _FEW and start >= rows:  # a later wave, on top of earlier ones
        return nothing
    first = middles[start] - lag
    if counts[0] < _FEW * step:  # what came before the first few reports was the seeding
        first = max(first, days[0])
    least = min(first + max(_DAYS, _ROWS * step), middles[weekly.argmax()] - lag)
    return np.arange(first, max(middles[end] - lag, least, first + 1) + 1)
