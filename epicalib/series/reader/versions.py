"""Rows with a date of publication, to a series of their latest values and its snapshots."""

from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series.days import day_label
from epicalib.series.reader.groups import build_series, combined, repeated_date
from epicalib.series.reader.records import Records
from epicalib.series.reader.table import Table
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings
from epicalib.series.snapshots import Snapshots


def versioned_series(
    group: str, rows: Ints, records: Records, table: Table, settings: DatasetSettings, dates: Ints
) -> Series:
    """A row or a cell that a snapshot lacks keeps its value. `dates` are all the snapshots'."""
    assert records.published is not None
    rows = rows[np.lexsort((records.published[rows], records.days[rows]))]
    days, published = records.days[rows], records.published[rows]
    (firsts,) = np.r_[True, (np.diff(days) != 0) | (np.diff(published) != 0)].nonzero()
    columns = [values[rows] for values in records.columns.values()]
    columns += [] if records.populations is None else [records.populations[rows]]
    if len(firsts) < len(rows):
        _check_parts(rows, firsts, records, table, settings)
        columns = [combined(values, firsts, settings.combine or "") for values in columns]
    days, published = days[firsts], published[firsts]
    is_first = np.r_[True, np.diff(days) != 0]
    cells = np.array([_carried_on(values, is_first) for values in columns])
    is_last, count = np.r_[is_first[1:], True], len(records.columns)

    latest = replace(
        records,
        lines=records.lines[rows[firsts[is_last]]],
        days=days[is_last],
        columns=dict(zip(records.columns, cells[:count, is_last], strict=True)),
        populations=None if records.populations is None else cells[-1, is_last],
    )
    series = build_series(group, np.arange(is_last.sum()), latest, table, settings)
    filled = ~np.isnan(cells[:count]).all(axis=0)
    same = (cells[:, 1:] == cells[:, :-1]) | np.isnan(cells[:, 1:])
    kept = filled & (is_first | ~np.r_[True, same.all(axis=0)])
    ends = series.days[np.unique(days[kept], return_inverse=True)[1]]  # a row may be dated anew
    changes = dict(zip(records.columns, cells[:count, kept], strict=True))
    return replace(
        series,
        snapshots=Snapshots(ends, published[kept], changes, dates),
        population_changes=len(np.unique(cells[count:][cells[count:] > 0])) > 1,
    )


def _carried_on(values: Floats, is_first: np.ndarray) -> Floats:
    source = np.where(is_first | ~np.isnan(values), np.arange(len(values)), 0)
    return values[np.maximum.accumulate(source)]


def _check_parts(
    rows: Ints, firsts: Ints, records: Records, table: Table, settings: DatasetSettings
) -> None:
    """Rows that are combined must all stand in each snapshot that has one of them."""
    counts = np.diff(firsts, append=len(rows))
    if settings.combine is None:
        first = firsts[np.argmax(counts > 1)]
        raise repeated_date(rows[first], rows[first + 1], records, table)
    is_partial = (np.diff(counts) < 0) & (np.diff(records.days[rows[firsts]]) == 0)
    if settings.combine in ("sum", "mean") and is_partial.any():
        row = rows[firsts[1 + is_partial.argmax()]]
        date = day_label(records.days[row], records.dating.calendar)
        raise table.error(
            f"this snapshot has fewer rows for {date} "
            f"than the one before, so their {settings.combine} would lack a part. Give whole "
            "snapshots, or use dataset.group or dataset.select in place of dataset.combine.",
            int(records.lines[row]),
        )
