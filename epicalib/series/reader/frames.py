"""Sources whose columns come with names and types, such as a DataFrame."""

import hashlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Row, as_cell, tidy
from epicalib.series.reader.headers import filled_rows
from epicalib.series.reader.table import Table

if TYPE_CHECKING:
    from pandas import DataFrame


def named_table(file: str, names: list[str], source: Callable[[], Iterator[Row]]) -> Table:
    """A table with no header line. Its lines count its rows from 1."""
    if not (sample := filled_rows(source())):
        raise InputError("holds no rows of data. Check how it was made.", file=file)
    return Table(file, [tidy(name) for name in names], 0, sample, source)


def open_frame(frame: "DataFrame") -> tuple[Table, str]:
    """The frame's table, and the SHA-256 of its cells."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"the data is a {type(frame).__name__}. Give a pandas DataFrame.")
    columns = [(name, frame.iloc[:, place]) for place, name in enumerate(frame.columns)]
    for level, name in enumerate(frame.index.names):
        values = frame.index.get_level_values(level)
        is_row_number = name is None and values.dtype.kind in "iu"
        if not is_row_number and (name or "date") not in frame.columns:
            columns.append((name or "date", values.to_series()))

    def cell(value: object) -> str:
        return as_cell(value.end_time if isinstance(value, pd.Period) else value)

    cells = [
        ["" if absent else cell(value) for value, absent in zip(each, each.isna(), strict=True)]
        for _, each in columns
    ]
    rows: list[Row] = list(enumerate(map(list, zip(*cells, strict=True)), 1))
    table = named_table("DataFrame", [cell(name) for name, _ in columns], rows.__iter__)
    return table, hashlib.sha256(repr((table.header, cells)).encode("utf-8")).hexdigest()
