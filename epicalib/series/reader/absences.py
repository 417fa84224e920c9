"""Dates without a row, where they stand for dates without a case."""

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series.intervals import every_date
from epicalib.series.kinds import guess_kind
from epicalib.series.reader.records import Records
from epicalib.series.settings import DatasetSettings, Interval

_STEPS: dict[Interval | None, int] = {"daily": 1, "weekly": 7}


def with_zeros(
    days: Ints, columns: dict[str, Floats], records: Records, settings: DatasetSettings
) -> tuple[Ints, dict[str, Floats]]:
    """Every group was watched from the file's first date to its last. A total stays as it was."""
    dates = np.union1d(_watched(records, settings), days)
    latest = np.searchsorted(days, dates, side="right") - 1
    has_row, filled = np.isin(dates, days), {}
    for name, values in columns.items():
        is_total = name not in records.new_counts and guess_kind(values) == "cumulative"
        filled[name] = np.where(has_row | (is_total & (latest >= 0)), values[latest], 0)
    return dates, filled


def _watched(records: Records, settings: DatasetSettings) -> Ints:
    dating = records.dating
    used = np.unique(records.days if records.file_days is None else records.file_days)
    if dating.unit:
        numbers = range(dating.number(used[0]), dating.number(used[-1]) + 1)
        return np.array(list(map(dating.day, numbers)))
    stated = settings.interval if settings.absent else None
    if isinstance(step := _STEPS.get(stated, stated), int) and not dating.period:
        return np.arange(used[0], used[-1] + 1, step)
    return every_date(used, dating.calendar, dating.period or stated)
