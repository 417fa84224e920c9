"""Thin out a large text file with pandas, so that only the lines that matter are parsed singly."""

import io
from collections.abc import Iterator
from itertools import chain
from typing import TYPE_CHECKING, TextIO

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.reader.cells import Row
from epicalib.series.reader.lines import split_lines
from epicalib.series.reader.table import Filters, Table, Tally

if TYPE_CHECKING:
    from pandas import DataFrame

BLOCK = 1 << 22  # characters that pandas gets at once


def thinned_rows(
    text: TextIO, table: Table, filters: Filters, tally: Tally | None
) -> Iterator[Row]:
    """Yield a text's rows, less those that a filter turns down or that `tally` counts as repeats.

    A line with more or fewer cells than the header always stays, since pandas would not tell of it.
    """
    separator, width, first = table.separator or ",", len(table.header), 1
    tallied = (*tally.places, tally.reports) if tally else ()
    places = sorted({*(place for place, _ in filters), *(at for at in tallied if at is not None)})
    others = bytes(set(range(256)) - set(f'{separator}"\n'.encode()))
    while block := text.read(BLOCK) + text.readline():
        content = block.removesuffix("\n").encode() + b"\n"
        ends = _line_ends(content)
        marks = b"".join(content.translate(None, others).split(b'"')[::2])  # outside quotes
        widths, frame = np.diff(_line_ends(marks)), _columns(content, separator, width, places)
        if frame is None or not len(frame) == len(widths) == len(ends) - 1:
            yield from split_lines(chain(io.StringIO(block), text), separator, table.file, first)
            return
        is_kept = widths != width
        is_kept[: max(table.header_line + 1 - first, 0)] = True
        if tally:  # A row with nothing in the used columns may be a case, or blank.
            blank = np.arange(len(frame))
            for place in places:
                cells = frame[place].to_numpy()[blank].tolist()
                blank = blank[~np.fromiter(map(str.strip, cells), bool)]
            is_kept[blank] = True
        frame = frame[~is_kept]
        for place, wanted in filters:
            frame = frame[np.fromiter(map(wanted.__getitem__, frame[place].tolist()), bool)]
        is_kept[_count(tally, frame, first) if tally else frame.index] = True
        rows = np.flatnonzero(is_kept)
        spans = zip(ends[rows].tolist(), ends[rows + 1].tolist(), strict=True)
        kept = split_lines((content[a:b].decode() for a, b in spans), separator, table.file)
        yield from zip((first + rows).tolist(), (cells for _, cells in kept), strict=True)
        first += len(is_kept)


def _line_ends(content: bytes) -> Ints:
    """Return 0, and the offset after each line."""
    return np.append(0, np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n")) + 1)


def _columns(content: bytes, separator: str, width: int, places: list[int]) -> "DataFrame | None":
    """Return some columns of a block, or None if pandas may not read it as the csv module does."""
    from pandas import read_csv

    if b"\0" in content:
        return None
    header = separator.join(map(str, range(width))).encode()
    try:
        return read_csv(
            io.BytesIO(b"\n".join([header, content])),
            sep=separator,
            usecols=places,
            index_col=False,
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        ).set_axis(places, axis=1)
    except ValueError:
        return None


def _count(tally: Tally, frame: "DataFrame", first: int) -> list[int]:
    """Add a block's rows to the tally, and return those that are the first with their cells."""
    from pandas import Index, factorize

    def column(place: int) -> np.ndarray:
        cells = frame[place].to_numpy()
        return _without_times(cells) if place in tally.dates else cells

    columns = {place: column(place) for place in tally.places}
    kinds = np.zeros(len(frame), dtype=np.int64)
    for codes, cells in map(factorize, columns.values()):
        kinds = factorize(kinds * len(cells) + codes)[0]
    examples, sizes = np.flatnonzero(~Index(kinds).duplicated()), np.bincount(kinds)
    keys = zip(*(column[examples] for column in columns.values()), strict=True)
    rows = frame.index[examples].tolist()
    stand_ins = [tally.firsts.setdefault(k, first + r) for k, r in zip(keys, rows, strict=True)]
    for line, size in zip(stand_ins, sizes.tolist(), strict=True):
        tally.weights[line] += size
    if tally.reports is not None and rows:
        codes, cells = factorize(column(tally.reports))
        known = np.array([tally.codes.setdefault(cell, len(tally.codes)) for cell in cells])
        block = first + frame.index.to_numpy(), np.array(stand_ins)[kinds], known[codes]
        tally.blocks.append(np.array(block, dtype=np.int32))
    return [row for row in rows if first + row in tally.weights]


def _without_times(cells: np.ndarray) -> np.ndarray:
    """The time in 2021-03-01T10:30 or 01/03/2021 10:30 would make every row differ."""
    if not any(":" in cell for cell in cells[:1_000]):
        return cells
    days = [
        c[:10]
        if c[13:14] == ":" and c[10] in "T " and (c[4] == c[7] == "-" or c[2] == c[5] < "0")
        else c
        for c in cells.tolist()
    ]
    return np.array(days, dtype=object)
