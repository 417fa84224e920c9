"""A column of dates of publication, or of a line list's dates of report."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError
from epicalib.series.reader.cells import folded, shown
from epicalib.series.reader.dates import could_be_day, is_impossible, read_days
from epicalib.series.reader.dating import Dating, date_column
from epicalib.series.reader.periods import could_be_period
from epicalib.series.reader.selection import Selection
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.reader.undated import MISTYPED, dated_cells
from epicalib.series.reader.week_dates import Rows
from epicalib.series.settings import DatasetSettings

UNKNOWN = -(2**31)  # in place of a day


@dataclass(frozen=True)
class Cases:
    """The rows of a line list. `entries` are their places in the records, which many may share."""

    entries: Ints
    lines: Ints
    days: Ints
    reports: Ints
    counts: Floats

    def rows(self, which: Ints | Mask | slice) -> "Cases":
        return Cases(*(values[which] for values in vars(self).values()))


def published_days(
    cells: list[str], lines: list[int], dating: Dating, table: Table, settings: DatasetSettings
) -> Ints:
    """Every row of a snapshot needs its date."""
    firsts = dict(zip(cells[::-1], lines[::-1], strict=True))
    days = _days(firsts, (), dating, table, settings)
    return np.fromiter(map(days.__getitem__, cells), np.int64, len(cells))


def read_cases(
    selection: Selection,
    places: Sequence[int],
    days: Ints,
    weights: Floats | None,
    dating: Dating,
    table: Table,
    settings: DatasetSettings,
) -> Cases:
    """`places` are the columns of the event and the report. `days` are the selected rows'."""
    lines, tally = np.array(selection.lines), selection.tally
    codes = tally.codes
    tallied = tally.weights if tally.blocks else ()
    alone = [row for row, line in enumerate(selection.lines) if line not in tallied]
    own = [codes.setdefault(selection.cells[places[1]][row], len(codes)) for row in alone]
    rest = np.array([lines[alone], lines[alone], own], dtype=np.int32)
    all_lines, stand_ins, kinds = np.hstack([*tally.blocks, rest])
    entry_at = np.zeros(max(lines[-1], stand_ins.max()) + 1, dtype=np.int64)
    entry_at[lines] = np.arange(len(lines))
    first_lines = np.full(len(codes), all_lines.max())
    np.minimum.at(first_lines, kinds, all_lines)
    excused = {*map(folded, settings.missing), folded(table.header[places[1]])}
    firsts = {
        cell: int(first_lines[code])
        for cell, code in codes.items()
        if re.search(r"\d", cell) and folded(cell) not in excused
    }
    sizes = np.bincount(kinds, minlength=len(codes))
    is_dated = dated_cells([*firsts], settings.date_format)
    faulty = [cell for cell in firsts if not is_dated[cell] or is_impossible(cell)]
    share = sum(sizes[codes[c]] for c in faulty) / max(sum(sizes[codes[c]] for c in firsts), 1)
    if share > 0.5 or not firsts:  # its cells may be personal, so none is quoted
        raise InputError(
            f"{settings.as_of} is no column of dates. Name another, or set dataset.date_format.",
            ("as_of",),
        )
    for cell in faulty if share <= MISTYPED else ():
        del firsts[cell]
    found = _days(firsts, selection.cells[places[0]], dating, table, settings)
    reports = np.array([found.get(cell, UNKNOWN) for cell in codes])[kinds]
    entries = entry_at[stand_ins]
    counts = np.ones(len(entries)) if weights is None else weights[entries]
    counts[kinds == codes.get(table.header[places[1]], -1)] = 0  # a repeated header
    return Cases(entries, all_lines, days[entries], reports, counts)


def _days(
    firsts: dict[str, int],
    others: Iterable[str],
    dating: Dating,
    table: Table,
    settings: DatasetSettings,
) -> dict[str, int]:
    """The day of each cell, given with its line. `others` may show if the month comes first."""
    is_day = [each.form in ("ymd", "unordered") for each in map(spelling, firsts) if each]
    is_by_period = table.is_line_list and dating.period and dating.calendar and not any(is_day)
    if is_by_period and all(map(could_be_period, firsts)):
        rows = Rows(table, settings, [*firsts.values()], [""] * len(firsts), lambda _: True)
        return dict(zip(firsts, date_column(rows, dating.header, [*firsts])[0], strict=True))
    pattern = settings.date_format if "%d" in (settings.date_format or "") else None
    if pattern and not _fits(firsts, pattern, table):
        pattern = None
    for cell, line in firsts.items():
        if not could_be_day(cell, pattern):
            what, column = shown(cell), settings.as_of
            raise table.error(
                f"{what} in {column} is no date. Correct it, or list it under dataset.missing."
                if table.is_line_list
                else f"{what} in {column} is no date of publication. Give one.",
                line,
            )
    days, calendar = read_days(firsts, table, pattern, others)
    if calendar != dating.calendar:
        raise InputError("must hold dates or numbers, as the rows' own column does.", ("as_of",))
    return {cell: dating.day(day) for cell, day in days.items()}


def _fits(firsts: dict[str, int], pattern: str, table: Table) -> bool:
    """The pattern is that of the other column, and this one may be written another way."""
    try:
        read_days(firsts, replace(table, notes=[]), pattern)
    except InputError:
        return False
    return True
