"""Count a large line list's rows with NumPy, without parsing each."""

import csv
import io
from collections.abc import Sequence
from itertools import chain
from typing import TextIO

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.reader.cells import Row
from epicalib.series.reader.lines import split_lines
from epicalib.series.reader.sieve import BLOCK, LONGEST_CELL, Block, distinct_cells, parse_block
from epicalib.series.reader.table import Tally


def tally_lines(
    text: TextIO,
    separator: str,
    file: str,
    width: int,
    header: int,
    places: Sequence[int],
    dates: int | None,
) -> Tally:
    """One row for all the lines below `header` that agree in `places`, and how many they are.

    It bears the first of those lines, and has only those cells. Unusual lines come as they are.
    The column `dates` loses its times of day, which would make every line a kind of its own.
    """
    from pandas import factorize

    known: list[dict[str, int]] = [{} for _ in places]
    coded: list[Ints] = []  # of each block: the lines, and a row of codes for each place
    rows: list[Row] = []
    first = 1
    while text_block := text.read(4 * BLOCK) + text.readline():
        block = parse_block(text_block, separator)
        found = block and _code(block, separator, width, header - first, places, dates, known)
        if not block or not found:
            rows += split_lines(chain(io.StringIO(text_block), text), separator, file, first)
            break
        codes, unusual = found
        codes[0] += first
        coded.append(codes)
        rows += [(first + index, cells) for index, cells in unusual]
        first += len(block.lasts)
    lines, *columns = np.hstack([np.empty((len(places) + 1, 0), np.int64), *coded])
    kinds = np.zeros(len(lines), dtype=np.int64)
    for column, cells in zip(columns, known, strict=True):
        kinds = factorize(kinds * len(cells) + column)[0]
    counts = np.bincount(kinds)
    examples = np.zeros(len(counts), dtype=np.int64)
    examples[kinds[::-1]] = np.arange(len(kinds))[::-1]
    tallied = [[""] * width for _ in examples]
    for place, column, texts in zip(places, columns, map(list, known), strict=True):
        for row, code in zip(tallied, column[examples].tolist(), strict=True):
            row[place] = texts[code]
    firsts = lines[examples].tolist()
    rows = [row for row in rows if row[0] > header] + list(zip(firsts, tallied, strict=True))
    return sorted(rows), dict(zip(firsts, counts.tolist(), strict=True))


def _code(
    block: Block,
    separator: str,
    width: int,
    header: int,
    places: Sequence[int],
    dates: int | None,
    known: list[dict[str, int]],
) -> tuple[Ints, list[Row]] | None:
    """The usual lines with their cells' codes, and the other lines. None if one is too odd."""
    firsts, lasts, marks = block.firsts, block.lasts, block.marks
    codes = np.frombuffer(block.data, dtype=np.uint8)
    is_text = (codes > ord('"')) & (codes != ord(separator))
    is_usual = (lasts - firsts == width) & np.logical_or.reduceat(is_text, marks[firsts] + 1)
    is_usual[: max(header + 1, 0)] = False
    for place in places:
        starts, ends = block.spans(np.flatnonzero(is_usual), place)
        is_usual[is_usual] = ends - starts <= LONGEST_CELL
    usual = np.flatnonzero(is_usual)
    columns = [usual]
    try:
        for place, cells in zip(places, known, strict=True):
            starts, ends = block.spans(usual, place)
            if place == dates:
                ends = _without_times(codes, starts, ends)
            kinds, found = distinct_cells(block.data, starts, ends, separator)
            own = [cells.setdefault(cell, len(cells)) for cell in found]
            columns.append(np.array(own, dtype=np.int64)[kinds])
    except csv.Error:
        return None
    if (others := block.rows(~is_usual, separator)) is None:
        return None
    return np.stack(columns), list(zip(np.flatnonzero(~is_usual).tolist(), others, strict=True))


def _without_times(codes: np.ndarray, starts: Ints, ends: Ints) -> Ints:
    """Where `2021-03-01T10:30` ends as a date."""
    is_timed = ends - starts >= 16
    for offset, sign in ((4, "-"), (7, "-"), (13, ":")):
        is_timed &= codes[starts + offset] == ord(sign)
    return np.where(is_timed, starts + 10, ends)
