"""Days as integers: since 1970-01-01 on a calendar, or else day numbers as written."""

import re
from calendar import monthrange
from contextlib import suppress
from datetime import date

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.base.errors import InputError
from epicalib.series.reader.spellings import spelling

_EPOCH = date(1970, 1, 1).toordinal()
_COMPACT = re.compile(r"^(\d{4})(\d\d)(\d\d)$")


def day_of(when: date) -> int:
    return when.toordinal() - _EPOCH


def date_of(day: int) -> date:
    return date.fromordinal(int(day) + _EPOCH)


def month_end(year: int, month: int) -> int:
    return day_of(date(year, month, monthrange(year, month)[1]))


def day_label(day: int, calendar: bool) -> str:
    return str(np.datetime64(int(day), "D")) if calendar else str(int(day))


def setting_day(value: object, calendar: bool) -> int:
    """The day that a config's date or day number stands for. 01/02/2021 is never guessed."""
    text = str(value).strip()
    if not calendar:
        if re.fullmatch(r"[-+]?\d{1,9}(\.0*)?", text):
            return int(float(text))
        raise InputError(f"{text} is not a day number, as the data has. Write one such as 30.")
    spelled = spelling(_COMPACT.sub(r"\1-\2-\3", text))
    if spelled and spelled.form == "ymd" and not spelled.has_short_year:
        with suppress(ValueError):
            return day_of(date(*spelled.numbers))
    raise InputError(f"{text} is not a date. Write year-month-day, such as 2020-03-17.")


def add_months(days: Ints | int, months: Ints | int) -> Ints:
    """The same day of another month, or that month's last day if it is too short."""
    dates = np.asarray(days).astype("datetime64[D]")
    month = dates.astype("datetime64[M]")
    target = month + months
    moved = target.astype("datetime64[D]") + (dates - month)
    return np.minimum(moved, (target + 1).astype("datetime64[D]") - 1).astype(np.int64)


def month_starts(days: Ints) -> Ints:
    months = days.astype("datetime64[D]").astype("datetime64[M]")
    return months.astype("datetime64[D]").astype(np.int64)


def block_starts(days: Ints, months: int, calendar: bool = True) -> Ints:
    """The first day of each block of months, counted from the first day, up to the last.

    Without a calendar, a month has 30 days.
    """
    offsets = np.arange(0, (days[-1] - days[0]) // 28 + 1, months)
    starts = add_months(days[0], offsets) if calendar else days[0] + 30 * offsets
    return starts[starts <= days[-1]]


def weekday(days: Ints) -> Ints:
    """0 for a Monday."""
    return (days + 3) % 7
