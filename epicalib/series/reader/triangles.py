"""A line list with dates of report, to its counts as they stood on each day."""

from dataclasses import replace

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Ints, Mask
from epicalib.base.errors import InputError, counted
from epicalib.series.intervals import every_date
from epicalib.series.reader.cells import folded
from epicalib.series.reader.dating import Dating
from epicalib.series.reader.delays import filled_in, tallied, without_strays
from epicalib.series.reader.groups import build_series
from epicalib.series.reader.records import Records
from epicalib.series.reader.reporting import row_intervals
from epicalib.series.reader.reports import UNKNOWN, Cases
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import befalls_every_case
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings
from epicalib.series.snapshots import Snapshots

_BATCH = 3  # reports come in batches if so many days apart, with so many cases each


def count_cases(
    records: Records, table: Table, settings: DatasetSettings, window: tuple[float, float]
) -> tuple[Records, Ints]:
    """Return one record for each group and date up to the last report, and the snapshots' dates.

    Its `cases` are summed by record and snapshot, in that order. One note tells what was mended.
    """
    assert records.cases is not None
    cases, dating, said = records.cases, records.dating, []
    cases = cases.rows(records.is_kept[cases.entries] & (np.abs(cases.counts) > 0))
    total = int(np.abs(cases.counts).sum())

    def tell(cases: Cases, which: Mask, text: str) -> None:
        if which.any():
            some = f"{np.abs(cases.counts[which]).sum():,.0f}"
            text = text.format(some, date=dating.header, report=settings.as_of)
            said.append(f"{text} (first on line {cases.lines[which].min()})")

    names = {cell: folded(cell) for cell in set(records.groups)}
    ranks = {name: rank for rank, name in enumerate(sorted({*names.values()}))}
    order = np.array([ranks[names[cell]] for cell in records.groups])
    steps = np.diff(np.unique(records.days[records.days != UNKNOWN]))
    cases = without_strays(cases, int(steps.min(initial=366)) - 1, window, tell)
    dated = cases.days[cases.days != UNKNOWN]
    labels = tallied(dated, np.ones(len(dated)))[0]
    slack = int(np.diff(_every_date(labels, dating, labels[-1] + 366)).max()) - 1
    dates = _snapshot_dates(cases, labels[0], dating)
    names_periods = slack and np.isin(cases.days[cases.days == cases.reports], dates).any()
    cases = filled_in(cases, slack, befalls_every_case(dating.header), order, tell)

    labels = _every_date(labels, dating, dates[-1] + slack)
    ends = row_intervals(labels, dating, replace(table, notes=[]), settings)[1]
    if names_periods and np.isin(dates, labels).all():  # as a week by its first day
        cases = replace(cases, reports=cases.reports + (ends - labels).max())
        dates = ends[np.searchsorted(labels, dates)]
    rows = _places(labels, cases.days - slack // 2)
    is_over = ends <= dates[-1]
    tell(cases, ~is_over[rows], "left out {} whose period is not over at the last {report}")
    if said:
        table.note(f"of {counted(total, 'case')}, {'; '.join(said)}")
    if not is_over[rows].any():
        raise InputError("ends before the first period does. Remove it.", ("as_of",))
    known = _places(dates, np.maximum(cases.reports, ends[rows]))
    cases = replace(cases, days=rows, reports=known)
    cases = cases if is_over.all() else cases.rows(is_over[rows])
    return _summed(records, cases, order, labels[is_over], dates), dates


def _places(dates: Ints, days: Ints) -> Ints:
    """For each day, the place of the first date on or after it, or else of the last."""
    places = np.searchsorted(dates, np.arange(dates[0], dates[-1] + 1))
    return places.take(days - dates[0], mode="clip")


def _every_date(days: Ints, dating: Dating, last: int | None = None) -> Ints:
    last = days[-1] if last is None else max(last, days[-1])
    if last - days[0] > 100 * limits.DAYS:
        raise InputError(
            f"and dataset.date span {last - days[0]:,} days, over the limit of {limits.DAYS:,}. "
            "Correct the dates.",
            ("as_of",),
        )
    if dating.unit:
        return np.array([*map(dating.day, range(dating.number(days[0]), dating.number(last) + 1))])
    return every_date(days, dating.calendar, dating.period, last)


def _snapshot_dates(cases: Cases, first: int, dating: Dating) -> Ints:
    """The days on which the file could have been saved: every day, or those of its batches."""
    known = cases.reports != UNKNOWN
    dates, sizes = tallied(cases.reports[known], np.abs(cases.counts[known]))
    if len(dates) > 1 and min(np.median(np.diff(dates)), np.median(sizes)) >= _BATCH:
        return dates
    dates = _every_date(dates, replace(dating, period=None))
    return dates if (np.diff(dates) > 1).any() else np.arange(min(first, dates[0]), dates[-1] + 1)


def _summed(records: Records, cases: Cases, order: Ints, labels: Ints, dates: Ints) -> Records:
    """Here the cases' days and reports are places in `labels` and `dates`."""
    firsts = np.unique(order, return_index=True)[1]
    used = np.flatnonzero(np.bincount(order[cases.entries]))
    examples = np.sort(firsts[used])  # an entry of each group, in the order of the file
    group = np.zeros(len(firsts), dtype=np.int64)
    group[order[examples]] = np.arange(len(examples))
    size = len(examples) * len(labels)
    cells = group[order][cases.entries] * len(labels) + cases.days
    keys, at = np.unique(cells * len(dates) + cases.reports, return_inverse=True)
    if size + len(keys) > limits.SNAPSHOT_VALUES:
        raise InputError(
            f"gives {size + len(keys):,} counts by group, date and report, over the limit of "
            f"{limits.SNAPSHOT_VALUES:,}. Use fewer groups, or narrow dataset.select.",
            ("as_of",),
        )
    sources = np.repeat(examples, len(labels))
    lines = records.lines[sources]
    sources[cells[::-1]], lines[cells[::-1]] = cases.entries[::-1], cases.lines[::-1]
    days, entries = np.tile(labels, len(examples)), keys // len(dates)
    counts = np.bincount(at, cases.counts).astype(float)
    return replace(
        records,
        lines=lines,
        days=days,
        groups=[records.groups[each] for each in examples for _ in labels],
        columns=dict.fromkeys(records.columns, np.bincount(entries, counts, size).astype(float)),
        populations=None if records.populations is None else records.populations[sources],
        is_kept=np.ones(size, dtype=bool),
        published=None,
        cases=Cases(entries, lines[entries], days[entries], dates[keys % len(dates)], counts),
    )


def counted_series(
    group: str, rows: Ints, records: Records, table: Table, settings: DatasetSettings, dates: Ints
) -> Series:
    """One group of what `count_cases` returns. A row starts at 0, in the first snapshot it can."""
    assert records.cases is not None
    series = build_series(group, rows, records, table, settings)
    cases = records.cases
    cases = cases.rows(slice(*np.searchsorted(cases.entries, [rows[0], rows[-1] + 1])))
    row = cases.entries - rows[0]
    starts = np.searchsorted(row, np.arange(len(rows)))
    sums = np.r_[0, cases.counts.cumsum()]
    opened = dates[_places(dates, series.days)]
    is_empty = np.ones(len(rows), dtype=bool)
    is_empty[row[cases.reports == opened[row]]] = False
    days, published, values = (
        np.insert(changes, starts[is_empty], first[is_empty])
        for changes, first in (
            (series.days[row], series.days),
            (cases.reports, opened),
            (sums[1:] - sums[starts][row], np.zeros(len(rows))),
        )
    )
    columns = dict.fromkeys(series.columns, values)
    return replace(series, snapshots=Snapshots(days, published, columns, dates))
