"""Rows summed over whole weeks or months, and the days that this leaves out."""

from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, counted, listed
from epicalib.series.days import add_months, month_starts
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings

PERIODS = {"weekly": "week", "monthly": "month"}


def aggregate(series: Series, settings: DatasetSettings) -> tuple[Series, dict[str, Floats]]:
    """New counts are summed over whole periods; other columns keep the value of the period's end.

    With it come the columns to record: each period's last row has the sum, and a row that is left
    out has NaN.
    """
    starts, ends = _periods(series, settings)
    period = np.unique(ends, return_inverse=True)[1]
    is_last = series.days == ends
    lengths = series.days - series.interval_starts
    columns, recorded = dict(series.columns), dict(series.columns)
    for name in series.new_counts & columns.keys():
        values = series.columns[name]
        whole = np.bincount(period, lengths * ~np.isnan(values))[period] == ends - starts
        whole &= np.bincount(period, is_last)[period] == 1
        columns[name] = np.where(whole, np.bincount(period, values)[period], np.nan)
        recorded[name] = np.where(whole & ~is_last, values, columns[name])
    has_value = np.any([~np.isnan(values) for values in columns.values()], axis=0)
    summed = replace(series, columns=columns, interval_starts=starts)
    return summed.rows(is_last & has_value), recorded


def _periods(series: Series, settings: DatasetSettings) -> tuple[Ints, Ints]:
    """For each row, the day before its week or month, and the last day of that."""
    if settings.aggregate == "monthly":
        if not series.calendar:
            raise InputError(
                "monthly needs dates, but the data has day numbers. Use weekly.", ("aggregate",)
            )
        firsts = month_starts(series.days)
        return firsts - 1, add_months(firsts, 1) - 1
    origin = series.interval_starts[0]
    if settings.start is not None and series.days[0] - origin == 1:
        origin = series.day(settings.start) - 1
    ends = series.days + (origin - series.days) % 7
    return ends - 7, ends


def start_of_weeks(series: Series, last: int) -> int:
    """The earliest first day in the series of weeks of which one ends on `last`."""
    first = int(series.interval_starts[0]) + 1
    return first + (last + 1 - first) % 7


def days_left_out(series: Series, summed: Series, settings: DatasetSettings, last: int) -> str:
    """In words, or empty if there are none. `last` is the newest day that can end a week."""
    covering = np.searchsorted(summed.days, series.days).clip(max=len(summed.days) - 1)
    is_lost = (series.days > summed.days[covering]) | (
        series.days <= summed.interval_starts[covering]
    )
    for name in series.new_counts & series.columns.keys():
        is_lost |= np.isnan(summed.columns[name][covering]) & ~np.isnan(series.columns[name])
    if not is_lost.any():
        return ""
    rows = np.flatnonzero(is_lost)
    runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
    spans = [(series.interval_starts[run[0]] + 1, series.days[run[-1]]) for run in runs[::-1]]
    named = listed((" to ".join(dict.fromkeys(map(series.label, span))) for span in spans), 3)
    days = counted(int((series.days - series.interval_starts)[rows].sum()), "day")
    period = PERIODS[settings.aggregate or ""]
    text = f"aggregate leaves out {days}, for want of a whole {period}: {named}"
    if settings.aggregate == "weekly" and last > summed.days[-1]:
        start = start_of_weeks(series, last)
        moved = settings.model_copy(update={"start": series.label(start)})
        later = series.rows(series.days >= start)
        if len(later.days) and last in aggregate(later, moved)[0].days:
            text += f"; dataset.start: {series.label(start)} would keep the newest"
    return text
