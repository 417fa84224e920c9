"""Text files of separated cells: their encoding, their separator and their rows."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from epicalib.base.errors import InputError
from epicalib.base.text import first_undecodable, guess_code_page, is_damaged_utf8, unicode_encoding
from epicalib.series.reader.cells import Row
from epicalib.series.reader.headers import build_table, filled_rows, shape
from epicalib.series.reader.json_records import is_json, read_json
from epicalib.series.reader.lines import split_lines
from epicalib.series.reader.sieve import BLOCK, sift_lines
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Filters, Table
from epicalib.series.reader.tally import tally_lines
from epicalib.series.settings import DatasetSettings

_SEPARATORS = "\t;|,"  # a tie goes to the one that is least usual inside a cell
_HEAD = 1 << 20  # characters that must hold a whole line


def read_text(content: bytes, file: str, settings: DatasetSettings) -> Table:
    """Separated cells, or else JSON."""
    known = settings.encoding or unicode_encoding(content)
    encoding = known or _code_page(content, file)
    is_checked = known == "utf-8" and not settings.encoding
    if not is_checked and (line := first_undecodable(content, encoding)):
        raise InputError(
            f"is not {encoding} text. Set dataset.encoding, or save the file as UTF-8.",
            file=file,
            line=line,
        )
    head = _open(content, encoding).read(_HEAD)
    if is_json(head):
        return read_json(_open(content, encoding).read(), file, settings.sheet)
    _refuse_other_formats(head, file)
    separator = settings.separator or _separator(head, file)
    table = build_table(file, partial(_content_rows, content, encoding, separator, file), settings)
    table.separator = separator
    if separator in _SEPARATORS and len(content) > 8 * BLOCK:
        width, top = len(table.header), table.header_line
        table.sieve = partial(_likely_rows, content, encoding, separator, file, width)
        table.tally = lambda *columns: tally_lines(
            _open(content, encoding), separator, file, width, top, *columns
        )
    if not known:
        table.note(f"read the text as {encoding}; if names look wrong, set dataset.encoding")
    return table


def _code_page(content: bytes, file: str) -> str:
    encoding = guess_code_page(content)
    if is_damaged_utf8(content, encoding):
        raise InputError(
            "mixes UTF-8 with another encoding, so one name could be read as two. "
            "Save the file as UTF-8, or set dataset.encoding.",
            file=file,
            line=first_undecodable(content, "utf-8"),
        )
    return encoding


def _open(content: bytes, encoding: str) -> io.TextIOWrapper:
    text = io.TextIOWrapper(io.BytesIO(content), encoding=encoding)
    if text.read(1) != "\ufeff":
        text.seek(0)
    return text


def _refuse_other_formats(head: str, file: str) -> None:
    start = head[:4096].lstrip()
    if "\0" in start or (len(head) == _HEAD and "\n" not in head):
        kind = "not lines of text: it has null bytes or no line ends"
    elif re.match(r"(?i)<(!doctype|html|\?xml|table)|%PDF", start):
        kind = "a web page or another document, not a table"
    else:
        return
    raise InputError(f"is {kind}. Save the data as CSV or xlsx.", file=file)


def _separator(head: str, file: str) -> str:
    """The character that cuts the first lines into the most dates and numbers."""
    if stated := re.match(r'(?i)"?sep=([^"\n])', head):
        return stated[1]
    present = [separator for separator in _SEPARATORS if separator in head]
    if len(present) == 1:
        return present[0]
    if not present and any(map(spelling, head.split("\n", 9)[1:9])):
        return ","  # a list of dates alone

    def score(separator: str) -> tuple[int, int]:
        rows: list[Row] = []
        with suppress(InputError):
            rows = filled_rows(split_lines(io.StringIO(head), separator, file))
        shapes = [shape(cells) for _, cells in rows if len(cells) > 1]
        return sum(2 * each.dates + each.numbers for each in shapes), len(shapes)

    return max(present, key=score, default=" ")


def _content_rows(content: bytes, encoding: str, separator: str, file: str) -> Iterator[Row]:
    return split_lines(_open(content, encoding), separator, file)


def _likely_rows(
    content: bytes, encoding: str, separator: str, file: str, width: int, filters: Filters
) -> Iterator[Row]:
    return sift_lines(_open(content, encoding), separator, file, width, filters)
