"""Records to one series per group, with one row to a date."""

from collections.abc import Mapping

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, counted, listed
from epicalib.series.days import day_label
from epicalib.series.intervals import interval_starts
from epicalib.series.reader.cells import folded, shown, tidy
from epicalib.series.reader.numbers import is_number
from epicalib.series.reader.records import Records
from epicalib.series.reader.table import Table
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings


def group_rows(records: Records, table: Table, settings: DatasetSettings) -> dict[str, Ints]:
    """Each group's records in order of date, under the first spelling of its name."""
    spellings: dict[str, str] = {}
    names = {
        cell: spellings.setdefault(folded(cell), tidy(cell))
        for cell in dict.fromkeys(records.groups)
    }
    members: dict[str, list[int]] = {name: [] for name in spellings.values()}
    for row, cell in enumerate(records.groups):
        members[names[cell]].append(row)
    if settings.group is not None and "" in members:
        if len(members) == 1:
            raise InputError(f"{settings.group} is empty in every row used. Remove it.", ("group",))
        lines = np.unique(records.lines[members.pop("")])
        table.note(
            f"skipped {counted(len(lines), 'row')} with no {settings.group}, first on line "
            f"{lines[0]}; fill the cells if they belong to a group"
        )
    return {
        name: np.array(rows)[np.argsort(records.days[rows], kind="stable")]
        for name, rows in members.items()
    }


def build_series(
    group: str, rows: Ints, records: Records, table: Table, settings: DatasetSettings
) -> Series:
    """One group's series. A date on which no column has a value gets no row."""
    days, firsts, counts = np.unique(records.days[rows], return_index=True, return_counts=True)
    columns = {name: values[rows] for name, values in records.columns.items()}
    populations = None if records.populations is None else records.populations[rows]
    if len(days) < len(rows):
        if settings.combine is None:
            first = firsts[np.argmax(counts > 1)]
            raise _repeated_date(rows[first], rows[first + 1], records, table)
        if settings.combine == "sum":
            _note_doubtful_sums(group, columns, firsts, counts, table)
        columns = {name: _combine(each, firsts, settings.combine) for name, each in columns.items()}
        if populations is not None:
            populations = _combine(populations, firsts, settings.combine)
    keep = np.full(len(days), not columns)
    for values in columns.values():
        keep |= ~np.isnan(values)
    return Series(
        group=group,
        days=days[keep],
        calendar=records.calendar,
        columns={name: values[keep] for name, values in columns.items()},
        population=_population(group, populations, table, settings),
        interval_starts=interval_starts(days[keep], records.calendar, settings.interval),
        population_changes=populations is not None and len({*populations[populations > 0]}) > 1,
    )


def check_span(series: Series, rows: Ints, records: Records, table: Table) -> None:
    first, last = series.days[0], series.days[-1]
    if last - first > limits.DAYS:
        middle = np.median(series.days)
        stray = first if middle - first > last - middle else last
        raise table.error(
            f"the dates run from {series.label(first)} to {series.label(last)}, over the limit of "
            f"{limits.DAYS:,} days. Correct this one, or set dataset.start and dataset.end.",
            int(records.lines[rows[records.days[rows] == stray][0]]),
        )


def _combine(values: Floats, firsts: Ints, how: str) -> Floats:
    """A sum with a missing part is missing. The other ways pass over missing values."""
    if how == "sum":
        return np.add.reduceat(values, firsts)
    known = ~np.isnan(values)
    count = np.add.reduceat(known.astype(int), firsts)
    if how == "mean":
        return np.add.reduceat(np.nan_to_num(values), firsts) / np.where(count, count, np.nan)
    place = count.cumsum() - (count if how == "first" else 1)
    return np.append(values[known], np.nan)[np.where(count, place, -1)]


def _note_doubtful_sums(
    group: str, columns: Mapping[str, Floats], firsts: Ints, counts: Ints, table: Table
) -> None:
    of_group = f" of {group}" if group else ""
    if counts.min() < counts.max():
        table.note(
            f"summed from {counts.min()} to {counts.max()} rows a date{of_group}, "
            "so some sums may lack a part"
        )
    for values in columns.values():
        total, largest = np.add.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
        telling = np.add.reduceat((values > 0).astype(int), firsts) >= 3
        halves = np.isclose(2 * largest, total, rtol=0.02)[telling]
        if halves.size and halves.mean() >= 0.9:
            table.note(
                f"summed rows{of_group} of which one equals the rest together; if it is their "
                "total, leave it out with dataset.select, or it counts twice"
            )


def _repeated_date(first: int, second: int, records: Records, table: Table) -> InputError:
    lines = int(records.lines[first]), int(records.lines[second])
    date = day_label(records.days[first], records.calendar)
    if lines[0] == lines[1]:
        return table.error(
            f"{date} heads two columns. Remove one, or set dataset.combine to sum or last.",
            table.header_line,
        )
    one, other = (cells for line, cells in table.rows() if line in lines)
    differing = [
        header
        for header, mine, theirs in zip(table.header, one, other, strict=False)
        if folded(mine) != folded(theirs) and not (is_number(mine) and is_number(theirs))
    ]
    remedy = (
        f"They differ in {listed(map(shown, differing), 3)}. Keep one with dataset.select, "
        "fit each with dataset.group, or add them up with dataset.combine: sum."
        if differing
        else "Remove one, or set dataset.combine to sum, mean, first or last; "
        "if they are different places, set dataset.select or dataset.group."
    )
    return table.error(f"{date} also has a row on line {lines[0]}. {remedy}", lines[1])


def _population(
    group: str, cells: Floats | None, table: Table, settings: DatasetSettings
) -> float | None:
    given = settings.population
    if isinstance(given, dict):
        return _group_population(group, given, settings)
    if cells is None:
        return None if given is None else float(given)
    known = cells[cells > 0]
    if known.size == 0:
        table.note(f"found no population{f' for {group}' if group else ''} in {given}")
        return None
    if known.min() < known.max():
        table.note(f"took the latest value of {given}, which changes, as the population")
    return float(known[-1])


def _group_population(group: str, given: dict[str, float], settings: DatasetSettings) -> float:
    populations = {folded(name): population for name, population in given.items()}
    if settings.group is not None:
        if folded(group) not in populations:
            raise InputError(
                f"has no entry for {shown(group)}. Add one, or narrow dataset.select.",
                key=("population",),
            )
        return populations[folded(group)]
    for choices in settings.select.values():
        keys = {folded(choice or "") for choice in choices}
        if keys <= populations.keys() and (len(keys) == 1 or settings.combine == "sum"):
            return sum(populations[key] for key in sorted(keys))
    raise InputError(
        "is a mapping by group, but dataset.group is not set. Set it, or write one number.",
        key=("population",),
    )
