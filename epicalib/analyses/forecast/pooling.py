"""The linear pool: a weighted mixture of the distributions that members' quantiles stand for."""

import numpy as np

from epicalib.analyses.forecast.scoring import LEVELS, TAILS
from epicalib.base.arrays import Floats

_MEDIAN = LEVELS.index(0.5)
_REACH = 0.2  # in widths of the leading member's range; chosen on benchmarks.hub and .weekly
_APART = 1e-9  # parts tied quantiles, so that a distribution function can be inverted


def linear_pool(quantiles: Floats, weights: Floats) -> Floats:
    """Return the quantiles of the mixture of members (members, levels) with these weights.

    Where members disagree, the pool holds what each expects, while a mean of their quantiles may
    hold neither. Each is censored a little beyond the range of the member that weighs most, so one
    that explodes cannot spoil the rest. Quantiles are interpolated on the scale of normal scores.
    """
    from scipy.special import ndtr, ndtri

    scores, (low, *_, high) = ndtri(LEVELS), quantiles[weights.argmax()]
    reach = _REACH * (high - low)
    quantiles = quantiles.clip(low - reach, high + reach) + _APART * scores
    grid = np.sort(quantiles, axis=None)
    shares = sum(
        weight * ndtr(_extended(grid, own, scores))
        for weight, own in zip(weights / weights.sum(), quantiles, strict=True)
    )
    return np.asarray(np.interp(scores, ndtri(shares), grid))


def widened(quantiles: Floats, error: float) -> Floats:
    """Add in quadrature, about the median, an independent Student's t error of this scale."""
    from scipy.special import stdtrit

    median, added = quantiles[..., _MEDIAN, None], error * stdtrit(TAILS, LEVELS)
    return np.asarray(median + np.sign(added) * np.hypot(quantiles - median, added))


def _extended(x: Floats, known_x: Floats, known_y: Floats) -> Floats:
    """Interpolate linearly, and carry the first and last segments on."""
    at = (np.searchsorted(known_x, x) - 1).clip(0, len(known_x) - 2)
    return known_y[at] + (x - known_x[at]) * (np.diff(known_y) / np.diff(known_x))[at]
