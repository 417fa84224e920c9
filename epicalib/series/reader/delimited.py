"""Text files of separated cells: their encoding, their separator and their rows."""

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from epicalib.base.errors import InputError
from epicalib.base.text import encoding_of
from epicalib.series.reader.bulk import BLOCK, thinned_rows
from epicalib.series.reader.cells import Row
from epicalib.series.reader.headers import build_table, filled_rows, shape
from epicalib.series.reader.json_records import is_json, read_json
from epicalib.series.reader.lines import split_lines
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings

_SEPARATORS = "\t;|,"  # a tie goes to the one that is least usual inside a cell
_HEAD = 1 << 20  # characters that must hold a whole line


def read_text(content: bytes, file: str, settings: DatasetSettings) -> Table:
    """Return the table of a file of separated cells, or else of JSON."""
    encoding = settings.encoding or encoding_of(content)
    _refuse_undecodable(content, encoding, file)
    head = _open(content, encoding).read(_HEAD)
    if is_json(head):
        table = read_json(_open(content, encoding).read(), file, settings.sheet)
    else:
        _refuse_other_formats(head, file)
        separator = settings.separator or find_separator(head, file)
        rows = partial(_content_rows, content, encoding, separator, file)
        table = build_table(file, rows, settings)
        table.separator = separator
        if separator != ",":
            table.guessed["separator"] = {"\t": "tab", " ": "space"}.get(separator, separator)
        if separator in _SEPARATORS and len(content) > BLOCK:
            table.thinned = lambda *wanted: thinned_rows(_open(content, encoding), *wanted)
    if not (settings.encoding or encoding.startswith(("ascii", "utf"))):
        table.guessed["encoding"] = encoding
        table.note(f"read the text as {encoding}; if names look wrong, set dataset.encoding")
    return table


def _refuse_undecodable(content: bytes, encoding: str, file: str) -> None:
    """Name the line of the first bytes that are not text, without holding all of the text."""
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _HEAD):
        try:
            decoder.decode(content[start : start + _HEAD], final=start + _HEAD >= len(content))
        except UnicodeError as error:
            if encoding == "utf-8":  # as pictures and documents are taken to be
                _refuse_other_formats(content[:_HEAD].decode("latin-1"), file)
            raise InputError(
                f"is not {encoding} text. Set dataset.encoding, or save the file as UTF-8.",
                file=file,
                line=content.count(b"\n", 0, start + getattr(error, "start", 0)) + 1,
            ) from None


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


def find_separator(head: str, file: str) -> str:
    """Return the character that cuts the first lines into the most dates and numbers."""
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
