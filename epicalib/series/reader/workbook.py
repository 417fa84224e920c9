"""One sheet of a workbook as a table."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from epicalib.base.errors import InputError, listed, suggest
from epicalib.series.reader.cells import Row, as_cell, folded, tidy
from epicalib.series.reader.headers import SAMPLE_ROWS, build_table, filled_rows, shape
from epicalib.series.reader.packed import check_workbook
from epicalib.series.reader.sheets import Merge, Sheet, xls_sheets, xlsx_sheets
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings

XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin
_LAST_ROW = 1_048_576  # that the xlsx format allows


def read_workbook(content: bytes, file: str, settings: DatasetSettings) -> Table:
    if is_xlsx := content.startswith(XLSX):
        check_workbook(content, file)
    with _reading(file):
        sheets = xlsx_sheets(content) if is_xlsx else xls_sheets(content)
    sheet = _choose_sheet(sheets, file, settings.sheet)
    with _reading(file):
        merges, uncomputed = sheet.markup()
    table = build_table(file, partial(_rows, sheet, file), settings)
    table.sheet, table.counts_from_1904 = sheet.title, sheet.counts_from_1904
    table.uncomputed = uncomputed
    _fill_merged(table, [merge for merge in merges if merge.last > merge.first])
    if settings.sheet is None and len(sheets) > 1:
        others = listed(other.title for other in sheets if other is not sheet)
        table.note(f"read the sheet {sheet.title}; dataset.sheet can name another ({others})")
        if not re.search(r"\d\d", sheet.title):  # a name with a date in it will change
            table.guessed["sheet"] = sheet.title
    return table


def _choose_sheet(sheets: list[Sheet], file: str, name: str | None) -> Sheet:
    """The sheet named, or else the first visible one with rows of data, passing over a cover."""
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(name):
                return sheet
        titles = [sheet.title for sheet in sheets]
        raise InputError(f"{name} is not a sheet of {file}. {suggest(name, titles)}", ("sheet",))
    if not sheets:
        raise InputError("holds no sheet of cells. Check the file.", file=file)

    def rank(sheet: Sheet) -> tuple[bool, int]:
        shapes = [shape(cells) for _, cells in filled_rows(_rows(sheet, file))]
        return sheet.is_visible, min(sum(each.values > 1 for each in shapes), 3)

    return max(sheets, key=rank)


def _rows(sheet: Sheet, file: str) -> Iterator[Row]:
    with _reading(file):
        for line, values in enumerate(sheet.values(), 1):
            if line > _LAST_ROW:  # The library fills the gap before any row number, however large.
                raise IndexError(line)
            yield line, [as_cell(value) for value in values]


def _fill_merged(table: Table, merges: list[Merge]) -> None:
    """Downwards only, and once the header is found: a title merged sideways names no column."""
    top, source = table.header_line, table.source
    if above := [merge for merge in merges if merge.first < top <= merge.last]:
        header = next(cells for line, cells in _filled(source(), above) if line == top)
        table.header = [tidy(cell) for cell in header]
    table.merges = [merge for merge in merges if merge.first > top]
    if table.merges:
        table.source = lambda: _filled(source(), table.merges)
        table.sample = filled_rows(table.rows(), SAMPLE_ROWS)


def _filled(rows: Iterator[Row], merges: list[Merge]) -> Iterator[Row]:
    beginning = defaultdict(list)
    for merge in merges:
        beginning[merge.first].append(merge)
    running: dict[int, tuple[int, str]] = {}  # by column: the last line, and the cell
    for line, cells in rows:
        for column, (last, cell) in running.items():
            if line <= last and any(cells):
                cells += [""] * (column + 1 - len(cells))
                cells[column] = cell
        for column, _, last in beginning.get(line, ()):
            running[column] = last, cells[column] if column < len(cells) else ""
        yield line, cells


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """A damaged workbook fails in the zip, XML or cell reader, each with errors of its own."""
    try:
        yield
    except ImportError:
        raise
    except Exception as error:
        raise InputError(
            "is a damaged or password-protected workbook. Save it again as plain xlsx or CSV.",
            file=file,
        ) from error
