"""The stretch of time that each row reports on."""

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.days import add_months, month_starts
from epicalib.series.settings import Interval

_LENGTHS = {"daily": 1, "weekly": 7}


def detect_interval(days: Ints, calendar: bool) -> Interval:
    """The step that the rows keep to, gaps aside. Rows that keep to none are daily, with gaps."""
    steps = np.diff(days)
    if steps.size == 0:
        return 1
    if calendar and steps.min() >= 28 and np.median(steps) <= 31:
        day_of_month = days - month_starts(days)
        if _are_month_ends(days) or np.ptp(day_of_month) == 0:
            return "monthly"
    lengths, counts = np.unique(steps, return_counts=True)
    usual, count = int(lengths[counts.argmax()]), counts.max()
    if lengths[0] == 7 and not (steps % 7).any():
        return 7
    is_kept = count >= max(2, 0.4 * steps.size) and np.mean(steps % usual == 0) >= 0.6
    return usual if is_kept and np.mean(steps == 1) < 0.2 else 1


def interval_starts(days: Ints, calendar: bool, interval: Interval | None = None) -> Ints:
    """For each row, the day before the first that it reports on. Intervals never overlap."""
    interval = interval or detect_interval(days, calendar)
    if interval == "irregular":
        first_length = days[1] - days[0] if len(days) > 1 else 1
        return np.concatenate([days[:1] - first_length, days[:-1]])
    if interval == "monthly":
        starts = month_starts(days) - 1 if _are_month_ends(days) else add_months(days, -1)
    else:
        starts = days - (interval if isinstance(interval, int) else _LENGTHS[interval])
    starts[1:] = np.maximum(starts[1:], days[:-1])
    return starts


def _are_month_ends(days: Ints) -> bool:
    return bool((month_starts(days + 1) == days + 1).all())
