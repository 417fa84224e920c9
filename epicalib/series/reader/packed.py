"""A data file's bytes, unpacked within limits."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path

from epicalib.base import limits
from epicalib.base.errors import InputError, suggest

# Real tables shrink some tens of times when packed. Past both of these, a file is refused early.
PACKING_RATIO = 200
_ALWAYS_UNPACKED = 10_000_000
_CHUNK = 1 << 22


def read_bytes(path: Path) -> bytes:
    try:
        if not path.is_file():
            raise InputError(_absent(path), key=("path",))
        if path.stat().st_size > limits.DATA_BYTES:
            raise InputError(_too_large("is over"), file=str(path))
        return path.read_bytes()
    except OSError as error:
        raise InputError(
            f"{path} cannot be read: {error.strerror}. Check the path, and close the file in "
            "other programs.",
            key=("path",),
        ) from None


def _absent(path: Path) -> str:
    if path.exists():
        return f"{path} is not a file. Name a CSV, xlsx, Parquet or JSON file."
    beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    hint = suggest(path.name, beside)
    remedy = hint if hint.startswith("Did") else "Write the path relative to the config."
    return f"{path} does not exist. {remedy}"


def _too_large(verb: str) -> str:
    return (
        f"{verb} {limits.DATA_BYTES:,} bytes, the limit for a data file. Keep only the rows used."
    )


def _check_unpacked_size(size: int, packed: int, file: str) -> None:
    if size > limits.DATA_BYTES:
        raise InputError(_too_large("unpacks to over"), file=file)
    if size > max(_ALWAYS_UNPACKED, PACKING_RATIO * packed):
        raise InputError(
            f"unpacks to over {PACKING_RATIO} times its size, the limit. "
            "If it really is data, save it as plain CSV.",
            file=file,
        )


def gunzip(content: bytes, file: str) -> bytes:
    unpacked = io.BytesIO()
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            while chunk := stream.read(_CHUNK):
                unpacked.write(chunk)
                _check_unpacked_size(unpacked.tell(), len(content), file)
    except (OSError, EOFError, zlib.error):
        raise InputError("is a damaged gzip file. Fetch or pack it again.", file=file) from None
    return unpacked.getvalue()


def check_workbook(content: bytes, file: str) -> None:
    """A zip states its members' sizes, and the library unpacks no more than is stated."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise InputError("is a damaged workbook. Save it again.", file=file) from None
    _check_unpacked_size(sum(member.file_size for member in members), len(content), file)
    if not any(member.filename.startswith("xl/") for member in members):
        raise InputError(
            "is an archive, but not an xlsx workbook. Unpack it, or save it as xlsx or CSV.",
            file=file,
        )
