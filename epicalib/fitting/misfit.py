"""Whether a curve misses its data by more than noise explains.

Independent noise adds nothing to the covariance of neighbouring residuals, so that covariance
estimates the systematic part of their variance (von Neumann 1941; Durbin and Watson 1950). Its
standard error comes from the noise that the residuals' successive differences show (Rice 1984).
A fit is poor if that part is both large and significant.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.problems.tails import trust

POOR_FIT = "it misses the data's course by more than noise explains, so do not trust the estimates"
POOR_SHARE = 0.15  # of the data's variance
_STANDARD_ERRORS = 4
_FLAT = 0.1  # data are taken to vary by at least this share of their size
_BLOCKS, _LEAST_WEEKS = 50, 8  # a long series is also judged by its means over whole weeks
_NEIGHBOURS = 5  # differences that tell the noise at one place
_LATEST_KNOTS, _FAR = 4, 1.5  # of a drift; the factor by which a value there counts as missed


@dataclass(frozen=True)
class Comparison:
    """Data and curve, with the variance of each value's noise."""

    data: Floats
    fitted: Floats
    noise: Floats

    def _covariance(self, lag: int) -> float:
        errors = self.data - self.fitted
        return float(errors[lag:] @ errors[:-lag])

    def systematic_share(self, lag: int = 1) -> float:
        """The share of the data's variance that the fit misses systematically."""
        variation = _variation(self.data) if len(self.data) > lag else 0
        return self._covariance(lag) / variation if variation else 0.0

    def is_poor(self, lag: int = 1) -> bool:
        if len(self.data) < 4 * lag or self.systematic_share(lag) <= POOR_SHARE:
            return False
        error = np.sqrt(self.noise[lag:] @ self.noise[:-lag])
        return bool(self._covariance(lag) > _STANDARD_ERRORS * error)


def _variation(data: Floats) -> float:
    return float(((data - data.mean()) ** 2).sum() + _FLAT**2 * (data**2).sum())


def _rows(data: Floats, fitted: Floats, lag: int = 1) -> Comparison:
    """The noise is what nearby differences show, or that of negative binomial counts if larger.

    Their dispersion is the one that gives all the differences together.
    """
    errors, level = data - fitted, (np.abs(data) + np.abs(fitted)) / 2
    if len(errors) <= lag:
        return Comparison(data, fitted, level)
    halves = (errors[lag:] - errors[:-lag]) ** 2 / 2
    padding = np.array([lag // 2, lag - lag // 2]) + _NEIGHBOURS // 2
    window = np.ones(_NEIGHBOURS) / _NEIGHBOURS
    nearby = np.convolve(np.pad(halves, padding, "reflect"), window, "valid")
    poisson = level * (data % 1 == 0).all()
    excess = max(halves.mean() - poisson.mean(), 0) / max(np.mean(level**2), 1e-300)
    return Comparison(data, fitted, np.maximum(nearby, poisson + excess * level**2))


def in_blocks(days: Ints, data: Floats, fitted: Floats, is_cumulative: bool) -> Comparison:
    """Means over whole weeks if the series is long, and otherwise its rows.

    Running totals are judged by their gains a day, since any rising curve is close to them.
    """
    span = days[-1] - days[0]
    length = 7 * -(-span // (7 * _BLOCKS)) if span >= 7 * _LEAST_WEEKS else 1
    _, firsts, sizes = np.unique((days - days[0]) // length, return_index=True, return_counts=True)
    if is_cumulative:  # a block gains from its first row to the next block's
        data, fitted = np.diff(data[: firsts[-1] + 1]), np.diff(fitted[: firsts[-1] + 1])
        firsts, sizes = firsts[:-1], np.diff(days[firsts])
    sums = np.add.reduceat(np.stack([data, fitted, _rows(data, fitted).noise]), firsts, axis=1)
    return Comparison(sums[0] / sizes, sums[1] / sizes, sums[2] / sizes**2)


def is_poor(days: Ints, data: Floats, fitted: Floats, is_cumulative: bool) -> bool:
    if len(data) < 2:
        return False
    if in_blocks(days, data, fitted, is_cumulative).is_poor():
        return True
    if is_cumulative:  # its errors are correlated by nature, but the gains' noise bounds them
        squares = (data - fitted) ** 2
        noise = _rows(np.diff(data), np.diff(fitted)).noise.sum()
        is_large = squares.sum() > POOR_SHARE * _variation(data)
        return bool(is_large and squares.mean() > _STANDARD_ERRORS**2 * noise)
    lags = (1, 7) if np.median(np.diff(days)) == 1 else (1,)  # 7 for a rhythm of the weekdays
    return any(_rows(data, fitted, lag).is_poor(lag) for lag in lags)


def lost_quantities(likelihood: Likelihood, fitted: Floats, sizes: Floats) -> Iterator[int]:
    """Yield those of a fit with drift whose latest values lie far from it, most on one side.

    A drift follows any course, unless a bound or the lack of susceptibles holds it back.
    """
    span = _LATEST_KNOTS * likelihood.problem.space.drifts[0].every
    ratios = (likelihood.observed + 1) / (np.maximum(fitted, 0) + 1)
    sides = np.sign(ratios - 1) * (np.maximum(ratios, 1 / ratios) > _FAR)
    sides *= trust(likelihood.deviances(fitted, sizes)) < 1
    for at in np.unique(likelihood.quantity).tolist():
        own = likelihood.quantity == at
        latest = sides[own & (likelihood.day > likelihood.day[own].max() - span)]
        if abs(latest.mean()) > 0.5:
            yield at


def poor_quantities(problem: Problem, outputs: Floats) -> Iterator[int]:
    """Those that one point's outputs (quantities, days) miss in the fitted rows."""
    for index, kind in enumerate(problem.kinds):
        rows = np.flatnonzero(~np.isnan(problem.observed[: problem.fitted_rows, index]))
        data, is_total = problem.observed[rows, index], kind == "cumulative"
        if is_poor(problem.series.days[rows], data, outputs[index, problem.rows[rows]], is_total):
            yield index
