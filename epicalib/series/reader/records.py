"""The selected rows of a table as dated numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError
from epicalib.series.reader.cells import folded, shown
from epicalib.series.reader.dates import could_be_day, read_days
from epicalib.series.reader.dating import Dating, date_column, date_parts
from epicalib.series.reader.layout import Layout, find_layout, label_columns
from epicalib.series.reader.numbers import is_above_zero, is_number, read_margins, read_numbers
from epicalib.series.reader.selection import Selection, select_rows
from epicalib.series.reader.table import Table
from epicalib.series.reader.undated import dated_rows
from epicalib.series.reader.week_dates import Rows
from epicalib.series.settings import DatasetSettings

WIDE_COLUMN, COUNT_COLUMN = "value", "count"  # what a wide table and a line list yield


@dataclass(frozen=True)
class Records:
    """One entry per row and date, in the file's order. Dates may repeat."""

    lines: Ints
    days: Ints
    dating: Dating
    groups: list[str]
    columns: dict[str, Floats]
    populations: Floats | None
    labels: dict[str, list[str]]  # by header, where rows are summed: what tells them apart
    faults: dict[int, InputError]  # of the entries that cannot be used, should they be needed
    is_kept: Mask
    published: Ints | None = None
    has_totals: bool = False  # whether some rows are, or are named as, totals of others
    margins: dict[str, Floats] = field(default_factory=dict)  # (entries, 2), if a cell is censored
    new_counts: frozenset[str] = frozenset()
    file_days: Ints | None = None  # with those of rows that are not selected, where they matter


def made_column(table: Table, layout: Layout) -> str | None:
    """The one column that the table yields in place of its own, if it does."""
    return COUNT_COLUMN if table.is_line_list else WIDE_COLUMN if layout.kind == "wide" else None


def read_records(table: Table, names: Sequence[str], settings: DatasetSettings) -> Records:
    layout = find_layout(table, settings)
    is_wide = layout.kind == "wide"
    places = _value_columns(table, layout, names, settings)
    values = list(layout.columns if is_wide else places.values())
    group = _column(table, settings, settings.group, "group")
    population = _column(table, settings, settings.population, "population")
    as_of = _column(table, settings, settings.as_of, "as_of")
    if as_of in layout.columns:
        raise InputError("names the column of dates. Name that of publication.", ("as_of",))
    labels = label_columns(table, layout) if settings.combine == "sum" else []
    labels = [place for place in labels if place not in (group, population, as_of, *values)]
    used = [place for place in (*places.values(), group, population, as_of) if place is not None]
    selection = select_rows(table, layout, used, settings, values, labels)
    _note_layout(table, layout, group)
    if is_wide:
        rows, repeats = _wide_rows(table, layout, selection), len(layout.columns)
    else:
        rows, repeats = dated_rows(table, layout, selection, values, settings), 1

    def entries(column: list) -> list:
        if repeats == 1:
            return column if len(rows) == len(column) else [column[row] for row in rows]
        return [column[row] for row in rows for _ in range(repeats)]

    def cells(place: int) -> list[str]:
        return entries(selection.cells[place])

    lines = entries(selection.lines)
    groups = [""] * len(lines) if group is None else cells(group)
    text = {table.header[place]: cells(place) for place in places.values()}
    if is_wide:
        text[WIDE_COLUMN] = [selection.cells[at][row] for row in rows for at in layout.columns]
    counts = list(text.values())
    if is_wide:
        days, dating, dated = _date_headers(table, layout, counts[0], settings)
    else:

        def has_cases(row: int) -> bool:
            return table.is_line_list or any(is_above_zero(column[row]) for column in counts)

        dated = Rows(table, settings, lines, groups, has_cases)
        dates: list[Sequence[str]] = [cells(place) for place in layout.columns]
        header = table.header[layout.columns[0]]
        days, dating = (
            date_parts(dated, layout, dates)
            if layout.parts
            else date_column(dated, header, dates[0], layout.columns[0])
        )
    if population is not None:
        text[table.header[population]] = cells(population)
    numbers = read_numbers(text, lines, table, settings)
    if table.is_line_list:
        numbers[COUNT_COLUMN] = np.array([selection.weights[row] for row in rows], dtype=float)
    copies = len(lines) // len(days)
    needed = [*values, *([] if group is None else [group])]
    headers = {
        name: table.header[places[name]] if name in places else made_column(table, layout) or ""
        for name in names
    }
    margins = {
        name: read_margins(text.get(header, ()), numbers[header])
        for name, header in headers.items()
    }
    return Records(
        lines=np.array(lines),
        days=np.tile(np.array(days, dtype=np.int64), copies),
        dating=dating,
        groups=groups,
        columns={name: numbers[header] for name, header in headers.items()},
        margins={name: own for name, own in margins.items() if own is not None},
        populations=None if population is None else numbers[table.header[population]],
        labels={table.header[place]: cells(place) for place in labels},
        faults=dated.faults | _uncomputed(table, layout, lines, needed),
        is_kept=np.tile(~np.isin(np.arange(len(days)), list(dated.skipped)), copies),
        published=None
        if as_of is None
        else _published(cells(as_of), lines, dating, table, settings),
    )


