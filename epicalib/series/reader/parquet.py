"""A Parquet file as a table that unpacks only the columns that are asked for, within a limit."""

import io
import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain, repeat
from typing import Any

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.series.reader.cells import Row, as_cell, shown
from epicalib.series.reader.frames import named_table
from epicalib.series.reader.packed import PACKING_RATIO
from epicalib.series.reader.parquet_chunks import column_chunks
from epicalib.series.reader.table import Table

# Ten times that of a gzip file, as run-length encoding leaves almost nothing of a sorted column.
_ALWAYS_UNPACKED = 100_000_000
_CELL_BYTES = 8  # the least that a cell counts for
_BATCH_ROWS, _BATCH_BYTES = 8_192, 32_000_000
_FIRST_ROWS = 64  # of a batch in a pass over all columns, which mostly ends early
_LONGEST_LABEL = 1_000  # bytes; longer cells are prose or shapes, and no names, dates or counts


def read_parquet(content: bytes, file: str) -> Table:
    source = _Parquet(content, file)
    table = named_table(file, source.names, source.all_rows)
    table.project, table.unreadable = source.rows, source.unreadable
    return table


class _Parquet:
    def __init__(self, content: bytes, file: str) -> None:
        self.file, self.unreadable = file, set[int]()
        self.limit = min(max(_ALWAYS_UNPACKED, PACKING_RATIO * len(content)), limits.DATA_BYTES)
        with _reading(file):
            self.chunks, self.length = column_chunks(content)
            schema = _batches(io.BytesIO(content), 1).schema
            self.names, self.fields = schema.names, [schema.field(i) for i in range(len(schema))]
        if self.length * _CELL_BYTES > self.limit:
            raise self._too_large(f"each column of {self.length:,} rows")

    def all_rows(self) -> Iterator[Row]:
        return self.rows((), range(len(self.names)), _FIRST_ROWS)

    def rows(
        self, used: Collection[int], browsed: Collection[int], batch_rows: int = _BATCH_ROWS
    ) -> Iterator[Row]:
        """Yield the rows with the cells of these columns alone, as `Table.rows` describes."""
        with _reading(self.file):
            stated = {place: self._stated_bytes(place) for place in used}
        self._check(stated)
        unpacked = dict.fromkeys(used, 0)
        columns = {place: self._used(place, batch_rows, unpacked) for place in used}
        for place in self._affordable([place for place in browsed if place not in used]):
            columns[place] = self._browsed(place, batch_rows)
        cells = (
            chain(chain.from_iterable(columns.get(place, ())), repeat(""))
            for place in range(len(self.names))
        )
        # The cells come first, so that each column is read to its end and its length is checked.
        for row, line in zip(zip(*cells, strict=True), range(1, self.length + 1), strict=False):
            yield line, list(row)

    def _stated_bytes(self, place: int) -> int:
        return max(self.length * _CELL_BYTES, sum(c.sizes.total for c in self.chunks[place]))

    def _used(self, place: int, batch_rows: int, unpacked: dict[int, int]) -> Iterator[list[str]]:
        """Yield a column's cells in batches, and add their size to that of all used columns."""
        line = 1
        for array in self._arrays(place, batch_rows):
            unpacked[place] += max(array.nbytes, len(array) * _CELL_BYTES)
            self._check(unpacked)
            cells, faulty = self._cells(place, array)
            if faulty is not None:
                raise InputError(
                    f"{shown(self.names[place])} holds bytes that are not UTF-8 text. Write the "
                    "column as UTF-8, or use another.",
                    file=self.file,
                    line=line + faulty,
                )
            line += len(cells)
            yield cells

    def _affordable(self, places: list[int]) -> list[int]:
        """Return the columns whose largest pages fit the limit together, the smallest first."""
        pages = {}
        for place in places:
            with self._forgiving(place), _reading(self.file):
                pages[place] = max((c.sizes.largest_page for c in self.chunks[place]), default=0)
        kept, room = [], self.limit
        for place in sorted(pages, key=pages.__getitem__):
            if (room := room - pages[place]) >= 0:
                kept.append(place)
            else:
                self.unreadable.add(place)
        return kept

    def _browsed(self, place: int, batch_rows: int) -> Iterator[list[str]]:
        """Yield a column's cells in batches, as far as they are sound and of ordinary size."""
        size = 0
        with self._forgiving(place):
            for array in self._arrays(place, batch_rows):
                size += array.nbytes
                if size > self.limit or array.nbytes > _LONGEST_LABEL * len(array):
                    self.unreadable.add(place)
                    return
                cells, faulty = self._cells(place, array)
                if faulty is not None:
                    self.unreadable.add(place)
                yield cells

    @contextmanager
    def _forgiving(self, place: int) -> Iterator[None]:
        try:
            yield
        except InputError:
            self.unreadable.add(place)

    def _arrays(self, place: int, batch_rows: int) -> Iterator[Any]:
        """Yield a column in batches so short that a long value in every row still fits."""
        with _reading(self.file):
            for chunk in self.chunks[place]:
                fitting = _BATCH_BYTES // max(chunk.sizes.longest_repeatable, 1)
                rows = 0
                for batch in _batches(chunk.as_file(), max(min(batch_rows, fitting), 1)):
                    if (rows := rows + batch.num_rows) > chunk.rows:
                        break
                    yield batch.column(0)
                if rows != chunk.rows:  # later cells would slip into other rows
                    raise EOFError

    def _cells(self, place: int, array: Any) -> tuple[list[str], int | None]:
        """Return a batch's cells, and the index of the first that is not UTF-8, if one is."""
        with _reading(self.file):
            values = _values(array, self.fields[place])
        cells, faulty = {}, None
        for value in dict.fromkeys(values):
            if isinstance(value, bytes):
                text = value.rstrip(b"\0")  # which pads a value of fixed size
                cells[value] = text.decode("utf-8", "replace")
                if faulty is None and cells[value].encode("utf-8") != text:
                    faulty = values.index(value)
            else:
                cells[value] = as_cell(value)
        return [cells[value] for value in values], faulty

    def _check(self, sizes: dict[int, int]) -> None:
        if sum(sizes.values()) > self.limit:
            largest = shown(self.names[max(sizes, key=sizes.__getitem__)])
            raise self._too_large(f"the columns used, of which {largest} is the largest")

    def _too_large(self, where: str) -> InputError:
        return InputError(
            f"unpacks to over {self.limit:,} bytes, the limit for a Parquet file of its size, in "
            f"{where}. Keep only the rows and columns that you need, or save them as CSV.",
            file=self.file,
        )


def _batches(stream: io.BytesIO, rows: int) -> Any:
    # Not pyarrow: where that is installed, pandas loads it, and every command starts later.
    from arro3 import io as arrow

    return arrow.read_parquet(stream, batch_size=rows)


def _values(array: Any, field: Any) -> list[Any]:
    """Return an array's values, with the time zone or period that the whole file gives them."""
    from arro3.core import DataType

    if DataType.is_interval(field.type):  # which holds no count, and which the library cannot give
        return [None] * len(array)
    if DataType.is_timestamp(field.type) and field.type.tz:  # the oldest form does not say UTC
        array = array.cast(DataType.timestamp(field.type.time_unit, tz="+00:00"))
    if DataType.is_temporal(field.type):
        array = array.cast(field.type)
    values, extension = array.to_pylist(), field.metadata_str
    if extension.get("ARROW:extension:name") != "pandas.period":
        return values
    from pandas import Period

    unit = json.loads(extension["ARROW:extension:metadata"])["freq"]
    return [None if n is None else Period(ordinal=n, freq=unit).end_time for n in values]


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
