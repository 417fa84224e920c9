"""Find a table's header among titles, notes and blank rows."""

import re
from collections.abc import Callable, Iterator
from itertools import islice, pairwise
from typing import NamedTuple

from epicalib.base import limits
from epicalib.base.errors import InputError, counted
from epicalib.series.reader.cells import Row, tidy
from epicalib.series.reader.numbers import is_number
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings

SAMPLE_ROWS = 60
_SAMPLE_CELLS = 40  # of each row


class Shape(NamedTuple):
    """How many cells of a row hold what."""

    dates: int
    numbers: int
    words: int

    @property
    def values(self) -> int:
        return self.dates + self.numbers


def shape(cells: list[str]) -> Shape:
    filled = list(islice((cell for cell in cells if cell.strip()), _SAMPLE_CELLS))
    others = [cell for cell in filled if not (cell.isdigit() or is_number(cell))]
    dates = sum(spelling(cell) is not None for cell in others)
    return Shape(dates, len(filled) - len(others), len(others) - dates)


def filled_rows(rows: Iterator[Row], count: int = SAMPLE_ROWS) -> list[Row]:
    return list(islice((row for row in rows if tidy("".join(row[1]))), count))


def build_table(file: str, source: Callable[[], Iterator[Row]], settings: DatasetSettings) -> Table:
    """The table in a source of rows, which is called afresh for each pass."""
    first_line = settings.header_line or 1
    sample = filled_rows(row for row in source() if row[0] >= first_line)
    if len(sample) < 2:
        raise InputError(
            "holds no rows of data under a header. Check the file, and dataset.header_line if set.",
            file=file,
        )
    if settings.header_line:
        at = 0
    elif settings.combine == "count":
        at = _line_list_header(sample, file)
    else:
        at = _header_index(sample, file, settings)
    line, cells = sample[at]
    if len(cells) > limits.DAYS + 1_000:
        raise InputError(
            f"has {len(cells):,} columns; the limit is {limits.DAYS + 1_000:,}. Remove some.",
            file=file,
            line=line,
        )
    table = Table(file, [tidy(cell) for cell in cells], line, sample[at + 1 :], source)
    if at:
        table.note(f"skipped {counted(at, 'line')} above the header on line {line}")
    # A title is told from a header however many lines it takes, but a row of cells may not be.
    if any(sum(shape(cells)) > 1 for _, cells in sample[:at]):
        table.guessed["header_line"] = line
    return table


def _header_index(sample: list[Row], file: str, settings: DatasetSettings) -> int:
    """The row of names or dates that has the longest run of data under it."""
    shapes = [shape(cells) for _, cells in sample]
    heads: dict[tuple[str, ...], int] = {}
    for index, (own, below) in enumerate(pairwise(shapes)):
        has_unnamed_index = not sample[index][1][0].strip() and below.dates > 0
        is_long = own.words + has_unnamed_index >= 2 and not own.values
        is_wide = own.dates >= 2 and own.dates > own.numbers and below.dates < 2
        if is_long or (is_wide and not any(each.dates >= 2 for each in shapes[:index][-1:])):
            if index - 1 in heads.values() and _holds_units(sample[index][1]):
                shapes[index] = Shape(0, 0, 0)
            else:
                heads.setdefault(tuple(map(tidy, sample[index][1])), index)

    def data_rows(first: int, last: int) -> int:
        return sum(each.values > 0 and sum(each) > 1 for each in shapes[first:last])

    edges = [*heads.values(), len(sample)]
    runs = {head: data_rows(head + 1, end) for head, end in pairwise(edges)}
    # A row of words inside the data, such as a remark, must not pass for the header.
    for head, run in runs.items():
        if run and _starts_table(shapes[head], next(filter(any, shapes[head + 1 :]))):
            return head
    best = max(runs, key=runs.__getitem__, default=None)
    if best is not None and runs[best] > sum(each.dates > 0 for each in shapes[:best]) / 2:
        return best
    return _first_wide_row(sample, shapes, file, settings)


def _line_list_header(sample: list[Row], file: str) -> int:
    """The first of the fullest rows of words. A case with no date must not pass for the header."""
    shapes = [shape(cells) for _, cells in sample]
    widest = max(map(sum, shapes))
    first_case = next(
        (index for index, each in enumerate(shapes) if each.values and 2 * sum(each) > widest),
        len(shapes),
    )
    best = max(range(first_case), key=lambda index: shapes[index].words, default=None)
    if best is None or 2 * shapes[best].words < widest:
        raise _no_header(file, sample[min(first_case, len(sample) - 1)][0])
    return best


def _no_header(file: str, line: int) -> InputError:
    return InputError(
        "holds data, and no header comes before it. Add a line of column names, "
        "or set dataset.header_line.",
        file=file,
        line=line,
    )


def _holds_units(cells: list[str]) -> bool:
    """Whether a row under the header describes its columns, in place of naming them."""
    filled = [tidy(cell) for cell in cells if cell.strip()]
    is_marked = [bool(re.fullmatch(r"[(\[].*[)\]]|\W+|#.*", cell)) for cell in filled]
    return all(is_marked) or any(
        "yy" in cell.casefold() and "mm" in cell.casefold() for cell in filled
    )


def _starts_table(head: Shape, below: Shape) -> bool:
    """Whether the row under a header has a date and a count, or counts under its dates."""
    return below.numbers > 0 and bool(head.dates or below.dates) and sum(below) <= sum(head) + 1


def _first_wide_row(
    sample: list[Row], shapes: list[Shape], file: str, settings: DatasetSettings
) -> int:
    """For a header with numbers among its names, such as years, ages or day numbers."""
    widest = max(sum(each) for each in shapes)
    if widest < 2:
        raise InputError(
            "has only one column, and needs one of dates and one of counts. "
            "If it has both, set dataset.separator.",
            file=file,
            line=sample[0][0],
        )
    index = next(i for i, each in enumerate(shapes) if sum(each) >= max(2, widest / 2))
    own = shapes[index]
    if settings.layout != "wide" and own.numbers and (own.dates or not own.words):
        raise _no_header(file, sample[index][0])
    return index
