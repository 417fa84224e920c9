"""When a varying parameter changes, and where each day lies between its knots."""

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.models import Vary
from epicalib.series import Series

FEWEST_DAYS = 3  # of data after the last knot, for its value to mean something
_DRIFT_DAYS = 7  # from one knot to the next, unless the reporting interval is longer


def knot_times(vary: Vary, series: Series, first: int, last: int) -> Ints:
    """The days from the first row to each knot, for a model that is fitted from `first` to `last`.

    A date means the start of that day, which is the end of the row before. A drift's knots
    count back from the last day to the model's start, so that none depends on the first weekday.
    """
    if vary.drift:
        lengths = (series.days - series.interval_starts)[series.days <= series.days[0] + last]
        every = vary.every or max(_DRIFT_DAYS, int(np.median(lengths)))
        return last - every * np.arange(max(-((first - last) // every), 1), -1, -1, dtype=np.int64)
    if vary.every:
        inner = np.arange(vary.every, last, vary.every)
    else:
        inner = np.unique([series.day(date) for date in vary.at]) - series.days[0] - 1
        inner = inner[(inner > first) & (inner < last)]
    closing = [last] if vary.shape == "linear" and last > 0 else []
    return np.array([first if (inner <= 0).any() else 0, *inner, *closing], dtype=np.int64)


def knot_dates(vary: Vary, times: Ints, series: Series, last: int) -> list[str]:
    """Return the date from which each knot holds, or on which a line passes through it."""
    days = series.days[0] + times
    days[1:] += bool(vary.at) * (days[1:] < last)
    is_early = bool(vary.at) and len(times) > 1 and times[1] <= 0
    return ["" if is_early else series.label(days[0]), *map(series.label, days[1:])]


def between_knots(vary: Vary, knots: Ints, time: Floats) -> tuple[Ints, Floats]:
    """For each day: two knots, and the share of the way from one to the other as the next day
    starts, as it ends, and in the day's own row.

    Beyond the knots the parameter keeps its first or last value.
    """
    before = np.maximum(np.searchsorted(knots, time, side="right") - 1, 0)
    after = np.minimum(before + (vary.shape == "linear"), len(knots) - 1)
    length = np.maximum(knots[after] - knots[before], 1)[:, None]
    shares = ((time[:, None] + [0, 1, 0] - knots[before][:, None]) / length).clip(0, 1)
    if vary.at and vary.shape == "step":  # the row before a dated step still has the old value
        eve = np.isin(time, knots[1:])
        before[eve], shares[eve] = before[eve] - 1, [1, 1, 0]
    return np.column_stack([before, after]), shares
