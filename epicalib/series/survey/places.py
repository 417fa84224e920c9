"""Find the column that tells apart the rows of one date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from epicalib.base.errors import listed
from epicalib.series.reader.cells import folded, shown
from epicalib.series.reader.layout import Layout, label_columns
from epicalib.series.reader.numbers import is_number, read_numbers
from epicalib.series.reader.selection import select_rows
from epicalib.series.reader.table import Table
from epicalib.series.reader.totals import find_totals
from epicalib.series.reader.words import is_code, says
from epicalib.series.settings import DatasetSettings


@dataclass(frozen=True)
class Places:
    """Where a file also has rows for the parts of a place, the whole's have an empty `part`."""

    group: str | None = None
    part: str | None = None
    only_in_parts: tuple[str, ...] = ()
    totals: dict[str, str] = field(default_factory=dict)  # by header, the label of the total rows


def find_places(
    table: Table, layout: Layout, counts: int | None, settings: DatasetSettings
) -> Places:
    """`counts` is the column of counts, which a wide table lacks."""
    as_of = table.find(settings.as_of) if settings.as_of else []
    labels = [place for place in label_columns(table, layout) if place not in (counts, *as_of)]
    counts = layout.columns[-1] if counts is None else counts
    selection = select_rows(table, layout, [counts, *as_of], settings, labels=labels)
    cells = selection.cells
    if layout.kind == "wide":
        dates: list[object] = [None] * len(cells[counts])
        is_data = [any(map(is_number, row)) for row in _rows(cells, layout.columns)]
    else:
        dates = list(_rows(cells, [*layout.columns, *as_of]))
        numeric = {cell: is_number(cell) for cell in set(cells[counts])}
        is_data = [numeric[cell] for cell in cells[counts]]
    dates = list(compress(dates, is_data))
    if len(set(dates)) == len(dates):
        return Places()
    columns = {table.header[at]: _folded(list(compress(cells[at], is_data))) for at in labels}
    columns = {header: column for header, column in columns.items() if len(set(column)) > 1}
    everything = [True] * len(dates)
    if group := _group(columns, dates, everything):
        return Places(group)
    wholes = []
    for header, column in columns.items():
        kept = [not cell for cell in column]
        if group := _group(columns, dates, kept):
            spellings = dict(
                zip(columns[group], compress(cells[table.find(group)[0]], is_data), strict=True)
            )
            present = set(compress(columns[group], kept))
            lost = tuple(name for key, name in spellings.items() if key and key not in present)
            wholes.append((len(present), Places(group, header, lost)))
    if wholes:
        return max(wholes, key=lambda pair: pair[0])[1]
    written = {name: list(compress(cells[table.find(name)[0]], is_data)) for name in columns}
    text = {table.header[counts]: list(compress(cells[counts], is_data))}
    (values,) = read_numbers(
        text, list(compress(selection.lines, is_data)), table, settings
    ).values()
    codes = {date: code for code, date in enumerate(set(dates))}
    totals = find_totals(written, np.array([codes[date] for date in dates]), values)
    # Ages and sexes are the first to go, and else the last columns, so that places are left.
    totals.reverse()
    totals.sort(key=lambda total: not says(total.header, "age|alter|sex"))
    kept, chosen = everything, {}
    for total in (each for each in totals if len(each.names) == 1):
        kept, chosen[total.header] = (total.rows & kept).tolist(), total.names[0]
        if group := _group({h: c for h, c in columns.items() if h not in chosen}, dates, kept):
            return Places(group, totals=chosen)
    if settings.weight:
        return Places()  # increments are added up in any case
    if len(set(zip(dates, *columns.values(), strict=True))) < len(dates):
        return Places()  # true repeats, which the reader reports with their lines
    raise table.error(
        f"has several rows for one date, which differ in {listed(map(shown, columns))}. Narrow "
        "them with dataset.select, or add them up with dataset.combine: sum (count, if each row is "
        "one case).",
        table.header_line,
    )


def _rows(cells: Mapping[int, Sequence[str]], places: Sequence[int]) -> list[tuple[str, ...]]:
    return list(zip(*(cells[place] for place in places), strict=True))


def _folded(column: list[str]) -> list[str]:
    spellings = {cell: folded(cell) for cell in set(column)}
    return [spellings[cell] for cell in column]


def _group(columns: dict[str, list[str]], dates: list[object], kept: list[bool]) -> str | None:
    """Of the columns with one kept row to a date and value, the fullest that holds names."""
    found = {}
    for header, column in columns.items():
        values = list(compress(column, kept))
        pairs = set(zip(compress(dates, kept), values, strict=True))
        if len(pairs) == len(values) and len(set(values) - {""}) > 0:
            found[header] = is_code(header), values.count(""), -sum(map(len, set(values)))
    return min(found, key=found.__getitem__, default=None)
