"""What a column's noise says of its kind: new counts, a running total, a running sum or a stock.

Each reading is a Gaussian process for the logarithms: a smooth trend (an integrated random walk),
and noise with the variance 1 / count + cv^2 of a negative binomial. Its likelihood is averaged over
a grid of the two scales, so that readings can be compared by their odds.
"""

import math
from itertools import product

import numpy as np

from epicalib.base.arrays import Floats, Ints

SMOOTH = 0.4  # of Poisson noise, which new counts cannot stay below; a stay of 5 days gives 0.13
_ROWS = 90  # the latest, which are judged
_BENDS = 0.003 * 3.0 ** np.arange(5)  # the SD of the change in growth from row to row
_CVS = 0.004 * 2.5 ** np.arange(8)
_GROWTH, _LEVEL = 0.5, 10.0  # the SDs of the first row's growth and logarithm
_FIRST_GAIN = -1.5, 2.0  # the mean and SD of the logarithm of a first gain over its total
_REVISED = 0.02  # the chance that a total falls in one row
_KEPT = 0.7, 0.9, 0.99  # the shares of a stock that may stay from one day to the next


def total_odds(days: Ints, values: Floats) -> float:
    """Return the log odds that rising values are a running total, and not new counts."""
    first = max(int(np.argmax(values > 0)), len(values) - _ROWS)
    days, values = days[first:], values[first:].clip(min=0)
    if len(values) < 3:
        return 0.0
    rows = (days - days[0]) / np.median(np.diff(days))
    as_new = _evidence(rows, values) - _evidence(rows[:1], values[:1])
    gains, spans = np.diff(values), np.diff(rows)
    rises, falls = gains >= 0, -gains[gains < 0]
    level = math.log(values[0] + 0.5) + _FIRST_GAIN[0], _FIRST_GAIN[1]
    as_total = _evidence(rows[1:][rises], gains[rises], level=level, spans=spans[rises])
    # A revision is as likely to be of any order of magnitude as of another.
    as_total += np.log(_REVISED / (falls + 0.5) / math.log(values.max() + 2)).sum()
    return float(as_total - as_new)


def memory_odds(days: Ints, values: Floats) -> tuple[float, float]:
    """Return the log odds of a running sum of seven days, and of a stock, against new counts.

    New counts have independent noise. That of a sum is shared for a week, and a stock's fades.
    """
    days, values = days[-_ROWS:], values[-_ROWS:].clip(min=0)
    rows = (days - days[0]).astype(float)
    lags = np.abs(rows - rows[:, None])

    # Shared noise whose size followed each count would give that count away.
    weights = np.exp(-((lags / 7) ** 2))
    means = np.exp(weights @ np.log(values + 0.5) / weights.sum(axis=1))

    def evidence(correlation: Floats) -> float:
        # A mean of seven days has a seventh of the noise, and so every reading may.
        return max(_evidence(rows, values, correlation, share / means) for share in (1 / 7, 1))

    new = evidence(np.eye(len(rows)))
    return evidence((1 - lags / 7).clip(min=0)) - new, max(evidence(k**lags) for k in _KEPT) - new


def roughness(values: Floats) -> float:
    """Return the variance around the local trend, as a multiple of the Poisson variance."""
    means = (values[:-2] + values[1:-1] + values[2:]) / 3
    large = means >= max(np.median(means) if len(means) else 0, 1)
    ratios = np.diff(values, 2)[large] ** 2 / (6 * means[large])
    return float(np.median(ratios) / 0.455) if large.any() else 1.0  # the median of chi-squared


def is_noiseless(values: Floats) -> bool:
    """Return whether the values are a smooth curve but for rounding, as a model's output is."""
    if len(values) < 10:
        return False
    steps = np.abs(np.diff(values, 6))[values[3:-3] >= np.median(values[3:-3])]
    return bool(np.median(steps) / 0.6745 / math.sqrt(math.comb(12, 6)) < 0.5)


def _evidence(
    rows: Floats,
    counts: Floats,
    correlation: Floats | None = None,
    poisson: Floats | None = None,
    level: tuple[float, float] = (0, _LEVEL),
    spans: Floats | float = 1,
) -> float:
    if not len(rows):
        return 0.0
    rows, counts = rows - rows[0], counts + 0.5
    logs = np.log(counts / spans) - level[0]
    early, late = np.minimum.outer(rows, rows), np.maximum.outer(rows, rows)
    trend = early**2 * (3 * late - early) / 6
    line = level[1] ** 2 + _GROWTH**2 * early * late
    correlation = np.eye(len(rows)) if correlation is None else correlation
    poisson = 1 / counts if poisson is None else poisson
    line += np.diag(poisson**2 / 12 + 1e-7)  # for rounding
    found = []
    for bend, cv in product(_BENDS, _CVS):
        errors = np.sqrt(poisson + cv**2)
        covariance = line + bend**2 * trend + correlation * np.outer(errors, errors)
        fit = logs @ np.linalg.solve(covariance, logs)
        found.append(-(fit + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2)
    return float(np.logaddexp.reduce(found) - math.log(len(found)) - np.log(counts).sum())
