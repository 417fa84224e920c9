"""Find the column that tells apart the rows of one date."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

from epicalib.base.errors import listed
from epicalib.series.reader.cells import folded, shown
from epicalib.series.reader.layout import Layout
from epicalib.series.reader.numbers import is_missing, is_number
from epicalib.series.reader.selection import select_rows
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey.meanings import is_code

_MOST_LABEL_COLUMNS = 12


@dataclass(frozen=True)
class Places:
    """Where a file also has rows for the parts of a place, the whole's have an empty `part`."""

    group: str | None = None
    part: str | None = None
    only_in_parts: tuple[str, ...] = ()


def find_places(
    table: Table, layout: Layout, counts: int | None, settings: DatasetSettings
) -> Places:
    """`counts` is the column of counts, which a wide table lacks."""
    labels = [place for place in _label_columns(table, layout) if place != counts]
    counts = layout.columns[-1] if counts is None else counts
    cells = select_rows(table, layout, [*labels, counts], settings).cells
    if layout.kind == "wide":
        dates: list[object] = [None] * len(cells[counts])
        is_data = [any(map(is_number, row)) for row in _rows(cells, layout.columns)]
    else:
        dates = list(_rows(cells, layout.columns))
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
    if len(set(zip(dates, *columns.values(), strict=True))) < len(dates):
        return Places()  # true repeats, which the reader reports with their lines
    raise table.error(
        f"has several rows for one date, which differ in {listed(map(shown, columns))}. Narrow "
        "them with dataset.select, or add them up with dataset.combine: sum.",
        table.header_line,
    )


def _rows(cells: dict[int, Sequence[str]], places: Sequence[int]) -> list[tuple[str, ...]]:
    return list(zip(*(cells[place] for place in places), strict=True))


def _folded(column: list[str]) -> list[str]:
    spellings = {cell: folded(cell) for cell in set(column)}
    return [spellings[cell] for cell in column]


def _label_columns(table: Table, layout: Layout) -> list[int]:
    """Columns of names or codes, and those that are empty so far."""
    found = []
    for place, header in enumerate(table.header):
        cells = table.sampled(place)
        words = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
        is_text = 2 * words >= len(cells) or not any(map(is_number, cells))
        is_label = is_text or is_code(header) or _has_few_values(table, place)
        if is_label and place not in layout.columns and table.find(header) == [place] and header:
            found.append(place)
    return found[:_MOST_LABEL_COLUMNS]


def _has_few_values(table: Table, place: int) -> bool:
    """As numbered wards or districts have, left of the counts."""
    cells = table.sampled(place)
    return place < 2 and 4 * len(set(cells)) <= len(cells)


def _group(columns: dict[str, list[str]], dates: list[object], kept: list[bool]) -> str | None:
    """Of the columns with one kept row to a date and value, the fullest that holds names."""
    found = {}
    for header, column in columns.items():
        values = list(compress(column, kept))
        pairs = set(zip(compress(dates, kept), values, strict=True))
        if len(pairs) == len(values) and len(set(values) - {""}) > 0:
            found[header] = is_code(header), values.count(""), -sum(map(len, set(values)))
    return min(found, key=found.__getitem__, default=None)
