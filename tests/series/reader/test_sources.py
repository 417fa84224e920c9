"""Workbooks, DataFrames and the limits on size."""

import gzip
import io
import zipfile
from datetime import date, datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from epicalib.base import limits
from epicalib.series import DatasetSettings, read_dataset

ROWS = [["date", "cases"], [datetime(2021, 2, 1, 18), 1.234], [date(2021, 2, 2), 7]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def archive(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(name, content)
    return stream.getvalue()


def test_a_workbooks_own_dates_and_numbers_are_not_ambiguous(read):
    content = workbook(data=[["Title"], [], *ROWS])
    expected = {"2021-02-01": 1.234, "2021-02-02": 7}
    assert read.values(content) == expected
    assert read.values(content, decimal=",", date_format="%d/%m/%Y") == expected


def test_the_sheet_is_found_or_named(read):
    content = workbook(cover=[["Updated", 2021]], data=ROWS, old=[ROWS[0], [1, 9]])
    assert "read the sheet data" in read.notes(content)
    assert read.values(content, sheet="Old") == {"1": 9}
    assert read.error(content, sheet="new").key == ("sheet",)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (gzip.compress(b"1,1\n" * 5_000_000), "200 times"),
        (archive("xl/sharedStrings.xml", b" " * 20_000_000), "200 times"),
        (archive("xl/workbook.xml", b"<"), "damaged"),
        (archive("cases.csv", b"day,cases\n1,1\n"), "Unpack it"),
        (b"\xd0\xcf\x11\xe0" + bytes(100), "damaged or password-protected"),
        (b"a" * 2_000_000, "no line ends"),
    ],
    ids=["gzip bomb", "xlsx bomb", "broken xlsx", "zip", "xls", "endless line"],
)
def test_refusals(read, content, words):
    assert words in read.error(content).message


def test_the_size_limit_holds_packed_or_not(read, monkeypatch):
    monkeypatch.setattr(limits, "DATA_BYTES", 100)
    content = b"day,cases\n" + b"1,1\n" * 50
    assert "is over 100 bytes" in read.error(content).message
    assert "unpacks to over 100 bytes" in read.error(gzip.compress(content)).message


@pytest.mark.parametrize(
    "arrange",
    [
        lambda frame: frame,
        lambda frame: frame.set_index("date"),
        lambda frame: frame.set_index("date").rename_axis(None).to_period("D"),
        lambda frame: frame.iloc[::-1].convert_dtypes(),
        lambda frame: frame.assign(date=frame["date"].dt.tz_localize("UTC")),
    ],
)
def test_a_frame_stands_in_for_the_file(arrange):
    dates = pd.date_range("2021-02-01 23:00", periods=3)
    frame = arrange(pd.DataFrame({"date": dates, "Cases": [1.234, np.nan, 7]}))
    (series,) = read_dataset(DatasetSettings(), ["cases"], Path(), frame).raw
    assert list(map(series.label, series.days)) == ["2021-02-01", "2021-02-03"]
    assert list(series.columns["cases"]) == [1.234, 7]


def test_a_frames_checksum_follows_its_values():
    frames = [pd.DataFrame({"day": [1], "cases": [count]}) for count in (1, 1, 2)]
    sums = [read_dataset(DatasetSettings(), ["cases"], Path(), each).checksum for each in frames]
    assert sums[0] == sums[1] != sums[2]
