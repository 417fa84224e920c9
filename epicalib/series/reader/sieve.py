"""Drop a large file's unselected lines with NumPy, several times quicker than parsing them."""

import csv
import io
from collections.abc import Iterator, Mapping
from itertools import chain
from typing import TextIO

import numpy as np

from epicalib.base.arrays import Ints, Mask
from epicalib.series.reader.cells import Row
from epicalib.series.reader.lines import cell_reader, split_lines
from epicalib.series.reader.table import Filters

BLOCK = 1 << 19  # characters sifted at once
_LONGEST_CELL = 128  # in bytes; a line with a longer one in a filtered column is parsed in full
_LOW_BYTES = np.array([256**count - 1 for count in range(9)], dtype=np.uint64)
_QUOTE, _NEWLINE = b'"\n'


def sift_lines(
    text: TextIO, separator: str, file: str, width: int, filters: Filters
) -> Iterator[Row]:
    """The rows of `split_lines`, less those of `width` cells that a filter turns down."""
    first = 1
    while block := text.read(BLOCK) + text.readline():
        sifted = _sift(block, separator, width, filters)
        if sifted is None:
            yield from split_lines(chain(io.StringIO(block), text), separator, file, first)
            return
        kept, rows = sifted
        yield from zip((first + np.flatnonzero(kept)).tolist(), rows, strict=True)
        first += len(kept)


def _sift(
    block: str, separator: str, width: int, filters: Filters
) -> tuple[Mask, list[list[str]]] | None:
    """Which lines are kept, and their cells. None where a cell may run over a line's end."""
    data = block.removesuffix("\n").encode("utf-8") + b"\n" + bytes(_LONGEST_CELL + 8)
    found = _cell_ends(data, separator)
    if found is None:
        return None
    marks, lasts = found
    firsts = np.concatenate([[0], lasts[:-1]])
    kept = np.ones(len(lasts), dtype=bool)
    undecided = np.flatnonzero(lasts - firsts == width)
    for place, wanted in filters:
        before = firsts[undecided] + place
        starts, ends = marks[before] + 1, marks[before + 1]
        is_short = ends - starts <= _LONGEST_CELL
        undecided = undecided[is_short]
        passes = _passes(data, starts[is_short], ends[is_short], separator, wanted)
        kept[undecided[~passes]] = False
        undecided = undecided[passes]
    spans = zip((marks[firsts[kept]] + 1).tolist(), marks[lasts[kept]].tolist(), strict=True)
    lines = [data[start:end].decode("utf-8") for start, end in spans]
    try:
        # A line that leaves a quote open swallows the next, so one more is added and counted.
        rows = list(cell_reader([*lines, ""], separator))[:-1]
    except csv.Error:
        return None
    return (kept, rows) if len(rows) == len(lines) else None


def _cell_ends(data: bytes, separator: str) -> tuple[Ints, Ints] | None:
    """-1 and the offset after each cell; and which of those entries end a line."""
    codes = np.frombuffer(data, dtype=np.uint8)
    is_mark = (codes == ord(separator)) | (codes == _NEWLINE)
    if _QUOTE in data:
        is_quoted = np.bitwise_xor.accumulate((codes == _QUOTE).view(np.uint8)).view(bool)
        if (is_quoted & (codes == _NEWLINE)).any():
            return None
        is_mark &= ~is_quoted
    marks = np.flatnonzero(is_mark)
    return np.concatenate([[-1], marks]), np.flatnonzero(codes[marks] == _NEWLINE) + 1


def _passes(
    data: bytes, starts: Ints, ends: Ints, separator: str, wanted: Mapping[str, bool]
) -> Mask:
    """Number the distinct cells, eight bytes at a time, and ask the filter once about each."""
    from pandas import factorize

    words = np.ndarray(len(data) - 7, dtype="<u8", buffer=data, strides=(1,))
    lengths = ends - starts
    kinds = np.zeros(len(starts), dtype=np.int64)
    for offset in range(0, lengths.max(initial=0), 8):
        part, _ = factorize(words[starts + offset] & _LOW_BYTES[(lengths - offset).clip(0, 8)])
        kinds = factorize(kinds * len(starts) + part)[0] if offset else part
    examples = np.zeros(kinds.max(initial=-1) + 1, dtype=np.int64)
    examples[kinds] = np.arange(len(kinds))
    cells = (data[starts[row] : ends[row]].decode("utf-8") for row in examples)
    verdicts = [wanted["".join(next(cell_reader([cell], separator)))] for cell in cells]
    return np.array(verdicts, dtype=bool)[kinds]
