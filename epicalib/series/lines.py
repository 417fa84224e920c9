"""Lines of text to rows of cells, as a stream, so that rows that are not used are never held."""

import csv
from collections.abc import Iterator, Mapping

from epicalib.base.errors import InputError
from epicalib.series.cells import Row, tidy
from epicalib.series.headers import shape
from epicalib.series.table import Filters


def split_lines(text: Iterator[str], separator: str, file: str) -> Iterator[Row]:
    lines = map(str.strip, text) if separator == " " else text
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            last = reader.line_num
            if last > line:
                _refuse_swallowed_rows(cells, separator, file, line)
            yield line, cells
            line = last + 1
    except csv.Error:
        raise _endless_cell(file, line) from None


def sift_lines(
    text: Iterator[str], separator: str, file: str, width: int, filters: Filters
) -> Iterator[Row]:
    """The rows of `split_lines`, less the regular ones that a filter turns down.

    Cutting out only the filtered cells is several times quicker than parsing a line in full.
    """
    numbered = enumerate(text, 1)
    waiting: list[str] = []

    def next_line() -> str:
        """The line just sifted, and then any others that its quotes run on into."""
        return waiting.pop() if waiting else next(numbered)[1]

    reader = csv.reader(iter(next_line, ""), delimiter=separator, skipinitialspace=True)
    tests = [(place, _Unquoting(wanted, separator)) for place, wanted in filters]
    cuts, separators = max(place for place, _ in filters) + 1, width - 1
    line = 0
    try:
        for line, raw in numbered:
            if raw.count(separator) == separators and (
                '"' not in raw or _quotes_hide_nothing(raw, separator)
            ):
                parts = raw.split(separator, cuts)
                for place, wanted in tests:
                    if not wanted[parts[place]]:
                        break
                else:
                    waiting.append(raw)
                    yield line, next(reader)
                continue
            waiting.append(raw)
            cells = next(reader)
            _refuse_swallowed_rows(cells, separator, file, line)
            yield line, cells
    except csv.Error:
        raise _endless_cell(file, line) from None


def _quotes_hide_nothing(raw: str, separator: str) -> bool:
    parts = raw.split('"')
    return len(parts) % 2 == 1 and separator not in "".join(parts[1::2])


class _Unquoting(dict[str, bool]):
    """A filter of cells, put to cells that still have their quotes and line end."""

    def __init__(self, wanted: Mapping[str, bool], separator: str) -> None:
        self.wanted, self.separator = wanted, separator

    def __missing__(self, raw: str) -> bool:
        cells = next(csv.reader([raw], delimiter=self.separator, skipinitialspace=True), [])
        self[raw] = self.wanted["".join(cells)]
        return self[raw]


def _endless_cell(file: str, line: int) -> InputError:
    return InputError(
        "has a cell that does not end. Close its quote, or set dataset.separator.",
        file=file,
        line=line,
    )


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
