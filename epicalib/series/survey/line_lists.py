"""Tell a file with a row for each case from one with counts."""

import re
from collections import Counter
from itertools import islice
from pathlib import Path

from epicalib.base.errors import InputError
from epicalib.series.reader import words
from epicalib.series.reader.cells import plain
from epicalib.series.reader.layout import find_layout
from epicalib.series.reader.numbers import is_missing, is_number
from epicalib.series.reader.sources import open_file
from epicalib.series.reader.spellings import without_time
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey import meanings

_ROWS = 2_000  # that are looked at
_IDENTIFIERS = r"ids?\b|uid|name\b|nome\b|(case|patient|record|report) (no|num|nr)"


def is_line_list(path: Path, settings: DatasetSettings) -> bool:
    """No column says that it holds counts, and the rows come unevenly to a date or have ages.

    Any other column of numbers may hold the counts, unless the rows plainly are people.
    """
    try:
        settings = settings.model_copy(update={"combine": "count"})
        table, _ = open_file(path, settings)
        layout = find_layout(table, settings)
        rows = [cells for _, cells in islice(table.rows(), _ROWS)]
    except InputError:
        return False
    if layout.kind == "wide":
        return False

    def column(place: int) -> list[str]:
        return [plain(cells[place]) if place < len(cells) else "" for cells in rows]

    dates = Counter(zip(*(map(without_time, column(at)) for at in layout.columns), strict=True))
    sizes = [size for date, size in dates.items() if re.search(r"\d", date[-1])]
    is_uneven = len(set(sizes[: -1 if len(rows) == _ROWS else None])) > 1
    has_identifiers = has_ages = has_numbers = False
    for place, header in enumerate(table.header):
        cells = [cell for cell in column(place) if not is_missing(cell)]
        if place in layout.columns:
            continue
        if _identifies(header, cells, sum(sizes)):
            has_identifiers |= bool(header)
        elif 2 * sum(is_number(cell.strip("<>=≤≥% ")) for cell in cells) >= len(cells):
            if meanings.names_tally(header):
                return False
            has_ages |= words.names_attribute(header) and len(set(cells)) > 2
            has_numbers |= bool(cells) and meanings.could_be_count(header)
    is_by_onset = words.names_onset(table.header[layout.columns[-1]])
    is_personal = is_by_onset or any(map(words.names_attribute, table.header))
    are_people = (has_identifiers and is_personal) or (has_ages and is_by_onset)
    return (is_uneven and are_people) if has_numbers else (is_uneven or are_people)


def _identifies(header: str, cells: list[str], rows: int) -> bool:
    """Whether a column differs from row to row, and says so or merely numbers them."""
    values = set(cells)
    if len(values) <= 0.9 * rows:
        return False
    numbers = [int(cell) for cell in values if cell.isdecimal() and len(cell) < 20]
    is_serial = len(numbers) == len(values) > 3 and max(numbers) - min(numbers) < len(numbers)
    return words.says(header, _IDENTIFIERS) or (is_serial and not meanings.names_tally(header))
