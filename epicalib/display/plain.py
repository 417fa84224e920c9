"""Tables and sentences as plain text of at most 80 columns."""

import math
import textwrap
from collections.abc import Sequence

import pandas as pd
from rich.cells import cell_len, set_cell_size

from epicalib.base.text import printable

WIDTH = 80
_GAP = "  "
_WIDEST_CELL = 26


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


def table(frame: pd.DataFrame, labels: Sequence[str], most_rows: int = 60) -> str:
    """The `labels` columns name the rows. Columns that do not fit continue below."""
    shown = frame.head(most_rows)
    columns = {
        name: _column(name, shown[name], left=not pd.api.types.is_numeric_dtype(shown[name]))
        for name in frame
    }
    names = [columns.pop(name) for name in labels]
    while sum(cell_len(column[0]) + len(_GAP) for column in names) > WIDTH - 14:
        widest = max(names, key=lambda column: cell_len(column[0]))
        widest[:] = [_cut(cell.rstrip(), cell_len(cell) - 1) for cell in widest]
    blocks: list[list[list[str]]] = [[*names]]
    for column in columns.values():
        used = sum(cell_len(other[0]) + len(_GAP) for other in blocks[-1])
        if used + cell_len(column[0]) > WIDTH and len(blocks[-1]) > len(names):
            blocks.append([*names])
        blocks[-1].append(column)
    texts = ["\n".join(_GAP.join(row).rstrip() for row in zip(*b, strict=True)) for b in blocks]
    rest = f"\n... and {len(frame) - most_rows:,} more rows" if len(frame) > most_rows else ""
    return "\n\n".join(texts) + rest


def _column(name: str, values: pd.Series, left: bool) -> list[str]:
    cells = [printable(name), *map(number, values)]
    width = min(max(map(cell_len, cells)), _WIDEST_CELL)
    cells.insert(1, "-" * width)
    return [_cut(cell if left else " " * (width - cell_len(cell)) + cell, width) for cell in cells]


def _cut(cell: str, width: int) -> str:
    too_long = cell_len(cell) > width
    return set_cell_size(cell, width - 1) + "~" if too_long else set_cell_size(cell, width)
