"""Records to one series per group, with one row to a date."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, counted, listed
from epicalib.base.settings import ALL
from epicalib.series.days import day_label
from epicalib.series.reader.absences import with_zeros
from epicalib.series.reader.cells import folded, shown, tidy
from epicalib.series.reader.numbers import is_number
from epicalib.series.reader.records import Records
from epicalib.series.reader.reporting import row_intervals
from epicalib.series.reader.table import Table
from epicalib.series.reader.totals import without_parts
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
    for row in np.flatnonzero(records.is_kept).tolist():
        members[names[records.groups[row]]].append(row)
    members = {name: rows for name, rows in members.items() if rows}
    if settings.group is not None and "" in members:
        if len(members) == 1:
            raise InputError(f"{settings.group} is empty in every row used. Remove it.", ("group",))
        rows = members.pop("")
        lines = np.unique(records.lines[rows])
        cases = [int(each[rows].sum()) for each in records.columns.values() if table.is_line_list]
        table.note(
            f"skipped {counted(max([len(lines), *cases]), 'row')} with no {settings.group}, "
            f"first on line {lines[0]}; fill the cells if they belong to a group"
        )
    return {
        name: np.array(rows)[np.argsort(records.days[rows], kind="stable")]
        for name, rows in members.items()
    }


def leave_out_parts(records: Records, table: Table) -> Records:
    """Where totals stand among the rows that are summed, they alone are kept, or else named."""
    if not (records.labels and records.columns):
        return records
    names = {cell: folded(cell) for cell in set(records.groups)}
    codes = {name: code for code, name in enumerate(set(names.values()))}
    keys = records.days * len(codes) + np.array([codes[names[cell]] for cell in records.groups])
    if records.published is not None:
        dates, snapshot = np.unique(records.published, return_inverse=True)
        keys = keys * len(dates) + snapshot
    kept, totals = without_parts(records.labels, keys, next(iter(records.columns.values())))
    for total in totals:
        names_shown = listed((shown(name) if name else "empty" for name in total.names), 3)
        rows = f"the rows whose {shown(total.header)} is {names_shown}"
        if total.is_certain:
            table.note(
                f"{rows} are totals of others, so took them without their parts; dataset.select "
                "can keep other rows"
            )
        else:
            table.note(
                f"{rows} look like totals of others, and then a case counts twice; keep either "
                "them or their parts with dataset.select"
            )
    return replace(records, is_kept=records.is_kept & kept, has_totals=bool(totals))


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
            raise repeated_date(rows[first], rows[first + 1], records, table)
        if settings.combine == "sum":
            _note_doubtful_sums(group, {} if records.has_totals else columns, firsts, counts, table)
        how = {"count": ("sum", "last")}.get(settings.combine, (settings.combine,) * 2)
        columns = {name: combined(each, firsts, how[0]) for name, each in columns.items()}
        if populations is not None:
            populations = combined(populations, firsts, how[1])
    if records.cases is None and (table.is_line_list or settings.absent):
        days, columns = with_zeros(days, columns, records, settings)
    keep = np.full(len(days), not columns)
    for values in columns.values():
        keep |= ~np.isnan(values)
    starts, ends = row_intervals(days[keep], records.dating, table, settings)
    return Series(
        group=group,
        days=ends,
        calendar=records.dating.calendar,
        columns={name: values[keep] for name, values in columns.items()},
        population=_population(group, populations, table, settings),
        interval_starts=starts,
        population_changes=populations is not None and len({*populations[populations > 0]}) > 1,
    )


def censored_cells(
    series: Series, rows: Ints, records: Records, settings: DatasetSettings
) -> dict[str, dict[int, tuple[float, float]]]:
    """Return the margins of each column's censored rows, as they were last published."""
    found: dict[str, dict[int, tuple[float, float]]] = {}
    if records.margins and records.published is not None:
        latest = dict(sorted(zip(records.days[rows], records.published[rows], strict=True)))
        rows = rows[records.published[rows] == [latest[day] for day in records.days[rows]]]
    days, firsts = np.unique(records.days[rows], return_index=True)
    for name, margins in records.margins.items():
        how = settings.combine or "sum"
        below, above = (combined(side, firsts, how) for side in margins[rows].T)
        for at in np.flatnonzero(above > 0):
            # A row may be dated anew, by the end of its interval.
            for end in series.days[np.searchsorted(series.days, days[at]) :][:1].tolist():
                found.setdefault(name, {})[end] = float(below[at]), float(above[at])
    return found


def check_span(series: Series, records: Records, table: Table) -> None:
    first, last = series.days[0], series.days[-1]
    if last - first > limits.DAYS:
        middle = np.median(series.days)
        stray = first if middle - first > last - middle else last
        raise table.error(
            f"the dates run from {series.label(first)} to {series.label(last)}, over the limit of "
            f"{limits.DAYS:,} days. Correct this one, or set dataset.start and dataset.end.",
            int(records.lines[np.abs(records.days - stray).argmin()]),
        )


def combined(values: Floats, firsts: Ints, how: str) -> Floats:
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
    """Note uneven numbers of rows, and a row that may be an unnamed total in one of `columns`."""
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


def repeated_date(first: int, second: int, records: Records, table: Table) -> InputError:
    lines = int(records.lines[first]), int(records.lines[second])
    date = day_label(records.days[first], records.dating.calendar)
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
        "fit each with dataset.group, or add them up with dataset.combine: sum (count, if each "
        "row is one case)."
        if differing
        else "Remove one, or set dataset.combine to sum, mean, first or last; "
        "if each row is one case, to count; if they are different places, set dataset.select "
        "or dataset.group."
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
        if group != ALL:
            table.note(f"found no population{f' for {group}' if group else ''} in {given}")
        return None
    if known.min() < known.max():
        which = "first" if table.holds_out else "latest"
        table.note(f"took the {which} value of {given}, which changes, as the population")
    return float(known[0 if table.holds_out else -1])


def _group_population(
    group: str, given: dict[str, float], settings: DatasetSettings
) -> float | None:
    populations = {folded(name): population for name, population in given.items()}
    if settings.group is not None:
        if group == ALL and group not in populations:
            return None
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
