"""Merged cells, formulas, and the old format."""

import io
import zipfile
from datetime import date

import openpyxl
import pytest
import xlwt
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

DATES = [date(2021, 3, day) for day in (1, 2, 3)]


def workbook(*rows, merged=(), stored=None, epoch=WINDOWS_EPOCH, edit=(b"", b"")):
    """`stored` is the value that every formula is saved with. `edit` replaces some XML."""
    book = openpyxl.Workbook()
    book.epoch = epoch
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    plain, stream = io.BytesIO(), io.BytesIO()
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(stream, "w") as target:
        for name in source.namelist():
            value = b"<v />" if stored is None else b"<v>%d</v>" % stored
            target.writestr(name, source.read(name).replace(b"<v />", value).replace(*edit))
    return stream.getvalue()


def test_merged_names_and_years_fill_their_rows(read):
    rows = [[place, 2021, week, week * n] for place, n in (("A", 1), ("B", 10)) for week in (1, 2)]
    header = ["place", "year", "week", "cases"]
    content = workbook(["Title"], header, *rows, merged=["A1:D1", "A3:A4", "A5:A6", "B3:B6"])
    assert read.values(content, select={"place": "B"}) == {"2021-01-09": 10, "2021-01-16": 20}
    assert "merged cells of place, year" in read.notes(content, group="place")


def test_a_merged_count_is_counted_once(read):
    content = workbook(["date", "cases"], *([day, 5] for day in DATES), merged=["B3:B4"])
    assert read.values(content) == {"2021-03-01": 5, "2021-03-02": 5}
    assert "merged over several rows" in read.notes(content)


@pytest.mark.parametrize(
    ("rows", "settings", "cell"),
    [
        ([["date", "cases"], [DATES[0], 1], ["=A2+1", 2]], {}, "A3"),
        ([["date", "cases"], [DATES[0], 1], [DATES[1], "=B2"]], {}, "B3"),
        ([["date", "cases"], [DATES[0], "=1"], [DATES[1], "=2"]], {}, "B2"),
        (
            [["date", "at", "cases"], [DATES[0], "A", 1], [DATES[1], "=B2", 2]],
            {"select": {"at": "A"}},
            "B3",
        ),
        ([["place", DATES[0], DATES[1], "=C1+1"], ["A", 1, 2, 3]], {}, "D1"),
    ],
)
def test_a_formula_with_no_stored_value_names_its_cell(read, rows, settings, cell):
    names = ["value" if rows[0][0] == "place" else "cases"]
    assert f"cell {cell} is a formula" in read.error(workbook(*rows), names, **settings).message


def test_a_stored_value_serves_unless_it_is_a_placeholder(read):
    rows = ["date", "cases"], [DATES[0], 1], [DATES[1], "=B2+6"]
    assert read.values(workbook(*rows, stored=7))["2021-03-02"] == 7
    assert "cell B3" in read.error(workbook(*rows, stored=0)).message


def test_formulas_that_are_not_used_do_no_harm(read):
    rows = [[DATES[0], 1, "=B2"], [DATES[1], 2, "=B3"], [DATES[2], "=B3"], ["Total", "=SUM(B2:B4)"]]
    content = workbook(["date", "cases", "copy"], *rows)
    assert read.values(content, end="2021-03-02") == {"2021-03-01": 1, "2021-03-02": 2}


@pytest.mark.parametrize(("epoch", "serial"), [(WINDOWS_EPOCH, 44_256), (MAC_EPOCH, 42_794)])
def test_dates_count_from_the_workbook_s_epoch_of_1900_or_1904(read, epoch, serial):
    """1 March 2021 is 42,794 days after 1 January 1904, which is day 0."""
    for day in (serial, DATES[0]):
        assert read.values(workbook(["date", "cases"], [day, 5], epoch=epoch)) == {"2021-03-01": 5}


def test_the_old_format(read):
    book, stream = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("data")
    for column, name in enumerate(["place", "date", "cases"], 1):
        sheet.write(1, column, name)
    sheet.write_merge(2, 4, 1, 1, "A")
    for row, day in enumerate(DATES, 2):
        sheet.write(row, 2, day, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        sheet.write(row, 3, row + 0.125)
    book.save(stream)
    expected = {str(day): row + 0.125 for row, day in enumerate(DATES, 2)}
    assert read.values(stream.getvalue(), select={"place": "A"}) == expected


@pytest.mark.parametrize("edit", [(b'<row r="3"', b'<row r="2000000"'), (b"A2:A3", b"A:A")])
def test_a_row_number_that_no_sheet_has_is_damage(read, edit):
    content = workbook(["day", "cases"], [1, 5], [2, 5], merged=["A2:A3"], edit=edit)
    assert "damaged" in read.error(content).message
