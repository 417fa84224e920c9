"""A file of any supported kind as a table with a checksum."""

import hashlib
from pathlib import Path

from epicalib.series.reader.delimited import read_text
from epicalib.series.reader.packed import gunzip, read_bytes
from epicalib.series.reader.parquet import PARQUET, read_parquet
from epicalib.series.reader.table import Table
from epicalib.series.reader.workbook import XLS, XLSX, read_workbook
from epicalib.series.settings import DatasetSettings


def open_file(path: Path, settings: DatasetSettings) -> tuple[Table, str]:
    """The file's table and its SHA-256. Its first bytes tell its kind, whatever its name."""
    file, content = str(path), read_bytes(path)
    checksum = hashlib.sha256(content).hexdigest()
    if content.startswith(b"\x1f\x8b"):
        content = gunzip(content, file)
    if content.startswith(PARQUET) and not content[4:5].decode("latin-1").isprintable():
        table = read_parquet(content, file)
    else:
        read = read_workbook if content.startswith((XLS, XLSX)) else read_text
        table = read(content, file, settings)
    table.is_line_list = settings.combine == "count"
    return table, checksum
