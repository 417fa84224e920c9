"""From one table and its settings to series."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.base.errors import InputError, listed, under
from epicalib.series.days import day_label, setting_day
from epicalib.series.effects import check_preparation, note_idle_settings, note_stray_case
from epicalib.series.reader.cells import folded
from epicalib.series.reader.dating import Dating
from epicalib.series.reader.groups import (
    build_series,
    censored_cells,
    check_span,
    group_rows,
    leave_out_parts,
)
from epicalib.series.reader.records import WIDE_COLUMN, read_records
from epicalib.series.reader.table import Table
from epicalib.series.reader.triangles import count_cases, counted_series
from epicalib.series.reader.versions import versioned_series
from epicalib.series.rolling import whole_weeks
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings


def read_table(
    table: Table, names: Sequence[str], settings: DatasetSettings
) -> tuple[tuple[Series, ...], Dating]:
    """One series per group. What was assumed or skipped goes to the table's notes."""
    records = read_records(table, names, settings)
    rolling = {
        name: how
        for column, how in settings.rolling.items()
        for name in _named(table, names, [column], "rolling", settings)
    }
    new_counts = _named(table, names, settings.new_counts, "new_counts", settings).union(rolling)
    if rolling and records.published is not None and new_counts - rolling.keys():
        raise InputError(
            "cannot sum the snapshots of other new counts. Leave those out.", ("rolling",)
        )
    first, last = _window(records.dating, settings)
    for entry, fault in sorted(records.faults.items()):
        if first <= records.days[entry] <= last:
            raise fault
    is_sound = ~np.isin(np.arange(len(records.days)), list(records.faults))
    records = replace(records, is_kept=records.is_kept & is_sound, new_counts=new_counts)
    if settings.absent and settings.select:
        records = replace(records, file_days=_file_days(table, settings))
    note_idle_settings(table, records, settings)
    records = leave_out_parts(records, table)
    raw, empty, spans = [], [], [records.days]
    build: Callable[..., Series] = build_series
    if records.cases is not None:
        records, dates = count_cases(records, table, settings, (first, last))
        build, spans = partial(counted_series, dates=dates), [records.days]
    elif records.published is not None:
        build = partial(versioned_series, dates=np.unique(records.published))
    for group, rows in group_rows(records, table, settings).items():
        series = replace(build(group, rows, records, table, settings), new_counts=new_counts)
        series = replace(series, censored=censored_cells(series, rows, records, settings))
        spans.append(series.days)
        series = series.rows((series.days >= first) & (series.days <= last))
        if len(series.days):
            check_span(series, records, table)
            raw.append(series)
        else:
            empty.append(group)
    if not raw:
        _refuse_window(np.concatenate(spans), records.dating, settings)
        raise table.error(
            f"has no values of {listed(names)} in the rows used. Check dataset.select, start and "
            "end; if the cells are formulas, save the workbook from a spreadsheet."
        )
    if empty:
        table.note(f"skipped the groups that have no values: {listed(empty)}")
    if rolling:
        raw = _in_weeks(raw, rolling, table)
    check_preparation(raw, table, settings)
    if table.is_line_list:
        note_stray_case(records, table, first, last)
    return tuple(raw), records.dating


def _in_weeks(raw: list[Series], rolling: Mapping[str, str], table: Table) -> list[Series]:
    """All groups share their weeks, of which the last ends on the newest running value."""
    known = [each.days[~np.isnan(each.columns[name])] for each in raw for name in rolling]
    newest = max((int(days[-1]) for days in known if len(days)), default=int(raw[0].days[-1]))
    weeks = [whole_weeks(each, rolling, newest) for each in raw]
    if lost := [each.group for each in weeks if not len(each.days)]:
        table.note(f"skipped the groups with no row on the newest date's weekday: {listed(lost)}")
    return [each for each in weeks if len(each.days)]


def _file_days(table: Table, settings: DatasetSettings) -> Ints | None:
    """Return the dates of all rows, unless one that is not selected cannot be read."""
    notes = list(table.notes)
    try:
        whole = settings.model_copy(update={"select": {}, "population": None})
        return read_records(table, (), whole).days
    except InputError:
        return None
    finally:
        table.notes[:] = notes


def _named(
    table: Table, names: Sequence[str], columns: Sequence[str], key: str, settings: DatasetSettings
) -> frozenset[str]:
    """Return the names whose `columns` a key lists, by name or by header."""
    if table.is_line_list:
        return frozenset(names)

    def place(name: str, key: tuple[str, ...]) -> int | None:
        header = settings.columns.get(name, name)
        is_wide_value = folded(header) == WIDE_COLUMN and not table.find(header)
        return None if is_wide_value else table.column(header, key)

    places = {place(name, (key,)) for name in columns}
    return frozenset(name for name in names if place(name, ("columns", name)) in places)


def _window(dating: Dating, settings: DatasetSettings) -> tuple[float, float]:
    """`start` and `end` pick rows of the file, and so count what its numbers count."""

    def day(key: str, value: object, otherwise: float) -> float:
        with under(key):
            return otherwise if value is None else dating.day(setting_day(value, dating.calendar))

    return day("start", settings.start, -np.inf), day("end", settings.end, np.inf)


def _refuse_window(days: Ints, dating: Dating, settings: DatasetSettings) -> None:
    first, last = _window(dating, settings)
    if not ((days >= first) & (days <= last)).any():
        ends = (day_label(dating.number(day), dating.calendar) for day in (days.min(), days.max()))
        span = f"{dating.unit or ''} {' to '.join(ends)}".strip()
        raise InputError(
            f"leaves no rows of the data, which runs from {span}. Widen start and end.",
            key=("end" if settings.start is None or last < days.min() else "start",),
        )
