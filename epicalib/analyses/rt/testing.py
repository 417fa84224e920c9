"""Whether a trend in the counts could be one in testing.

Counts follow infections if those who are ill get tested however many tests there are, and the share
of positive tests does if testing is at random. The truth lies between, so a trend needs both.
"""

from collections.abc import Iterator

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.findings import Finding
from epicalib.problems.problem import Problem
from epicalib.series.ahead import recent_interval
from epicalib.series.quantities import quantity_values

_PERIODS, _FEWEST = 6, 3  # the last weeks, or longer intervals, that are compared
_CHANGED = 1.2  # a factor by which the tests must have changed over those
_LIKELY = 0.674 / 1.96  # of half a 95% interval: the distance from 0 at which a trend is likely


def testing_findings(problem: Problem, growth: float, half_interval: float) -> Iterator[Finding]:
    """Yield where the daily growth points another way once that of the tests is taken off."""
    series = problem.series
    length = max(recent_interval(series), 7)
    period = np.floor((series.days[-1] - series.days) / length + 0.05).astype(int)
    complete = np.where(problem.pending.share > 0.9 if problem.pending else True, 1, np.nan)
    pairs = zip(problem.calibration.quantities, (problem.increases * complete).T, strict=False)
    for quantity, counts in pairs:
        if quantity.tests is None:
            continue
        tests = quantity_values(quantity.tests, series)[: len(counts)]
        rows = np.flatnonzero((tests > 0) & (counts >= 0) & (period[: len(counts)] < _PERIODS))
        ago, which, sizes = np.unique(period[rows], return_inverse=True, return_counts=True)
        if len(ago) < _FEWEST:
            continue
        tested, positive = (np.bincount(which, each[rows]) / sizes for each in (tests, counts))
        pace, factor = _slope(-length * ago, tested), tested[0] / tested[-1]
        readings = np.array([growth, growth - pace])
        directions = np.sign(readings) * (np.abs(readings) > _LIKELY * half_interval)
        if directions[0] != directions[1] and not 1 / _CHANGED < factor < _CHANGED:
            share = np.expm1(7 * _slope(-length * ago, (positive + 0.5 / sizes) / tested))
            moved = f"rose {factor:.1f}-fold" if factor > 1 else f"fell by {1 - factor:.0%}"
            text = (
                f"tests {moved} in {round(length * np.ptp(ago) / 7)} weeks, while the share that "
                f"is positive {'rises' if share > 0 else 'falls'} {abs(share):.0%} a week, so "
                f"{quantity.label} may follow the testing and not the infections"
            )
            yield Finding("testing", text, quantity.label)


def _slope(days: Floats, values: Floats) -> float:
    return float(np.polyfit(days, np.log(values), 1)[0])
