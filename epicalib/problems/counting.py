"""Observations as the counts that a fit with drift scores."""

import numpy as np

from epicalib.base.arrays import Floats, Ints

_SHARES_PER_PEAK = 1e4


def count_units(observed: Floats) -> Floats:
    """Return what stands for one person in each column: 1, unless it has shares or small rates."""
    known = np.nan_to_num(observed)
    peaks = np.abs(known).max(axis=0, initial=0)
    are_counts = (peaks >= 10) | (known == known.round()).all(axis=0)
    small = 10 ** np.floor(np.log10(np.where(are_counts, 1, peaks) / _SHARES_PER_PEAK))
    return np.where(are_counts, 1.0, small)


def earlier_rows(observed: Floats) -> Ints:
    """Return for each cell the last row before it with a value in its column, or -1."""
    rows = np.where(np.isnan(observed), -1, np.arange(len(observed))[:, None])
    return np.vstack([np.full((1, observed.shape[1]), -1), np.maximum.accumulate(rows)[:-1]])
