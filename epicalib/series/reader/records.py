"""The selected rows of a table as dated numbers, with footers and remarks left out."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, counted
from epicalib.series.reader.cells import folded, shown, tidy
from epicalib.series.reader.dates import could_be_day, read_days, week_end
from epicalib.series.reader.layout import Layout, find_layout
from epicalib.series.reader.numbers import is_number, read_numbers
from epicalib.series.reader.selection import Selection, select_rows
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings

WIDE_COLUMN = "value"
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|totale|sum|suma|soma|summe|gesamt|average|mean)\b")


@dataclass(frozen=True)
class Records:
    """One entry per row and date, in the file's order. Dates may repeat."""

    lines: Ints
    days: Ints
    calendar: bool
    groups: list[str]
    columns: dict[str, Floats]
    populations: Floats | None


def read_records(table: Table, names: Sequence[str], settings: DatasetSettings) -> Records:
    layout = find_layout(table, settings)
    places = _value_columns(table, layout, names, settings)
    group = _column(table, settings, settings.group, "group")
    population = _column(table, settings, settings.population, "population")
    used = [place for place in (*places.values(), group, population) if place is not None]
    selection = select_rows(table, layout, used, settings)

    repeats = 1
    if layout.kind == "wide":
        rows, days, calendar = _wide_rows(table, layout, selection, settings)
        repeats = len(layout.columns)
    else:
        rows, days, calendar = _long_rows(table, layout, selection, list(places.values()), settings)

    def cells(place: int) -> list[str]:
        column = selection.cells[place]
        return [column[row] for row in rows for _ in range(repeats)]

    lines = [selection.lines[row] for row in rows for _ in range(repeats)]
    text = {table.header[place]: cells(place) for place in places.values()}
    if layout.kind == "wide":
        text[WIDE_COLUMN] = [selection.cells[at][row] for row in rows for at in layout.columns]
    if population is not None:
        text[table.header[population]] = cells(population)
    numbers = read_numbers(text, lines, table, settings)
    return Records(
        lines=np.array(lines),
        days=np.array(days, dtype=np.int64),
        calendar=calendar,
        groups=[""] * len(lines) if group is None else cells(group),
        columns={
            name: numbers[table.header[places[name]] if name in places else WIDE_COLUMN]
            for name in names
        },
        populations=None if population is None else numbers[table.header[population]],
    )


def _column(table: Table, settings: DatasetSettings, name: object, key: str) -> int | None:
    if not isinstance(name, str):
        return None
    return table.column(settings.columns.get(name, name), (key,))


def _value_columns(
    table: Table, layout: Layout, names: Sequence[str], settings: DatasetSettings
) -> dict[str, int]:
    """Each name's column. A wide table's `value` has no single one, and is left out."""
    places = {}
    for name in names:
        header = settings.columns.get(name, name)
        if layout.kind != "wide":
            places[name] = table.column(header, ("columns", name))
        elif folded(header) != WIDE_COLUMN:
            raise InputError(
                f"{table.file} has a column per date, and so yields only the column "
                f"{WIDE_COLUMN}. Use that name, or write columns: {{{name}: {WIDE_COLUMN}}}.",
                key=("columns", name),
            )
    return places


def _wide_rows(
    table: Table, layout: Layout, selection: Selection, settings: DatasetSettings
) -> tuple[list[int], list[int], bool]:
    headers = [table.header[place] for place in layout.columns]
    days, calendar = read_days(
        dict.fromkeys(headers, table.header_line), table, settings.date_format
    )
    rows = [
        row
        for row in range(len(selection.lines))
        if any(is_number(selection.cells[place][row]) for place in layout.columns)
    ]
    if not rows:
        raise table.error("has no numbers in the selected rows. Check dataset.select.")
    return rows, [days[header] for header in headers] * len(rows), calendar


def _long_rows(
    table: Table,
    layout: Layout,
    selection: Selection,
    values: list[int],
    settings: DatasetSettings,
) -> tuple[list[int], list[int], bool]:
    dates = selection.cells[layout.columns[0]]
    is_dated = _dated_cells(dates, None if layout.kind == "weeks" else settings.date_format)
    rows = [row for row, cell in enumerate(dates) if is_dated[cell]]
    if len(rows) < len(dates):
        undated = [row for row, cell in enumerate(dates) if not is_dated[cell]]

        def has_counts(row: int) -> bool:
            return any(is_number(selection.cells[place][row]) for place in values)

        _check_undated(table, selection.lines, dates, undated, rows, has_counts)
    if not rows:
        raise table.error(
            f"has no dates in {table.header[layout.columns[0]]}. "
            "Check dataset.date, dataset.date_format and dataset.select."
        )
    if layout.kind == "weeks":
        return rows, _week_ends(table, layout, selection, rows), True
    first_lines: dict[str, int] = {}
    for row in rows:
        first_lines.setdefault(dates[row], selection.lines[row])
    others = table.distinct(layout.columns[0])
    days, calendar = read_days(first_lines, table, settings.date_format, others)
    header = table.header[layout.columns[0]]
    if not calendar and not settings.date_format and re.search("(?i)week|month|year", header):
        table.note(f"read {header} as day numbers, so that 1 and 2 are one day apart")
    return rows, [days[dates[row]] for row in rows], calendar


def _dated_cells(dates: Sequence[str], date_format: str | None) -> Mapping[str, bool]:
    """Among written-out dates, a bare number is no date: it may be a footer's count of rows."""
    spelled = {cell: spelling(cell) is not None for cell in dict.fromkeys(dates)}
    if date_format is None and 2 * sum(spelled.values()) > len(spelled):
        return spelled
    return {cell: is_date or could_be_day(cell, date_format) for cell, is_date in spelled.items()}


def _check_undated(
    table: Table,
    lines: list[int],
    dates: Sequence[str],
    undated: list[int],
    dated: list[int],
    has_counts: Callable[[int], bool],
) -> None:
    """A row without a date may be a remark, a total or a footer, but never a lost count."""
    skipped = []
    for row in undated:
        text = folded(dates[row])
        if has_counts(row):
            is_footer = bool(dated) and row > dated[-1] and not re.search(r"\d", text)
            if not is_footer and not _SUMMARY.match(text):
                raise table.error(
                    f"{shown(dates[row])} is not a date, but its row holds counts. Correct it, "
                    'or set dataset.date_format, for example "%d/%m/%Y".',
                    lines[row],
                )
            skipped.append(row)
        elif tidy(dates[row]):
            skipped.append(row)
    if skipped:
        table.note(
            f"skipped {counted(len(skipped), 'row')} without a date, first on line "
            f"{lines[skipped[0]]}: {shown(dates[skipped[0]])}"
        )


def _week_ends(table: Table, layout: Layout, selection: Selection, rows: list[int]) -> list[int]:
    years, weeks = (selection.cells[place] for place in layout.columns)
    ends: dict[tuple[str, str], int] = {}
    for row in rows:
        year, week = years[row], weeks[row]
        if (year, week) not in ends:
            if (end := week_end(year, week, layout.week_system)) is None:
                raise table.error(
                    f"{shown(week)} is not a week of {shown(year)} in the {layout.week_system} "
                    "system. Correct it, or set dataset.date.system to mmwr or iso.",
                    selection.lines[row],
                )
            ends[year, week] = end
    return [ends[years[row], weeks[row]] for row in rows]
