"""A Parquet file as a table that unpacks only the columns that are asked for, within a limit.

DuckDB reads it. pyarrow would do too, but pandas loads that wherever it is installed, and then
starts later and stores text differently.
"""

import base64
import json
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Row, Typed, as_cell, shown
from epicalib.series.reader.frames import named_table
from epicalib.series.reader.packed import PACKING_RATIO
from epicalib.series.reader.table import Table

PARQUET = b"PAR1"  # begins such a file

# Ten times that of a gzip file, as run-length encoding leaves almost nothing of a sorted column.
_ALWAYS_UNPACKED = 100_000_000
_CELL_BYTES = 8  # the least that a cell counts for
_BATCH_ROWS = 2_048
_LONGEST_LABEL = 1_000  # bytes; longer cells are prose or shapes, and no names, dates or counts
_DATABASE = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_DAMAGED = "is a damaged Parquet file, or its text is not UTF-8. Fetch or write it again."


def read_parquet(content: bytes, file: str) -> Table:
    source = _Parquet(content, file)
    table = named_table(file, source.names, partial(source.rows, (), range(len(source.names))))
    table.project, table.unreadable = source.rows, source.unreadable
    return table


class _Column(NamedTuple):
    """The SQL that selects a column's values, and the function that makes a cell of one."""

    sql: str
    cell: Callable[[Any], str] = as_cell
    is_text: bool = False


class _Parquet:
    def __init__(self, content: bytes, file: str) -> None:
        import duckdb

        self.file, self.unreadable = file, set[int]()
        self.limit = min(max(_ALWAYS_UNPACKED, PACKING_RATIO * len(content)), limits.DATA_BYTES)
        # DuckDB gets a copy under a plain name, as it would take some names for patterns or URLs.
        try:
            folder = tempfile.mkdtemp(prefix="epicalib-")
            weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
            Path(folder, "data").write_bytes(content)
        except OSError as error:
            raise InputError(
                f"cannot be copied for reading: {error.strerror}. Set TMPDIR to another folder.",
                file=file,
            ) from None
        path = "'" + str(Path(folder, "data")).replace("'", "''") + "'"
        self.database = duckdb.connect(config={**_DATABASE, "threads": 1, "temp_directory": ""})
        weakref.finalize(self, self.database.close)
        self.database.execute(
            f"SET allowed_paths = [{path}]; SET enable_external_access = false;"
            f"SET memory_limit = '{self.limit + 300_000_000} bytes';"
            "SET enable_geoparquet_conversion = false; SET enable_progress_bar = false"
        )
        rows = f"read_parquet({path}, hive_partitioning = false)"
        types = [row[1] for row in self._all(f"DESCRIBE FROM {rows}")]
        self.source = f"{rows} AS file({', '.join(f'c{at}' for at in range(len(types)))})"
        self.names = _top_names(self._all(f"SELECT name, num_children FROM parquet_schema({path})"))
        arrow = self._all(
            f"SELECT value FROM parquet_kv_metadata({path}) WHERE key = 'ARROW:schema'"
        )
        try:
            fields = _arrow_fields(arrow[0][0]) if arrow else [None] * len(types)
            described = enumerate(zip(types, fields, self.names, strict=True))
            self.columns = [_column(f"c{at}", kind, field) for at, (kind, field, _) in described]
        except (ValueError, LookupError, RuntimeError):
            raise InputError(_DAMAGED, file=file) from None
        sizes = "SELECT path_in_schema, sum(greatest(total_uncompressed_size, 0))"
        stated = dict(self._all(f"{sizes} FROM parquet_metadata({path}) GROUP BY 1"))
        self.stated = [stated.get(name, 0) for name in self.names]
        ((self.length,),) = self._all(f"SELECT count(*) FROM {rows}")
        if self.length * _CELL_BYTES > self.limit:
            raise self._too_large(f"each column of {self.length:,} rows")

    def rows(self, used: Collection[int], browsed: Collection[int]) -> Iterator[Row]:
        """Yield the rows with the cells of these columns alone, as `Table.rows` describes."""
        self._check_size(list(used))
        line = 0
        while line < self.length:  # It resumes after each browsed column that proves unreadable.
            spare = self._affordable({*browsed} - {*used} - self.unreadable)
            selected = [*(self.columns[at].sql for at in used), *map(self._label, spare), "NULL"]
            query = f"SELECT {', '.join(selected)} FROM {self.source} OFFSET {line}"
            try:
                for batch in self._batches(query):
                    columns = [[""] * len(batch)] * len(self.names)
                    for at, values in zip([*used, *spare], zip(*batch, strict=True), strict=False):
                        columns[at] = self._cells(at, values, line + 1 if at in used else None)
                    yield from enumerate(map(list, zip(*columns, strict=True)), line + 1)
                    line += len(batch)
                    if self.unreadable.intersection(spare):
                        break
                else:
                    return
            except InputError:
                self.unreadable.update(filter(self._is_damaged, spare))
                if not self.unreadable.intersection(spare):
                    raise

    def _check_size(self, used: list[int]) -> None:
        """Refuse columns that together pass the limit, as stated or with each text written out."""
        sizes = {at: max(self.stated[at], self.length * _CELL_BYTES) for at in used}
        texts = [at for at in used if self.columns[at].is_text]
        if texts and sum(sizes.values()) <= self.limit:
            lengths = (
                f"greatest(octet_length({self.columns[at].sql}), {_CELL_BYTES})" for at in texts
            )
            sums = ", ".join(f"sum({each}) OVER (ROWS UNBOUNDED PRECEDING)" for each in lengths)
            room = self.limit - sum(sizes[at] for at in sizes.keys() - texts)
            running = f"SELECT [{sums}] AS sums FROM {self.source}"
            for (reached,) in self._all(f"FROM ({running}) WHERE list_sum(sums) > {room} LIMIT 1"):
                sizes.update(zip(texts, reached, strict=True))
        if sum(sizes.values()) > self.limit:
            largest = shown(self.names[max(sizes, key=sizes.__getitem__)])
            raise self._too_large(f"the columns used, of which {largest} is the largest")

    def _affordable(self, places: set[int]) -> list[int]:
        """Return the columns whose stated sizes fit the limit together, the smallest first."""
        order = sorted(places, key=self.stated.__getitem__)
        fitting = sum(size <= self.limit for size in accumulate(self.stated[at] for at in order))
        self.unreadable.update(order[fitting:])
        return order[:fitting]

    def _label(self, place: int) -> str:
        """Return the SQL of a browsed column, which has a byte that is no text for a long cell."""
        sql, _, is_text = self.columns[place]
        return (
            f"if(octet_length({sql}) > {_LONGEST_LABEL}, '\\xFF'::BLOB, {sql})" if is_text else sql
        )

    def _is_damaged(self, place: int) -> bool:
        try:
            self._all(f"SELECT max(hash({self._label(place)})) FROM {self.source}")
        except InputError:
            return True
        return False

    def _cells(self, place: int, values: Sequence[Any], line: int | None) -> list[str]:
        """Return a batch's cells. A faulty one is an error only if the batch's `line` is given."""
        column, cells = self.columns[place], dict.fromkeys(values, "")
        for value in cells:
            try:
                cells[value] = "" if value is None else column.cell(value)
            except (ValueError, LookupError, OverflowError, TypeError, NotImplementedError):
                if line is None:
                    self.unreadable.add(place)
                    break
                fault = "bytes that are not UTF-8 text" if column.is_text else "an impossible date"
                raise InputError(
                    f"{shown(self.names[place])} holds {fault}. Correct it, or use another column.",
                    file=self.file,
                    line=line + values.index(value),
                ) from None
        return [cells[value] for value in values]

    def _batches(self, query: str) -> Iterator[list[Any]]:
        import duckdb

        try:
            with self.database.cursor() as cursor:
                result = cursor.execute(query)
                while batch := result.fetchmany(_BATCH_ROWS):
                    yield batch
        except duckdb.OutOfMemoryException:
            raise self._too_large("the columns used") from None
        except (duckdb.Error, UnicodeError) as error:
            raise InputError(_DAMAGED, file=self.file) from error

    def _all(self, query: str) -> list[Any]:
        return [row for batch in self._batches(query) for row in batch]

    def _too_large(self, where: str) -> InputError:
        return InputError(
            f"unpacks to over {self.limit:,} bytes, the limit for a Parquet file of its size, in "
            f"{where}. Keep only the rows and columns that you need, or save them as CSV.",
            file=self.file,
        )


