"""The sheets of an xlsx or xls workbook, with what their values alone do not show."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol
from xml.etree.ElementTree import iterparse


class Merge(NamedTuple):
    """The first column of a merged range, counted from 0, and its first and last line."""

    column: int
    first: int
    last: int


class Markup(NamedTuple):
    merges: list[Merge]
    uncomputed: dict[tuple[int, int], str]  # the formulas with no stored value, by line and column


class Sheet(Protocol):
    title: str
    is_visible: bool
    counts_from_1904: bool

    def values(self) -> Iterable[Iterable[object]]: ...

    def markup(self) -> Markup: ...


def xlsx_sheets(content: bytes) -> list[Sheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    archive = zipfile.ZipFile(io.BytesIO(content))
    return [
        _Xlsx(each.title, each.sheet_state == "visible", book.epoch.year == 1904, each, archive)
        for each in book.worksheets
    ]


def xls_sheets(content: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    return [
        _Xls(each.name, each.visible == SheetVisibleEnum.Visible, book.get_sheet_by_name(each.name))
        for each in book.sheets_metadata
        if each.typ == SheetTypeEnum.WorkSheet
    ]


@dataclass
class _Xls:
    title: str
    is_visible: bool
    sheet: Any
    counts_from_1904: bool = False  # the library converts the cells that are formatted as dates

    def values(self) -> Iterable[Iterable[object]]:
        return self.sheet.to_python(skip_empty_area=False)

    def markup(self) -> Markup:
        ranges = self.sheet.merged_cell_ranges or ()
        return Markup([Merge(left, top + 1, end[0] + 1) for (top, left), end in ranges], {})


@dataclass
class _Xlsx:
    title: str
    is_visible: bool
    counts_from_1904: bool
    sheet: Any
    archive: zipfile.ZipFile

    def values(self) -> Iterable[Iterable[object]]:
        self.sheet.reset_dimensions()  # some writers state a size that leaves rows out
        return self.sheet.iter_rows(values_only=True)

    def markup(self) -> Markup:
        """From the sheet's XML, as openpyxl tells neither while it streams values."""
        from openpyxl.utils import coordinate_to_tuple, get_column_letter, range_boundaries

        xml = self.archive.read(self.sheet._worksheet_path)
        if not re.search(rb"[<:](f|mergeCell)[\s/>]", xml):
            return Markup([], {})
        merges, formulas, line = [], {}, 0
        for _, element in iterparse(io.BytesIO(xml)):
            tag = element.tag.rpartition("}")[2]
            if tag == "mergeCell":
                left, top, _, bottom = range_boundaries(element.get("ref"))
                merges.append(Merge(left - 1, int(top), int(bottom)))
            elif tag == "row":
                line, column = int(float(element.get("r", line + 1))), 0
                for cell in element:
                    column = coordinate_to_tuple(cell.get("r"))[1] if cell.get("r") else column + 1
                    if cell.find("{*}f") is not None:
                        is_text = cell.get("t") in ("str", "inlineStr")  # which may be empty
                        formulas[line, column - 1] = cell.findtext("{*}v") or "text" * is_text
                element.clear()
        has_placeholders = set(formulas.values()) == {"0"} and self._asks_to_be_computed()
        return Markup(
            merges,
            {
                (line, column): f"{get_column_letter(column + 1)}{line}"
                for (line, column), value in formulas.items()
                if not value or has_placeholders
            },
        )

    def _asks_to_be_computed(self) -> bool:
        """Some libraries store 0 for every formula, and leave the rest to the spreadsheet."""
        name = "xl/workbook.xml"
        return name in self.archive.namelist() and b'fullCalcOnLoad="1"' in self.archive.read(name)
