"""From a config's `dataset` settings to series."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epicalib.base.errors import InputError, listed, under
from epicalib.series.catalogue import data_path, with_defaults
from epicalib.series.cleaning import prepare
from epicalib.series.days import day_label, setting_day
from epicalib.series.kinds import guess_kind
from epicalib.series.reader.cells import folded
from epicalib.series.reader.groups import build_series, check_span, group_rows
from epicalib.series.reader.records import WIDE_COLUMN, Records, read_records
from epicalib.series.reader.sources import open_file, open_frame
from epicalib.series.reader.table import Table
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings, RollingMean

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class Dataset:
    """`raw` has one series per group, cut to `start` and `end`, but not cleaned or aggregated."""

    raw: tuple[Series, ...]
    settings: DatasetSettings
    checksum: str
    notes: tuple[str, ...]


def read_dataset(
    settings: DatasetSettings,
    names: Sequence[str],
    folder: Path,
    frame: "DataFrame | None" = None,
) -> Dataset:
    """Read the columns `names` from `frame`, or else from the file that the settings name."""
    settings = with_defaults(settings)
    table, checksum = (
        open_file(data_path(settings, folder), settings) if frame is None else open_frame(frame)
    )
    raw = read_table(table, names, settings)
    return Dataset(raw, settings, checksum, tuple(table.notes))


def read_table(table: Table, names: Sequence[str], settings: DatasetSettings) -> tuple[Series, ...]:
    """One series per group. What was assumed or skipped goes to the table's notes."""
    records = read_records(table, names, settings)
    new_counts = _new_counts(table, names, settings)
    first, last = _window(records, settings)
    raw, empty = [], []
    for group, rows in group_rows(records, table, settings).items():
        series = replace(build_series(group, rows, records, table, settings), new_counts=new_counts)
        series = series.rows((series.days >= first) & (series.days <= last))
        if len(series.days):
            check_span(series, rows, records, table)
            _check_preparation(series, table, settings)
            raw.append(series)
        else:
            empty.append(group)
    if not raw:
        raise table.error(
            f"has no values of {listed(names)} in the rows used. Check dataset.select, start and "
            "end; if the cells are formulas, save the workbook from a spreadsheet."
        )
    if empty:
        table.note(f"skipped the groups that have no values: {listed(empty)}")
    return tuple(raw)


def _new_counts(table: Table, names: Sequence[str], settings: DatasetSettings) -> frozenset[str]:
    """The names whose columns `new_counts` lists, by name or by header."""

    def place(name: str, key: tuple[str, ...]) -> int | None:
        header = settings.columns.get(name, name)
        is_wide_value = folded(header) == WIDE_COLUMN and not table.find(header)
        return None if is_wide_value else table.column(header, key)

    places = {place(name, ("new_counts",)) for name in settings.new_counts}
    return frozenset(name for name in names if place(name, ("columns", name)) in places)


def _window(records: Records, settings: DatasetSettings) -> tuple[int, int]:
    earliest, latest = records.days.min(), records.days.max()
    with under("start"):
        first = (
            earliest if settings.start is None else setting_day(settings.start, records.calendar)
        )
    with under("end"):
        last = latest if settings.end is None else setting_day(settings.end, records.calendar)
    if not ((records.days >= first) & (records.days <= last)).any():
        span = " to ".join(day_label(day, records.calendar) for day in (earliest, latest))
        raise InputError(
            f"leaves no rows of the data, which runs from {span}. Widen start and end.",
            key=("end" if settings.start is None or last < earliest else "start",),
        )
    return first, last


def _check_preparation(series: Series, table: Table, settings: DatasetSettings) -> None:
    """Tell where cleaning or aggregation cannot do what was asked of it."""
    windows = [step.rolling_mean for step in settings.clean if isinstance(step, RollingMean)]
    if windows and len(series.days) > 1 and min(windows) <= np.diff(series.days).min():
        table.note(f"a rolling mean over {min(windows)} days spans one row, and changes nothing")
    for name, values in series.columns.items():
        if name in series.new_counts:
            if settings.interval is None and _is_irregular(series):
                table.note(
                    f"took each row of {name} as one day's count, although most are further "
                    "apart; if it covers the days since the last, set dataset.interval: irregular"
                )
        elif (settings.clean or settings.aggregate) and guess_kind(values) != "cumulative":
            remedy = "if it holds new counts, list it in dataset.new_counts"
            if len(windows) < len(settings.clean):
                table.note(f"{name} is not cumulative, so keeps its zeros and falls; {remedy}")
            if settings.aggregate:
                table.note(f"took each week's last value of {name}, not its sum; {remedy}")
    if settings.aggregate and not len(prepare(series, settings)[0].days):
        of_group = f" of {series.group}" if series.group else ""
        raise InputError(f"finds no whole week{of_group} in the data. Remove it.", ("aggregate",))


def _is_irregular(series: Series) -> bool:
    gaps = series.interval_starts[1:] > series.days[:-1]
    return bool((series.days - series.interval_starts).max() == 1 and 2 * gaps.sum() > gaps.size)
