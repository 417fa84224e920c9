"""Tables and sentences as plain text of at most 80 columns."""

import math
import textwrap
from collections.abc import Collection, Sequence

import pandas as pd
from rich.cells import cell_len, set_cell_size

from epicalib.base.text import printable

WIDTH = 80
DOUBT = "?"  # follows a number that the data do not pin down
_GAP = "  "
_WIDEST_CELL = 40  # which holds an estimate and its interval, in hundreds of millions


def number(value: object, digits: int = 4) -> str:
    if isinstance(value, str):
        return printable(value)
    if pd.isna(value):
        return "-"
    if not isinstance(value, float) or not math.isfinite(value):
        return str(value)
    if 10**digits <= abs(value) < 1e6:
        return f"{value:.0f}"
    return f"{value:.{digits}g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def rounded(value: float, half_width: float = math.nan, digits: int = 2) -> str:
    """Down to the leading digit of an interval's half width, and to so many digits at least."""
    if not value or not math.isfinite(value):
        return "0" if value == 0 else "-"
    size = math.floor(math.log10(abs(value)))
    place = size + 1 - digits
    if half_width > 0:
        place = max(min(place, math.floor(math.log10(half_width))), size - 5)
    return f"{round(value, -place):,.{max(-place, 0)}f}" if size > -5 else f"{value:.2g}"


def day(date: object) -> str:
    return f"day {date}" if str(date).lstrip("-").isdigit() else str(date)


def paragraph(text: str, indent: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def table(
    frame: pd.DataFrame,
    labels: Sequence[str],
    doubtful: Collection[tuple[int, str]] = (),
    most_rows: int = 60,
) -> str:
    """The `labels` columns name the rows. A table that is too wide is turned on its side.

    Where that is too wide as well, columns continue below.
    """
    shown, texts = frame.head(most_rows), {}
    for name in frame:
        cells = (number(v) + DOUBT * ((row, name) in doubtful) for row, v in enumerate(shown[name]))
        texts[name] = [printable(name), *cells]
    columns = {n: _column(texts[n], not pd.api.types.is_numeric_dtype(shown[n])) for n in frame}
    blocks = _blocks([columns.pop(name) for name in labels], list(columns.values()))
    if len(blocks) > 1 and len(columns) <= most_rows:
        heads = [", ".join(texts[name][row] for name in labels) for row in range(len(shown) + 1)]
        first, *rest = zip(heads, *(texts[name] for name in columns), strict=True)
        turned = _blocks([_column(first, True)], [_column(cells, False) for cells in rest])
        if len(turned) == 1 and max(map(cell_len, heads)) <= _WIDEST_CELL:
            blocks = turned if labels else [[column[2:] for column in turned[0]]]
    lines = ["\n".join(_GAP.join(row).rstrip() for row in zip(*b, strict=True)) for b in blocks]
    more = f"\n... and {len(frame) - most_rows:,} more rows" if len(frame) > most_rows else ""
    return "\n\n".join(lines) + more


def _blocks(names: list[list[str]], columns: list[list[str]]) -> list[list[list[str]]]:
    """As many columns as fit, each time after those that name the rows."""
    while sum(cell_len(column[0]) + len(_GAP) for column in names) > WIDTH - 14:
        widest = max(names, key=lambda column: cell_len(column[0]))
        widest[:] = [_cut(cell.rstrip(), cell_len(cell) - 1) for cell in widest]
    blocks = [[*names]]
    for column in columns:
        used = sum(cell_len(other[0]) + len(_GAP) for other in blocks[-1])
        if used + cell_len(column[0]) > WIDTH and len(blocks[-1]) > len(names):
            blocks.append([*names])
        blocks[-1].append(column)
    return blocks


def _column(texts: Sequence[str], left: bool) -> list[str]:
    width = min(max(map(cell_len, texts)), _WIDEST_CELL)
    cells = [texts[0], "-" * width, *texts[1:]]
    return [_cut(cell if left else " " * (width - cell_len(cell)) + cell, width) for cell in cells]


def _cut(cell: str, width: int) -> str:
    too_long = cell_len(cell) > width
    return set_cell_size(cell, width - 1) + "~" if too_long else set_cell_size(cell, width)
