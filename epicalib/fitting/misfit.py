"""Whether a curve misses its data by more than noise explains.

Independent noise adds nothing to the covariance of neighbouring residuals, so that covariance
estimates the systematic part of their variance (von Neumann 1941; Durbin and Watson 1950). Its
standard error comes from the residuals' successive differences (Rice 1984), taken locally, as
counts are noisier where they are larger. A fit is poor if that part is both large and significant.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.problems.problem import Problem

POOR_FIT = (
    "it misses the data's course by more than noise explains, so do not trust the estimates. "
    "Check the data and the bounds, let a rate vary, or try another model"
)
POOR_SHARE = 0.15  # of the data's variance
_STANDARD_ERRORS = 4
_FLAT = 0.1  # data are taken to vary by at least this share of their size
_BLOCKS, _LEAST_WEEKS = 50, 8  # a long series is also judged by its means over whole weeks
_NEIGHBOURS = 5  # differences that tell the noise at one place


@dataclass(frozen=True)
class Comparison:
    """Data and curve, with the variance that counting alone gives each value."""

    data: Floats
    fitted: Floats
    counting: Floats

    def systematic_share(self, lag: int = 1) -> float:
        """Of the data's variance."""
        if len(self.data) <= lag:
            return 0.0
        errors = self.data - self.fitted
        variance = ((self.data - self.data.mean()) ** 2).sum() + _FLAT**2 * (self.data**2).sum()
        return float(errors[lag:] @ errors[:-lag] / variance) if variance else 0.0

    def is_poor(self, lag: int = 1) -> bool:
        if len(self.data) < 4 * lag or self.systematic_share(lag) <= POOR_SHARE:
            return False
        errors = self.data - self.fitted
        halves = np.pad((errors[lag:] - errors[:-lag]) ** 2 / 2, _NEIGHBOURS // 2, "reflect")
        noise = np.convolve(halves, np.ones(_NEIGHBOURS) / _NEIGHBOURS, "valid")
        noise = np.maximum(noise, (self.counting[lag:] + self.counting[:-lag]) / 2)
        return bool(errors[lag:] @ errors[:-lag] > _STANDARD_ERRORS * np.sqrt(noise @ noise))


def in_blocks(days: Ints, data: Floats, fitted: Floats, is_cumulative: bool) -> Comparison:
    """Means over whole weeks if the series is long, and otherwise its rows.

    Running totals are judged by their gains a day, since any rising curve is close to them.
    """
    span, pair = days[-1] - days[0], np.stack([data, fitted])
    length = 7 * -(-span // (7 * _BLOCKS)) if span >= 7 * _LEAST_WEEKS else 1
    _, firsts, sizes = np.unique((days - days[0]) // length, return_index=True, return_counts=True)
    if is_cumulative:
        sums, sizes = np.diff(pair[:, firsts]), np.diff(days[firsts])
    else:
        sums = np.add.reduceat(pair, firsts, axis=1)
    return Comparison(sums[0] / sizes, sums[1] / sizes, _counting(data, sums) / sizes**2)


def _counting(data: Floats, pair: Floats) -> Floats:
    """Poisson's variance, if the data are counts."""
    return np.abs(pair).mean(axis=0) * (data % 1 == 0).all()


def is_poor(days: Ints, data: Floats, fitted: Floats, is_cumulative: bool) -> bool:
    if len(data) < 2:
        return False
    if in_blocks(days, data, fitted, is_cumulative).is_poor():
        return True
    pair = np.stack([data, fitted])
    if is_cumulative:  # its errors are correlated by nature, but the gains' noise bounds them
        error = np.mean((data - fitted) ** 2)
        noise = max(np.sum(np.diff(data - fitted, 2) ** 2) / 2, np.ptp(pair, axis=1).max())
        floor = POOR_SHARE * (data.var() + _FLAT**2 * np.mean(data**2))
        return bool(error > max(floor, _STANDARD_ERRORS**2 * noise))
    rows = Comparison(data, fitted, _counting(data, pair))
    return rows.is_poor() or (np.median(np.diff(days)) == 1 and rows.is_poor(lag=7))


def poor_quantities(problem: Problem, outputs: Floats) -> Iterator[int]:
    """Those that one point's outputs (quantities, days) miss in the fitted rows."""
    for index, quantity in enumerate(problem.calibration.quantities):
        rows = np.flatnonzero(~np.isnan(problem.observed[: problem.fitted_rows, index]))
        data = problem.observed[rows, index]
        is_total = quantity.kind == "cumulative" or (
            quantity.kind is None and bool((np.diff(data) >= 0).all())
        )
        if is_poor(problem.series.days[rows], data, outputs[index, problem.rows[rows]], is_total):
            yield index
