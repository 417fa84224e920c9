"""When a varying parameter changes, and where each day lies between its knots."""

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.models import Vary
from epicalib.series import Series


def knot_times(vary: Vary, series: Series, last: int) -> Ints:
    """The values of t at the knots, from 0, for a series fitted up to t = `last`."""
    if vary.every:
        inner = np.arange(vary.every, last, vary.every)
    else:
        inner = np.unique([series.day(date) for date in vary.at]) - series.days[0]
        inner = inner[(inner > 0) & (inner < last)]
    closing = [last] if vary.shape == "linear" and last > 0 else []
    return np.array([0, *inner, *closing], dtype=np.int64)


def between_knots(vary: Vary, knots: Ints, time: Floats) -> tuple[Ints, Floats]:
    """For each day: the knots before and after it, and its share of the way at dawn and dusk.

    Beyond the knots the parameter keeps its first or last value.
    """
    before = np.maximum(np.searchsorted(knots, time, side="right") - 1, 0)
    after = np.minimum(before + (vary.shape == "linear"), len(knots) - 1)
    length = np.maximum(knots[after] - knots[before], 1)[:, None]
    shares = (time[:, None] + [0, 1] - knots[before][:, None]) / length
    return np.column_stack([before, after]), shares.clip(0, 1)
