"""Cells such as <5, which give only the range of a small count."""

import re

from epicalib.series.reader.cells import plain

_BELOW = re.compile(r"(<=?|≤) ?([1-9]\d{0,2})", re.ASCII)
_BETWEEN = re.compile(
    r"([01]) ?(?:-|to) ?([1-9]\d?)", re.ASCII
)  # any other may be an age or a date


def count_range(cell: str) -> tuple[int, int] | None:
    """Return the least and the most that a cell allows. `<1` is no count, but a small rate."""
    text = plain(cell)
    if found := _BELOW.fullmatch(text):
        least, most = 0, int(found[2]) - (found[1] == "<")
    elif found := _BETWEEN.fullmatch(text):
        least, most = int(found[1]), int(found[2])
    else:
        return None
    return (least, most) if least < most else None


def middle(least: int, most: int) -> int:
    """Return the whole count that stands for a range."""
    return (least + most) // 2


def margins(cell: str) -> tuple[int, int]:
    """Return how far a cell's count may lie below and above the one that stands for it."""
    least, most = count_range(cell) or (0, 0)
    return middle(least, most) - least, most - middle(least, most)
