"""A file of any supported kind, or a DataFrame, as a table with a checksum."""

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING

from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Row, as_cell, tidy
from epicalib.series.reader.delimited import read_delimited
from epicalib.series.reader.headers import filled_rows
from epicalib.series.reader.packed import gunzip, read_bytes
from epicalib.series.reader.table import Table
from epicalib.series.reader.workbook import read_workbook
from epicalib.series.settings import DatasetSettings

if TYPE_CHECKING:
    from pandas import DataFrame


def open_file(path: Path, settings: DatasetSettings) -> tuple[Table, str]:
    """The file's table and its SHA-256. Its first bytes tell its kind, whatever its name."""
    file, content = str(path), read_bytes(path)
    checksum = hashlib.sha256(content).hexdigest()
    if content.startswith(b"\x1f\x8b"):
        content = gunzip(content, file)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            "is an old or password-protected workbook. Save it as plain xlsx or CSV.", file=file
        )
    read = read_workbook if content.startswith(b"PK\x03\x04") else read_delimited
    return read(content, file, settings), checksum


def open_frame(frame: "DataFrame") -> tuple[Table, str]:
    """The frame's table, whose lines count its rows from 1, and the SHA-256 of its cells."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"the data is a {type(frame).__name__}. Give a pandas DataFrame.")
    if frame.empty:
        raise InputError("holds no rows of data. Check how it was made.", file="DataFrame")
    columns = [(name, frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        is_row_number = name is None and values.dtype.kind in "iu"
        if not is_row_number and (name or "date") not in frame.columns:
            columns.append((name or "date", values.to_series()))

    def cell(value: object) -> str:
        return as_cell(value.end_time if isinstance(value, pd.Period) else value)

    header = [tidy(cell(name)) for name, _ in columns]
    cells = [
        ["" if absent else cell(value) for value, absent in zip(each, each.isna(), strict=True)]
        for _, each in columns
    ]
    rows: list[Row] = list(enumerate(map(list, zip(*cells, strict=True)), 1))
    checksum = hashlib.sha256(repr((header, cells)).encode("utf-8")).hexdigest()
    return Table("DataFrame", header, 0, filled_rows(iter(rows)), rows.__iter__), checksum
