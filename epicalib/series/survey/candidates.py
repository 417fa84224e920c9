"""The columns of a table that may hold counts or a population, judged by its first rows."""

import re
from pathlib import Path

from epicalib.base.errors import InputError
from epicalib.series.reader.censoring import count_range
from epicalib.series.reader.layout import Layout, find_layout
from epicalib.series.reader.numbers import is_missing, is_number
from epicalib.series.reader.sources import open_file
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey import meanings


def count_columns(table: Table, layout: Layout) -> dict[int, float]:
    """Return each with its promise of cases, the highest first. An empty one is a last resort."""
    places = [
        place
        for place, header in enumerate(table.header)
        if place not in (*layout.columns, *table.unreadable)
        and meanings.could_be_count(header)
        and _holds_numbers(table, place)
    ]
    likely = [
        place
        for place in places
        if any(map(is_number, table.sampled(place)))
        or meanings.likeness_to_cases(table.header[place]) > 0
        or meanings.role_of(table.header[place]) != "cases"
    ]
    years = [table.sampled(place) for place in layout.columns[:1] if layout.kind == "long"]
    latest = max((_years(cell) for cells in years for cell in cells), default=[])

    def is_of_another_year(place: int) -> bool:
        named = _years(table.header[place])
        return bool(named and latest) and latest[0] not in named

    promise = {at: _promise(table, at) - 6 * is_of_another_year(at) for at in likely or places}
    return dict(sorted(promise.items(), key=lambda pair: -pair[1]))


def _years(text: str) -> list[str]:
    return re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", text)


def population_column(table: Table, counts: int | None) -> str | None:
    for place, header in enumerate(table.header):
        is_constant_n = header == "N" and len(set(table.sampled(place))) == 1
        is_likely = meanings.is_population(header) or is_constant_n
        if is_likely and place != counts and _holds_numbers(table, place):
            return header
    return None


def publication_column(path: Path, settings: DatasetSettings) -> str | None:
    """One that is named so, beside another column of dates."""
    try:
        table, _ = open_file(path, settings)
        header = next(filter(meanings.names_publication, table.header), None)
        if header and all(map(spelling, table.sampled(table.find(header)[0]))):
            layout = find_layout(table, settings.model_copy(update={"as_of": header}))
            return header if table.find(header)[0] not in layout.columns else None
    except InputError:
        pass
    return None


def formula_name(table: Table, header: str, fallback: str) -> str:
    """The header if a formula can use it, and otherwise a name that means no other column."""
    if re.fullmatch(r"[A-Za-z]\w{0,39}", header, re.ASCII) and header != "pi":
        return header
    name = "_".join(re.findall("[a-z0-9]+", header.lower()))
    if not (header.isascii() and re.fullmatch(r"[a-z]\w{2,29}", name)):
        name = fallback
    while [table.header[place] for place in table.find(name)] not in ([], [header]):
        name += "1"
    return name


def _holds_numbers(table: Table, place: int) -> bool:
    """As far as the first rows show, in which a column may still be empty."""
    cells = [cell for cell in table.sampled(place) if not (is_missing(cell) or count_range(cell))]
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _promise(table: Table, place: int) -> float:
    cells = list(filter(is_number, table.sampled(place)))
    is_row_number = len(cells) > 3 and all(
        cell.strip() == str(index + (cells[0].strip() == "1")) for index, cell in enumerate(cells)
    )
    doubts = 3 * (not cells) + 2 * is_row_number
    return meanings.likeness_to_cases(table.header[place]) - doubts
