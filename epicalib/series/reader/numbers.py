"""Cells to numbers, with either decimal mark and any usual separator of thousands."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Typed, plain, shown
from epicalib.series.reader.censoring import count_range, margins, middle
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings

_MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "null", "none", "\\n"}
    | {"missing", "unknown", "no data", "not available", "not reported", "nr"}
    | {"nd", "n/d", "n.d.", "s/d", "k.a.", "-", "--", "---", ".", "..", "...", "…"}
    | {"x", "?", "*", ":"}
)


def _pattern(decimal: str, other: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}([{other} '])(?:\d{{3}}\1|\d\d\1)*\d{{3}}"
    digits = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    # The only point or comma before an exponent is a decimal mark: 1.200E+03 is never 1200E+03.
    return re.compile(rf"[-+]?(?!\d+[{other}]\d+[eE]){digits}(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_number(cell: str) -> bool:
    """So is `<5`, but not `1-4`, which more often labels an age group."""
    text = plain(cell)
    is_bound = text.startswith(("<", "≤")) and count_range(text) is not None
    return is_bound or any(pattern.fullmatch(text) for pattern in _PATTERNS.values())


def is_above_zero(cell: str) -> bool:
    """In size, whichever the decimal mark."""
    return is_number(cell) and re.match("[^eE]*[1-9]", plain(cell)) is not None


def is_missing(cell: str) -> bool:
    return plain(cell).casefold() in _MISSING


def read_numbers(
    columns: Mapping[str, Sequence[str]],
    lines: Sequence[int],
    table: Table,
    settings: DatasetSettings,
) -> dict[str, Floats]:
    """Columns of cells as numbers. A column's own cells settle its decimal mark, or the others'."""
    read = {
        name: _Column(name, cells, lines, table, settings.missing)
        for name, cells in columns.items()
    }
    marks = {mark for column in read.values() for mark in column.evidence}
    shared = marks.pop() if len(marks) == 1 else None
    return {
        name: column.values(settings.decimal or column.decimal_mark(shared))
        for name, column in read.items()
    }


def read_margins(cells: Sequence[str], values: Floats) -> Floats | None:
    """Return how far each count may lie below and above its value, if any is censored."""
    known = {cell: margins(cell) for cell in set(cells) if not cell.isdecimal()}
    if not any(map(any, known.values())):
        return None
    return np.array([known.get(cell, (0, 0)) for cell in cells]) * ~np.isnan(values)[:, None] * 1.0


def _value(text: str, decimal: str) -> float | None:
    if not _PATTERNS[decimal].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+\deE{decimal}]", "", text).replace(",", "."))
    return value if abs(value) < 1e300 else None  # so that no sum of rows overflows


class _Column:
    """A column's cells, sorted into those with one reading and those that need the decimal mark."""

    def __init__(
        self,
        name: str,
        cells: Sequence[str],
        lines: Sequence[int],
        table: Table,
        missing: Iterable[str],
    ) -> None:
        self.name, self.cells, self.lines, self.table = name, cells, lines, table
        self.missing = {plain(word).casefold() for word in missing}
        self.settled: dict[str, float] = {}
        self.marked: dict[str, dict[str, float | None]] = {}
        self.evidence: dict[str, str] = {}  # a decimal mark, and a cell that allows no other
        for cell in dict.fromkeys(cells):
            self._sort(cell)

    def _sort(self, cell: str) -> None:
        if cell.isdecimal() and len(cell) < 300 and cell not in self.missing:
            self.settled[cell] = float(cell)
            return
        text = plain(cell)
        if text.casefold() in self.missing or text.casefold() in _MISSING:
            self.settled[cell] = math.nan
            if text.startswith("-") and text not in self.missing:
                self.table.note(f"read the dashes in {self.name} as missing values, not as zeros")
            return
        if ends := count_range(text):
            self.settled[cell] = middle(*ends)
            return
        readings = {mark: _value(text, mark) for mark in _PATTERNS}
        point = readings["."]
        if point is not None and (isinstance(cell, Typed) or point == readings[","]):
            self.settled[cell] = point
            return
        possible = [mark for mark, value in readings.items() if value is not None]
        if not possible:
            raise self._error(
                cell, "is not a number. Correct it, or list it under dataset.missing."
            )
        self.marked[cell] = readings
        if len(possible) == 1:
            self.evidence.setdefault(possible[0], cell)

    def decimal_mark(self, of_other_columns: str | None) -> str:
        if len(self.evidence) > 1:
            first, second = self.evidence.values()
            raise self._error(
                second, f"has another decimal mark than {shown(first)}. Write them all one way."
            )
        if mark := next(iter(self.evidence), of_other_columns):
            return mark
        if not self.marked:
            return "."
        cell = next(iter(self.marked))
        if self.table.separator == "," and all("," in cell for cell in self.marked):
            self.table.note(
                f"read the commas in {self.name} as thousands separators, as in {shown(cell)}; "
                'dataset.decimal: "," makes them decimal marks'
            )
            return "."
        point, comma = (f"{self.marked[cell][mark]:g}" for mark in ".,")
        raise self._error(
            cell,
            f'could be {point} or {comma}. Set dataset.decimal to "." for {point}, '
            f'or to "," for {comma}.',
        )

    def values(self, decimal: str) -> Floats:
        values = dict(self.settled)
        if self.marked and (decimal == "," or any("," in cell for cell in self.marked)):
            self.table.guessed["decimal"] = decimal
        for cell, readings in self.marked.items():
            if (value := readings[decimal]) is None:
                raise self._error(
                    cell,
                    f'is not a number with the decimal mark "{decimal}". '
                    "Correct it, or change dataset.decimal.",
                )
            values[cell] = value
        return np.array([values[cell] for cell in self.cells], dtype=float)

    def _error(self, cell: str, message: str) -> InputError:
        line = self.lines[self.cells.index(cell)]
        return self.table.error(f"{shown(cell)} in {self.name} {message}", line)
