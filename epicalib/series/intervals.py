"""The stretch of time that each row reports on."""

from typing import Literal

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.days import add_months, month_starts
from epicalib.series.settings import Interval

Period = Interval | Literal["quarterly"]

_LENGTHS = {"daily": 1, "weekly": 7, "monthly": 31, "quarterly": 92, "yearly": 366}
_MONTHS: dict[Period, int] = {"monthly": 1, "quarterly": 3, "yearly": 12}
_CHANCE_DATES = 4  # so few may all fall on one weekday by chance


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


def usual_interval(days: Ints, calendar: bool, named: Period | None, are_first: bool) -> Period:
    """As detected, unless the dates themselves name a period that the rows keep to."""
    detected = detect_interval(days, calendar)
    if are_first and calendar and len(days) > 1 and (month_starts(days) == days).all():
        months = int(np.gcd.reduce(np.rint(np.diff(days) / 30.44).astype(int)))
        return next((name for name, count in _MONTHS.items() if count == months), detected)
    if named and (detected == 1 or np.diff(days).min() <= longest(named)):
        return named
    return detected


def longest(interval: Period) -> int:
    """The most days that it spans."""
    return interval if isinstance(interval, int) else _LENGTHS[interval]


def interval_starts(days: Ints, calendar: bool, interval: Period | None = None) -> Ints:
    """For each row, the day before the first that it reports on. Intervals never overlap."""
    interval = interval or detect_interval(days, calendar)
    if interval == "irregular":
        first_length = days[1] - days[0] if len(days) > 1 else 1
        return np.concatenate([days[:1] - first_length, days[:-1]])
    if isinstance(interval, str) and interval in _MONTHS:
        shift = int(_are_month_ends(days))
        starts = add_months(days + shift, -_MONTHS[interval]) - shift
    else:
        starts = days - longest(interval)
    starts[1:] = np.maximum(starts[1:], days[:-1])
    return starts


def interval_ends(firsts: Ints, interval: Period) -> Ints:
    """For rows dated by the first day that they report on, the last."""
    if interval == "irregular":
        last_length = firsts[-1] - firsts[-2] if len(firsts) > 1 else 1
        return np.concatenate([firsts[1:], firsts[-1:] + last_length]) - 1
    if isinstance(interval, str) and interval in _MONTHS:
        ends = add_months(firsts, _MONTHS[interval]) - 1
    else:
        ends = firsts + longest(interval) - 1
    ends[:-1] = np.minimum(ends[:-1], firsts[1:] - 1)
    return ends


def every_date(days: Ints, calendar: bool, named: Period | None, last: int | None = None) -> Ints:
    """All the dates that a line list could have used, from its first to its last, or to `last`."""
    span = np.arange(days[0], (days[-1] if last is None else last) + 1)
    steps, is_telling = np.diff(days), len(days) > _CHANCE_DATES
    for shift in (1, 0) if calendar and (is_telling or named in _MONTHS) else ():
        if (month_starts(days + shift) == days + shift).all():
            return span[month_starts(span + shift) == span + shift][:: _MONTHS.get(named or 1, 1)]
    if named in (7, 14) or (is_telling and not (steps % 7).any()):
        return span[:: 14 if named == 14 else 7]
    return span


def _are_month_ends(days: Ints) -> bool:
    return bool((month_starts(days + 1) == days + 1).all())
