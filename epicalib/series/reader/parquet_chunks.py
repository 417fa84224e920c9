"""Cut a Parquet file into its column chunks, and measure each without unpacking it.

The library decodes all columns of a file or none, so it gets each chunk as a file of its own.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from io import BytesIO
from typing import NamedTuple

from epicalib.series.reader.thrift import Struct, read_struct, written

PARQUET = b"PAR1"  # begins and ends such a file

# The field numbers of parquet.thrift, in the format's specification, by struct.
_VERSION, _SCHEMA, _FILE_ROWS, _ROW_GROUPS = 1, 2, 3, 4  # FileMetaData
_TYPE, _WIDTH, _REPETITION, _CHILDREN, _CONVERTED, _LOGICAL = 1, 2, 3, 5, 6, 10  # SchemaElement
_COLUMNS, _GROUP_BYTES, _GROUP_ROWS = 1, 2, 3  # RowGroup
_OFFSET, _METADATA = 2, 3  # ColumnChunk
_PACKED, _FIRST_DATA, _DICTIONARY = 7, 9, 11  # ColumnMetaData
_PAGE_TYPE, _PAGE_UNPACKED, _PAGE_PACKED, _DATA_PAGE, _DATA_PAGE_V2 = 1, 2, 3, 5, 8  # PageHeader
_ENCODING = {_DATA_PAGE: 2, _DATA_PAGE_V2: 4}
# The values of its enumerations.
_BYTE_ARRAY, _FIXED_BYTE_ARRAY, _REPEATED, _DECIMAL = 6, 7, 2, 5
_DICTIONARY_PAGE, _DELTA_BYTE_ARRAY = 2, 7


class Sizes(NamedTuple):
    """A chunk's bytes once decompressed. A value that is stored once may stand in every row."""

    total: int
    largest_page: int
    longest_repeatable: int


@dataclass
class Chunk:
    """The part of one column that lies in one row group."""

    content: bytes
    footer: Struct
    element: Struct
    group: Struct
    chunk: Struct

    @property
    def rows(self) -> int:
        return self.group[_GROUP_ROWS]

    @property
    def _span(self) -> slice:
        metadata = self.chunk[_METADATA]
        start = metadata.get(_DICTIONARY) or metadata[_FIRST_DATA]
        return slice(start, start + metadata[_PACKED])

    @cached_property
    def sizes(self) -> Sizes:
        """The sizes that the page headers state, which are what the library unpacks."""
        stream, span = BytesIO(self.content), self._span
        stream.seek(span.start)
        pages, repeatable = [0], [0]
        while stream.tell() < span.stop:
            header = read_struct(stream)
            stream.seek(abs(header[_PAGE_PACKED]), 1)
            pages.append(abs(header[_PAGE_UNPACKED]))
            encodings = [header[key][at] for key, at in _ENCODING.items() if key in header]
            if header[_PAGE_TYPE] == _DICTIONARY_PAGE or _DELTA_BYTE_ARRAY in encodings:
                repeatable.append(pages[-1])
        longest = {_BYTE_ARRAY: max(repeatable), _FIXED_BYTE_ARRAY: self.element.get(_WIDTH, 0)}
        return Sizes(sum(pages), max(pages), longest.get(self.element[_TYPE], 0))

    def as_file(self) -> BytesIO:
        """Return a Parquet file of this chunk alone, in which text is plain binary."""
        element = self.element
        if element[_TYPE] == _BYTE_ARRAY and element.get(_CONVERTED) != _DECIMAL:
            element = element.changed({_CONVERTED: None, _LOGICAL: None})
        metadata = _only(self.chunk[_METADATA], *range(1, _PACKED + 1), _FIRST_DATA)
        metadata = metadata.changed({_FIRST_DATA: len(PARQUET)})
        chunk = _only(self.chunk, _OFFSET, _METADATA).changed({_METADATA: metadata})
        group = _only(self.group, _COLUMNS, _GROUP_BYTES, _GROUP_ROWS).changed({_COLUMNS: [chunk]})
        schema = [self.footer[_SCHEMA][0].changed({_CHILDREN: 1}), element]
        changes = {_SCHEMA: schema, _FILE_ROWS: self.rows, _ROW_GROUPS: [group]}
        footer = written(_only(self.footer, _VERSION, *changes).changed(changes))
        pages = memoryview(self.content)[self._span]
        return BytesIO(
            b"".join([PARQUET, pages, footer, len(footer).to_bytes(4, "little"), PARQUET])
        )


def column_chunks(content: bytes) -> tuple[list[list[Chunk]], int]:
    """Return each column's chunks, and the number of rows. Lists and records have no chunks."""
    length = int.from_bytes(content[-8:-4], "little")
    if not content.endswith(PARQUET) or length > len(content):
        raise EOFError
    footer = read_struct(BytesIO(content[-8 - length : -8]))
    groups = [group for group in footer[_ROW_GROUPS] if group[_GROUP_ROWS] > 0]
    elements, columns, leaf = iter(footer[_SCHEMA][1:]), [], 0
    for element in elements:
        is_flat = _TYPE in element and not element.get(_CHILDREN)
        own = groups if is_flat and element.get(_REPETITION) != _REPEATED else []
        columns.append([Chunk(content, footer, element, g, g[_COLUMNS][leaf]) for g in own])
        leaf += _leaves(element, elements)
    return columns, sum(group[_GROUP_ROWS] for group in groups)


def _leaves(element: Struct, following: Iterator[Struct]) -> int:
    """Count the stored columns under an element of the schema, and pass over its descendants."""
    if children := element.get(_CHILDREN):
        return sum(_leaves(next(following), following) for _ in range(children))
    return int(_TYPE in element)


def _only(struct: Struct, *numbers: int) -> Struct:
    return struct.changed(dict.fromkeys(struct.keys() - set(numbers)))
