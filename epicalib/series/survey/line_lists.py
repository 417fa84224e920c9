"""Tell a file with a row for each case from one with counts."""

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
_IDENTIFIERS = r"ids?\b|uid|name|nome|nombre$|patient|record|(case|report) (no|num|nr)|case$|no$"


def is_line_list(path: Path, settings: DatasetSettings) -> bool:
    """No column holds counts, and the rows describe people or come unevenly to a date.

    Columns of numbers that nothing explains may be counts, unless the rows plainly are people.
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
    sizes = [size for date, size in dates.items() if not any(map(is_missing, date))]
    is_uneven = len(set(sizes[: -1 if len(rows) == _ROWS else None])) > 1
    has_names = has_ages = has_unexplained = False
    for place, header in enumerate(table.header):
        if place in layout.columns:
            continue
        cells = [cell for cell in column(place) if not is_missing(cell)]
        values = set(cells)
        is_unique = len(values) > 0.9 * sum(sizes)
        is_identifier = is_unique and (not header or words.says(header, _IDENTIFIERS))
        has_names |= is_identifier and bool(header)
        is_numbers = 2 * sum(map(is_number, cells)) > len(cells)
        has_ages |= is_numbers and words.names_attribute(header) and len(values) > 2
        if (place in {at for _, at in table.uncomputed} or is_numbers) and not is_identifier:
            is_flag = bool(values) and values <= {"0", "1", "2", "9"} and is_uneven
            if meanings.names_counts(header) and not (is_flag and _describes_people(table.header)):
                return False
            has_unexplained |= meanings.could_be_count(header)
    is_personal = _describes_people(table.header)
    if has_unexplained:
        is_by_onset = words.names_onset(table.header[layout.columns[-1]])
        return is_uneven and ((has_names and is_personal) or (has_ages and is_by_onset))
    return is_uneven or has_names or is_personal


def _describes_people(header: list[str]) -> bool:
    return any(words.names_attribute(name) or words.names_onset(name) for name in header)
