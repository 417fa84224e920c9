"""The selected rows of a table as dated numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError
from epicalib.series.reader.cells import folded
from epicalib.series.reader.dating import Dating, date_column, date_parts
from epicalib.series.reader.layout import Layout, find_layout, label_columns
from epicalib.series.reader.numbers import is_above_zero, is_number, read_margins, read_numbers
from epicalib.series.reader.reports import UNKNOWN, Cases, published_days, read_cases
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
    cases: Cases | None = None  # of a line list with dates of report, whose days may be UNKNOWN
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
    weight = _column(table, settings, settings.weight, "weight")
    used = [at for at in (*places.values(), group, population, as_of, weight) if at is not None]
    labels = label_columns(table, layout) if settings.combine == "sum" or settings.weight else []
    labels = [place for place in labels if place not in (*used, *values)]
    has_reports = table.is_line_list and as_of is not None
    reports = as_of if has_reports and weight is None else None
    selection = select_rows(table, layout, used, settings, values, labels, reports)
    _note_layout(table, layout, group, weight)
    if is_wide:
        rows, repeats = _wide_rows(table, layout, selection), len(layout.columns)
    else:
        rows, repeats = dated_rows(table, layout, selection, values, settings), 1

    with_day = rows
    if has_reports:
        rows = list(range(len(selection.lines)))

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

        def of_dated(column: list) -> list:
            return [column[row] for row in with_day] if has_reports else column

        dated = Rows(table, settings, of_dated(lines), of_dated(groups), has_cases)
        dates: list[Sequence[str]] = [of_dated(cells(place)) for place in layout.columns]
        header = table.header[layout.columns[0]]
        days, dating = (
            date_parts(dated, layout, dates)
            if layout.parts
            else date_column(dated, header, dates[0], layout.columns[0])
        )
    if has_reports:
        found = dict(zip(with_day, days, strict=True))
        days = [found.get(row, UNKNOWN) for row in rows]
    if population is not None:
        text[table.header[population]] = cells(population)
    numbers = read_numbers(text, lines, table, settings)
    if table.is_line_list:
        numbers[COUNT_COLUMN] = np.array([selection.weights[row] for row in rows], dtype=float)
    weights = None
    if weight is not None:
        weights = numbers[COUNT_COLUMN] * _weights(cells(weight), lines, weight, table, settings)
        numbers[COUNT_COLUMN] = np.nan_to_num(weights)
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
    records = Records(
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
    )
    if as_of is None:
        return records
    if not has_reports:
        published = published_days(cells(as_of), lines, dating, table, settings)
        return replace(records, published=published)
    both = layout.columns[-1], as_of
    cases = read_cases(selection, both, records.days, weights, dating, table, settings)
    return replace(records, cases=cases, published=cases.reports if labels else None)


def _weights(
    cells: list[str], lines: list[int], place: int, table: Table, settings: DatasetSettings
) -> Floats:
    """The cases that each row of a line list stands for."""
    header = table.header[place]
    if not any(map(is_number, cells)):  # they may be personal, so none is quoted
        raise InputError(f"{header} holds no numbers. Name the column of counts.", ("weight",))
    text = {header: ["" if cell == header else cell for cell in cells]}
    weights = read_numbers(text, lines, table, settings)[header]
    if (is_odd := (weights % 1 > 0) | (np.abs(weights) > 1e12)).any():
        raise table.error(
            f"{header} holds no whole number of cases. Correct it, or change dataset.weight.",
            lines[is_odd.argmax()],
        )
    return weights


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


def _note_layout(table: Table, layout: Layout, group: int | None, weight: int | None) -> None:
    if group is not None and layout.parts[-1:] == ("day",) and group == layout.columns[1]:
        table.note(
            f"{table.header[group]} is a part of the date, so dataset.group cuts one series into "
            "pieces; remove it"
        )
    if table.is_line_list and weight is None and table.find(COUNT_COLUMN):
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
