"""Proper scores of quantile forecasts."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Mask

LEVELS = (0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99)
TAILS = 4.0  # the degrees of freedom of Student's t, wherever a forecast assumes a distribution


def weighted_interval_score(
    quantiles: Floats, truth: Floats, levels: Sequence[float] = LEVELS
) -> Floats:
    """Of quantiles (..., levels), as in Bracher et al., "Evaluating epidemic forecasts in an
    interval format". With symmetric levels and a median, it is twice the mean pinball loss.
    """
    excess = quantiles - truth[..., None]
    return np.asarray(2 * (((excess > 0) - np.array(levels)) * excess).mean(axis=-1))


def covers(quantiles: Floats, truth: Floats, percent: int) -> Mask:
    """Whether the central interval holds the truth, its ends included."""
    low, high = (LEVELS.index((100 + side * percent) / 200) for side in (-1, 1))
    return (quantiles[..., low] <= truth) & (truth <= quantiles[..., high])
