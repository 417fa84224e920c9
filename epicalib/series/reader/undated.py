"""Rows without a date: a remark, a total or a footer may be skipped, but never a lost count."""

import math
import re
from collections.abc import Mapping, Sequence

from epicalib.base.errors import counted
from epicalib.series.reader.cells import folded, plain, shown, tidy
from epicalib.series.reader.dates import could_be_day, is_impossible
from epicalib.series.reader.layout import Layout
from epicalib.series.reader.numbers import is_missing, is_number
from epicalib.series.reader.periods import could_be_period, part_number
from epicalib.series.reader.selection import Selection
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.reader.yearless import are_yearless, is_yearless
from epicalib.series.settings import DatasetSettings

MISTYPED = 0.05  # of the dates: more that cannot be read are written another way
_SUMMARY = re.compile(r"(grand |sub-?)?(totals?|totale|sum|suma|soma|summe|gesamt|average|mean)\b")
_FOOTER = re.compile(
    r"\b(totals?|all|overall|insgesamt|cumulative|median|m(in|ax)(imum)?|peak|sd|n|rows|records"
    r"|popula\w+|rate|ratio|percent|sources?|notes?|updated?|version|page)\b|[:=%*©]"
)


def dated_rows(
    table: Table, layout: Layout, selection: Selection, values: list[int], settings: DatasetSettings
) -> list[int]:
    """`values` are the columns of counts."""
    is_whole = len(layout.columns) == 1 or layout.may_stand_alone
    places = layout.columns[-1:] if is_whole else layout.columns
    columns = [selection.cells[place] for place in places]
    if is_whole:
        is_dated = dated_cells(columns[0], settings.date_format)
        if table.is_line_list and settings.as_of:
            is_dated = {cell: mark and not is_impossible(cell) for cell, mark in is_dated.items()}
        marks = [is_dated[cell] for cell in columns[0]]
    else:
        is_whole_date = {
            cells: could_be_day(cells[0], None)
            and None not in map(part_number, cells, layout.parts)
            for cells in set(zip(*columns, strict=True))
        }
        marks = [is_whole_date[cells] for cells in zip(*columns, strict=True)]
    rows = [row for row, mark in enumerate(marks) if mark]
    undated = {row: [each[row] for each in columns] for row, mark in enumerate(marks) if not mark}
    for row in undated:
        if table.is_line_list or _numbers(selection, row, values):
            table.refuse_uncomputed([selection.lines[row]], places)
    excused = {folded(word) for word in settings.missing}
    if table.is_line_list:
        headers = [table.header[at] for at in places]
        _check_cases(table, selection, undated, headers, excused, settings)
    else:
        _check_counts(table, selection, undated, rows, values, excused)
    if not rows:
        raise table.error(
            f"has no dates in {table.header[places[0]]}. "
            "Check dataset.date, dataset.date_format and dataset.select."
        )
    return rows


def dated_cells(dates: Sequence[str], date_format: str | None) -> Mapping[str, bool]:
    """Among written-out dates, a bare number is no date: it may be a footer's count of rows."""
    spelled = {cell: spelling(cell) is not None for cell in dict.fromkeys(dates)}
    if date_format is None and 2 * sum(spelled.values()) > len(spelled):
        return spelled
    if are_yearless(spelled, date_format):
        return {
            cell: is_date or is_yearless(cell, date_format) for cell, is_date in spelled.items()
        }
    days = {cell: is_date or could_be_day(cell, date_format) for cell, is_date in spelled.items()}
    if 2 * sum(days.values()) > len(days):
        return days
    return {cell: is_day or could_be_period(cell) for cell, is_day in days.items()}


def _numbers(selection: Selection, row: int, values: list[int]) -> dict[int, str]:
    cells = {place: selection.cells[place][row] for place in values}
    return {place: cell for place, cell in cells.items() if is_number(cell)}


def _label(cells: list[str]) -> str:
    return " ".join(filter(None, map(tidy, cells)))


def _check_counts(
    table: Table,
    selection: Selection,
    undated: dict[int, list[str]],
    dated: list[int],
    values: list[int],
    excused: set[str],
) -> None:
    skipped, lines = [], selection.lines
    is_below = False  # whether a blank line or a remark has ended the table
    for row, cells in undated.items():
        text, numbers = folded(_label(cells)), _numbers(selection, row, values)
        is_last = bool(dated) and row > dated[-1]
        is_below |= is_last and (not numbers or lines[row] > lines[row - 1] + 1)
        if numbers and text not in excused and not any(_SUMMARY.match(folded(c)) for c in cells):
            is_worded = bool(text) and not re.search(r"\d", text)
            is_footer = is_worded and (is_below or _FOOTER.search(text) or is_missing(text))
            if not (is_last and (is_footer or _are_sums(numbers, selection, dated))):
                raise table.error(
                    f"{shown(_label(cells))} is not a date, but its row holds counts. Correct it, "
                    'or set dataset.date_format, for example "%d/%m/%Y"; to leave the row out, '
                    "list that text under dataset.missing.",
                    lines[row],
                )
        if numbers or text:
            skipped.append(row)
    if skipped:
        first = next((row for row in skipped if _numbers(selection, row, values)), skipped[0])
        held = [f", with {shown(cell)}" for cell in _numbers(selection, first, values).values()]
        table.note(
            f"skipped {counted(len(skipped), 'row')} without a date, such as line {lines[first]}: "
            f"{shown(_label(undated[first]))}{''.join(held[:1])}"
        )


def _are_sums(numbers: dict[int, str], selection: Selection, dated: list[int]) -> bool:
    """Whether a row adds up those above it, as a total with no label does."""

    def value(cell: str) -> float:
        text = re.sub(r"[., '](?=\d{3}\b)", "", plain(cell)).replace(",", ".")
        return float(text) if re.fullmatch(r"-?\d+\.?\d*", text) else 0.0

    for place, cell in numbers.items():
        above = [value(selection.cells[place][row]) for row in dated]
        if sum(map(bool, above)) > 2 and math.isclose(sum(above), value(cell)):
            return True
    return False


def _check_cases(
    table: Table,
    selection: Selection,
    undated: dict[int, list[str]],
    headers: list[str],
    excused: set[str],
    settings: DatasetSettings,
) -> None:
    """In a line list a date may be unknown, but not mistyped. The note quotes no cell.

    With a date of report a case can yet be placed, and so a few may be mistyped.
    """
    rows = [row for row, cells in undated.items() if list(map(tidy, cells)) != headers]
    spare = MISTYPED * sum(selection.weights) if settings.as_of else 0
    for row in rows:
        text = folded(_label(undated[row]))
        is_partial = any(map(is_missing, undated[row]))
        if re.search(r"\d", text) and not (is_partial or text in excused or _FOOTER.match(text)):
            if (spare := spare - selection.weights[row]) >= 0:
                continue
            raise table.error(
                f"{shown(_label(undated[row]))} is not a date like the others. Correct it, set "
                "dataset.date_format, or list it under dataset.missing.",
                selection.lines[row],
            )
    if rows and settings.as_of is None:
        lost = sum(selection.weights[row] for row in rows)
        table.note(
            f"left out {lost:,} of {counted(sum(selection.weights), 'row')}, for want of a date "
            f"in {headers[-1]}, first on line {selection.lines[rows[0]]}"
        )
