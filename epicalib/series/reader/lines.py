"""Lines of text to rows of cells, as a stream, so that rows that are not used are never held."""

import csv
from collections.abc import Iterable, Iterator

from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Row, tidy
from epicalib.series.reader.headers import shape


def split_lines(text: Iterable[str], separator: str, file: str, first: int = 1) -> Iterator[Row]:
    """The rows of a text whose first line has the number `first`."""
    lines = map(str.strip, text) if separator == " " else text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for cells in reader:
            following = first + reader.line_num
            if following > line + 1:
                _refuse_swallowed_rows(cells, separator, file, line)
            yield line, cells
            line = following
    except csv.Error:
        raise InputError(
            "has a cell that does not end. Close its quote, or set dataset.separator.",
            file=file,
            line=line,
        ) from None


def _refuse_swallowed_rows(cells: list[str], separator: str, file: str, line: int) -> None:
    """A quoted cell may hold several lines, but not the rows that follow a stray quote."""
    for cell in cells:
        for inner in cell.split("\n")[1:]:
            parts = [tidy(part) for part in inner.split(separator)]
            if len(parts) >= len(cells) and shape(parts).values >= 2:
                raise InputError(
                    "has a quote that is not closed, and hides the rows after it. "
                    "Close or remove the quote.",
                    file=file,
                    line=line,
                )
