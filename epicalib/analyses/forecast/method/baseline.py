"""The forecast to beat: nothing changes, give or take the changes seen so far."""

import numpy as np

from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.arrays import Floats, Ints


def baseline(days: Ints, values: Floats, ahead: Ints, cumulative: bool) -> Floats:
    """Quantiles (horizons, levels) around the last value, from that rule's symmetrised errors.

    A cumulative count goes on at its last pace, as a flat line would be no rival.
    """
    days, values = days[~np.isnan(values)], values[~np.isnan(values)]
    quantiles = np.full((len(ahead), len(LEVELS)), np.nan)
    if not len(values):
        return quantiles
    pace = np.zeros(len(days))
    if cumulative:
        pace[1:] = (np.diff(values) / np.diff(days)).clip(min=0)
    slack = np.diff(ahead, prepend=days[-1]).min() / 4  # for months, which differ in length
    for index, lead in enumerate(ahead - days[-1]):
        later = np.searchsorted(days, days + lead - slack).clip(max=len(days) - 1)
        paired = np.abs(days[later] - days - lead) <= slack
        paired[0] &= not cumulative
        errors = (values[later] - values - pace * (days[later] - days))[paired]
        spread = np.quantile(np.r_[errors, -errors], LEVELS) if len(errors) else 0
        quantiles[index] = values[-1] + pace[-1] * lead + spread
    return quantiles.clip(min=max(values[-1], 0) if cumulative else 0)
