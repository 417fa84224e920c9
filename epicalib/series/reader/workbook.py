"""One sheet of an xlsx workbook as a table."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from epicalib.base.errors import InputError, listed, suggest
from epicalib.series.reader.cells import Row, as_cell, folded
from epicalib.series.reader.headers import build_table, filled_rows, shape
from epicalib.series.reader.packed import check_workbook
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings


def read_workbook(content: bytes, file: str, settings: DatasetSettings) -> Table:
    import openpyxl

    check_workbook(content, file)
    with _reading(file), warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    sheet = _choose_sheet(book.worksheets, file, settings.sheet)
    table = build_table(file, partial(_rows, sheet, file), settings)
    table.sheet, table.counts_from_1904 = sheet.title, book.epoch.year == 1904
    if settings.sheet is None and len(book.worksheets) > 1:
        others = listed(other.title for other in book.worksheets if other is not sheet)
        table.note(f"read the sheet {sheet.title}; dataset.sheet can name another ({others})")
    return table


def _choose_sheet(sheets: list[Any], file: str, name: str | None) -> Any:
    """The sheet named, or else the first visible one with rows of data, passing over a cover."""
    if name is not None:
        for sheet in sheets:
            if folded(sheet.title) == folded(name):
                return sheet
        titles = [sheet.title for sheet in sheets]
        raise InputError(f"{name} is not a sheet of {file}. {suggest(name, titles)}", ("sheet",))
    if not sheets:
        raise InputError("holds no sheet of cells. Check the file.", file=file)

    def rank(sheet: Any) -> tuple[bool, int]:
        shapes = [shape(cells) for _, cells in filled_rows(_rows(sheet, file))]
        return sheet.sheet_state == "visible", min(sum(each.values > 1 for each in shapes), 3)

    return max(sheets, key=rank)


def _rows(sheet: Any, file: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some writers state a size that leaves rows out
    with _reading(file):
        for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
            yield line, [as_cell(value) for value in values]


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """A damaged workbook fails in the zip, XML or cell reader, each with errors of its own."""
    try:
        yield
    except Exception as error:
        raise InputError(
            "is a damaged workbook. Save it again as xlsx or CSV.", file=file
        ) from error
