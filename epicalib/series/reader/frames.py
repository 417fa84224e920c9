"""Sources whose columns come with names and types: a DataFrame, or a Parquet file."""

import hashlib
import io
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Row, as_cell, tidy
from epicalib.series.reader.headers import filled_rows
from epicalib.series.reader.table import Table

if TYPE_CHECKING:
    from pandas import DataFrame

PARQUET = b"PAR1"  # begins and ends such a file
_BATCH_ROWS = 8_192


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


def read_parquet(content: bytes, file: str) -> Table:
    with _reading(file):
        names = _batches(content).schema.names
    return named_table(file, names, partial(_parquet_rows, content, file))


def _batches(content: bytes) -> Any:
    # Not pyarrow: where that is installed, pandas loads it, and every command starts later.
    from arro3 import io as arrow

    if not content.endswith(PARQUET) or int.from_bytes(content[-8:-4], "little") > len(content):
        raise EOFError
    return arrow.read_parquet(io.BytesIO(content), batch_size=_BATCH_ROWS)


def _parquet_rows(content: bytes, file: str) -> Iterator[Row]:
    first = 1
    with _reading(file):
        for batch in _batches(content):
            columns = [_cells(column) for column in batch.columns]
            yield from enumerate(map(list, zip(*columns, strict=True)), first)
            first += batch.num_rows


def _cells(column: Any) -> list[str]:
    values, extension = column.to_pylist(), column.field.metadata_str
    if extension.get("ARROW:extension:name") == "pandas.period":
        from pandas import Period

        unit = json.loads(extension["ARROW:extension:metadata"])["freq"]
        values = [None if n is None else Period(ordinal=n, freq=unit).end_time for n in values]
    try:
        cells = {value: as_cell(value) for value in set(values)}
    except TypeError:  # lists and records, which hold no count
        return [""] * len(values)
    return [cells[value] for value in values]


@contextmanager
def _reading(file: str) -> Iterator[None]:
    """The library reports some damage by a Rust panic, which is no `Exception`."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, GeneratorExit, MemoryError, ImportError):
        raise
    except BaseException as error:
        raise InputError(
            "is a damaged Parquet file. Fetch or write it again.", file=file
        ) from error