def _published(
    cells: list[str], lines: list[int], dating: Dating, table: Table, settings: DatasetSettings
) -> Ints:
    firsts = dict(zip(cells[::-1], lines[::-1], strict=True))
    pattern = settings.date_format if "%d" in (settings.date_format or "") else None
    if pattern and not all(could_be_day(cell, pattern) for cell in firsts):
        pattern = None
    for cell, line in firsts.items():
        if not could_be_day(cell, pattern):
            what = shown(cell) if cell.strip() else "an empty cell"
            raise table.error(
                f"{what} in {settings.as_of} is no date of publication. Give one.", line
            )
    days, calendar = read_days(firsts, table, pattern)
    if calendar != dating.calendar:
        raise InputError("must hold dates or numbers, as the rows' own column does.", ("as_of",))
    days = {cell: dating.day(day) for cell, day in days.items()}
    return np.fromiter(map(days.__getitem__, cells), np.int64, len(cells))


def _column(table: Table, settings: DatasetSettings, name: object, key: str) -> int | None:
    if not isinstance(name, str):
        return None
    return table.column(settings.columns.get(name, name), (key,))


def _value_columns(
    table: Table, layout: Layout, names: Sequence[str], settings: DatasetSettings
) -> dict[str, int]:
    """Each name's column. `value` and `count` have no single one, and are left out."""
    places, made = {}, made_column(table, layout)
    if table.is_line_list and layout.kind == "wide":
        raise InputError("counts rows, but this file has a column per date. Use sum.", ("combine",))
    for name in names:
        header = settings.columns.get(name, name)
        if made is None:
            places[name] = table.column(header, ("columns", name))
        elif folded(header) != made:
            why = "has its rows counted" if table.is_line_list else "has a column per date"
            raise InputError(
                f"{table.file} {why}, and so yields only the column {made}. Use that name, or "
                f"write columns: {{{name}: {made}}}.",
                key=("columns", name),
            )
    return places


def _note_layout(table: Table, layout: Layout, group: int | None) -> None:
    if group is not None and layout.parts[-1:] == ("day",) and group == layout.columns[1]:
        table.note(
            f"{table.header[group]} is a part of the date, so dataset.group cuts one series into "
            "pieces; remove it"
        )
    if table.is_line_list and table.find(COUNT_COLUMN):
        table.note("counted the rows, not the file's own count; dataset.combine: sum adds that up")


def _wide_rows(table: Table, layout: Layout, selection: Selection) -> list[int]:
    rows = [
        row
        for row in range(len(selection.lines))
        if any(is_number(selection.cells[place][row]) for place in layout.columns)
    ]
    if not rows:
        table.refuse_uncomputed(selection.lines, layout.columns)
        raise table.error("has no numbers in the selected rows. Check dataset.select.")
    return rows


def _date_headers(
    table: Table, layout: Layout, counts: list[str], settings: DatasetSettings
) -> tuple[list[int], Dating, Rows]:
    headers = [table.header[place] for place in layout.columns]

    def has_cases(column: int) -> bool:
        return any(map(is_above_zero, counts[column :: len(headers)]))

    size = len(headers)
    dated = Rows(table, settings, [table.header_line] * size, [""] * size, has_cases)
    return *date_column(dated, "", headers), dated


def _uncomputed(
    table: Table, layout: Layout, lines: list[int], places: list[int]
) -> dict[int, InputError]:
    faults = {}
    for entry, line in enumerate(lines if table.uncomputed else ()):
        own = places
        if layout.kind == "wide":
            own = [layout.columns[entry % len(layout.columns)], *places[len(layout.columns) :]]
        try:
            table.refuse_uncomputed([line], own)
        except InputError as error:
            faults[entry] = error
    return faults
