"""Counts that are reported in batches, such as a weekend's on Monday."""

from calendar import day_name
from dataclasses import dataclass
from typing import Any

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series.aggregation import start_of_weeks
from epicalib.series.days import weekday
from epicalib.series.kinds import Kind
from epicalib.series.series import Series

_LEAST_WEEKS = 3
_CHANCE = 1e-4  # of finding batches in a series that has none
_LEAST_SHARE = 0.1  # of the counts, below which batches hardly move a fit
_STANDARD_ERRORS = 4
_OVERLAP = 70 / 36  # by which overlapping second differences raise the variance of a slope


@dataclass(frozen=True)
class Batches:
    pattern: str  # what the counts do, in words
    remedy: dict[str, Any]  # `dataset` keys
    last: int  # the newest day with a report, on which a week can end
    idle: frozenset[int] = frozenset()  # the days that hold 0, modulo 7

    @property
    def finding(self) -> str:
        keys = ", ".join(f"{key}: {value}" for key, value in self.remedy.items())
        listing = " (with any column of new counts in new_counts)" * ("aggregate" in self.remedy)
        return (
            f"comes in batches: it {self.pattern}. A fit would take each for one day's count. "
            f"Add {keys} to dataset{listing}."
        )


def find_batches(rows: Series, values: Floats, kind: Kind | None) -> Batches | None:
    """Return any rhythm of reporting in daily rows whose values are all known."""
    if len(values) < _LEAST_WEEKS or (rows.days - rows.interval_starts).max() > 1:
        return None
    if kind == "cumulative":
        # A running total that rests over a weekend is still close to the truth.
        gains = np.where(np.diff(rows.days) == 1, np.diff(values), np.nan)
        return _among_zeros(rows, np.r_[np.nan, gains], least_idle=4, verb="stands still")
    if kind != "new":
        return None
    return _among_zeros(rows, values, least_idle=1, verb="is 0") or _after_gaps(rows, values)


def _among_zeros(rows: Series, values: Floats, least_idle: int, verb: str) -> Batches | None:
    """The same weekdays are 0 week after week, and the day after them is not.

    A run of such weeks counts if it would be unlikely even in geometric counts, which are 0 with
    the chance 1 / (1 + mean), far more often than Poisson ones.
    """
    first = int(rows.days[0]) - 7
    daily = np.full(rows.days[-1] - first + 15, np.nan)
    daily[rows.days - first] = values
    best, found = 0.0, None
    for phase in range(7):
        weeks = daily[phase : phase + (len(daily) - phase) // 7 * 7].reshape(-1, 7)
        totals = np.nansum(weeks.clip(min=0), axis=1)
        for idle in range(least_idle, 7):
            before = weeks[:, 6 - idle : 6]
            fits = (np.nan_to_num(before) == 0).all(axis=1) & (weeks[:, 6] > 0)
            zeros = (before == 0).sum(axis=1)
            fits &= zeros > 0
            run = np.cumsum(~fits)
            surprise = np.bincount(run, fits * zeros * np.log1p(totals / 7))
            counts = (surprise > np.log(len(daily) / _CHANCE)) & (
                np.bincount(run, fits) >= _LEAST_WEEKS
            )
            is_large = totals[fits & counts[run]].sum() >= _LEAST_SHARE * totals.sum()
            if is_large and surprise[counts].sum() > best:
                best, found = surprise[counts].sum(), (first + phase + 6, idle)
    if found is None:
        return None
    report, idle = found
    is_report = (values > 0) & ((rows.days - report) % 7 < 7 - idle)
    last = int(rows.days[is_report][-1])
    start = start_of_weeks(rows, last)
    remedy = {"aggregate": "weekly", "start": rows.label(start) if rows.calendar else start}
    days = frozenset(day % 7 for day in range(report - idle, report))
    return Batches(f"{verb} {_idle_days(report, idle, rows.calendar)}", remedy, last, days)


def _idle_days(report: int, idle: int, calendar: bool) -> str:
    if not calendar:
        return f"on the same {idle} of every 7 days"
    names = [f"{day_name[day]}s" for day in weekday(np.arange(report - idle, report + 1))]
    if idle == 6:
        return f"except on {names[-1]}"
    return f"on {' and '.join(names[:-1])}" if idle < 3 else f"from {names[0]} to {names[-2]}"


def _after_gaps(rows: Series, values: Floats) -> Batches | None:
    """A row after absent days holds their counts too, if its size follows the days since the last.

    Each is taken against its two neighbours, in logarithms. The slope of the one on the other is
    then 1 for batches, and 0 where the absent days are simply missing.
    """
    spans: Ints = np.diff(rows.days)
    if np.count_nonzero(spans > 1) < _LEAST_WEEKS or len(spans) < 6:
        return None
    x, y = np.diff(np.log(spans), 2), np.diff(np.log(values[1:].clip(min=0) + 0.5), 2)
    if not x.any():
        return None
    slope = x @ y / (x @ x)
    error = np.sqrt(np.sum((y - slope * x) ** 2) / (len(x) - 1) / (x @ x) * _OVERLAP)
    if slope < 0.5 or slope < _STANDARD_ERRORS * error:
        return None
    pattern = "is larger after days with no row, as if it held their counts too"
    return Batches(pattern, {"interval": "irregular"}, int(rows.days[-1]))