def _top_names(schema: list[tuple[str, int | None]]) -> list[str]:
    """Return the columns' names as written, since DuckDB renames those that differ only in case."""
    names, nested = [], 0
    for name, children in schema[1:]:
        names += [] if nested else [name]
        nested = max(nested - 1, 0) + (children or 0)
    return names


def _arrow_fields(encoded: bytes) -> list[Any]:
    """Return the fields of the writer's Arrow schema, which alone holds time zones and periods."""
    from nanoarrow import ArrayStream

    with ArrayStream.from_readable(base64.b64decode(encoded)) as stream:
        return list(stream.schema.fields)


def _column(name: str, kind: str, field: Any) -> _Column:
    """Return how to read a column of a DuckDB type. Lists, records and the like read as empty."""
    from pandas import Period, Timestamp

    if kind in ("VARCHAR", "BLOB"):  # Zeros pad a value of fixed size.
        sql = name if kind == "BLOB" else f"encode({name})"
        return _Column(sql, lambda value: value.rstrip(b"\0").decode("utf-8"), is_text=True)
    arrow = field.type.name if field else None
    zone = (arrow == "TIMESTAMP" and field.timezone) or "UTC"
    if kind.startswith(("TIMESTAMP WITH", "TIMESTAMPTZ")):
        return _Column(
            f"epoch_us({name}::TIMESTAMPTZ)", lambda n: as_cell(Timestamp(n, unit="us", tz=zone))
        )
    if kind == "BIGINT" and (unit := {"TIMESTAMP": "s", "DATE64": "ms"}.get(arrow or "")):
        return _Column(name, lambda n: as_cell(Timestamp(n, unit=unit, tz=zone)))
    if re.fullmatch(r"DATE|TIMESTAMP\w*", kind):
        return _Column(f"{name}::DATE::VARCHAR", Typed)
    if field and field.extension and field.extension.name == "pandas.period":
        period = json.loads(field.extension.metadata)["freq"]
        return _Column(name, lambda n: as_cell(Period(ordinal=n, freq=period).end_time))
    is_plain = re.fullmatch(
        r"\w*INT\w*(?<!INTERVAL)|FLOAT|DOUBLE|DECIMAL[(\d,)]*|BOOLEAN|UUID", kind
    )
    return _Column(name if is_plain else "NULL")
