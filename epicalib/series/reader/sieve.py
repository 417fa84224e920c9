"""Drop a large file's unselected lines with NumPy, several times quicker than parsing them."""

import csv
import io
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import TextIO

import numpy as np

from epicalib.base.arrays import Ints, Mask
from epicalib.series.reader.cells import Row
from epicalib.series.reader.lines import cell_reader, split_lines
from epicalib.series.reader.table import Filters

BLOCK = 1 << 19  # characters sifted at once
LONGEST_CELL = 128  # in bytes; a line with a longer one in a filtered column is parsed in full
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


@dataclass(frozen=True)
class Block:
    """Whole lines as bytes. `marks` holds -1 and the offset after each cell."""

    data: bytes
    marks: Ints
    firsts: Ints  # for each line, the entry of `marks` before its first cell
    lasts: Ints  # and the one after its last

    def spans(self, lines: Ints, place: int) -> tuple[Ints, Ints]:
        """Where one column's cells start and end."""
        before = self.firsts[lines] + place
        return self.marks[before] + 1, self.marks[before + 1]

    def rows(self, kept: Mask, separator: str) -> list[list[str]] | None:
        """The cells of some lines. None where a cell may run over a line's end."""
        starts, ends = self.marks[self.firsts[kept]] + 1, self.marks[self.lasts[kept]]
        spans = zip(starts.tolist(), ends.tolist(), strict=True)
        lines = [self.data[start:end].decode("utf-8") for start, end in spans]
        try:
            # A line that leaves a quote open swallows the next, so one more is added and counted.
            rows = list(cell_reader([*lines, ""], separator))[:-1]
        except csv.Error:
            return None
        return rows if len(rows) == len(lines) else None


def parse_block(text: str, separator: str) -> Block | None:
    """None where a quote is open at a line's end."""
    data = text.removesuffix("\n").encode("utf-8") + b"\n" + bytes(LONGEST_CELL + 8)
    codes = np.frombuffer(data, dtype=np.uint8)
    is_mark = (codes == ord(separator)) | (codes == _NEWLINE)
    if _QUOTE in data:
        is_quoted = np.bitwise_xor.accumulate((codes == _QUOTE).view(np.uint8)).view(bool)
        if (is_quoted & (codes == _NEWLINE)).any():
            return None
        is_mark &= ~is_quoted
    marks = np.flatnonzero(is_mark)
    lasts = np.flatnonzero(codes[marks] == _NEWLINE) + 1
    return Block(data, np.concatenate([[-1], marks]), np.concatenate([[0], lasts[:-1]]), lasts)


def _sift(
    text: str, separator: str, width: int, filters: Filters
) -> tuple[Mask, list[list[str]]] | None:
    """Which lines are kept, and their cells."""
    if (block := parse_block(text, separator)) is None:
        return None
    kept = np.ones(len(block.lasts), dtype=bool)
    undecided = np.flatnonzero(block.lasts - block.firsts == width)
    for place, wanted in filters:
        starts, ends = block.spans(undecided, place)
        is_short = ends - starts <= LONGEST_CELL
        undecided = undecided[is_short]
        kinds, cells = distinct_cells(block.data, starts[is_short], ends[is_short], separator)
        passes = np.array([wanted[cell] for cell in cells], dtype=bool)[kinds]
        kept[undecided[~passes]] = False
        undecided = undecided[passes]
    rows = block.rows(kept, separator)
    return None if rows is None else (kept, rows)


def distinct_cells(data: bytes, starts: Ints, ends: Ints, separator: str) -> tuple[Ints, list[str]]:
    """Each cell's number among the distinct ones, found eight bytes at a time; and those."""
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
    return kinds, ["".join(next(cell_reader([cell], separator))) for cell in cells]
