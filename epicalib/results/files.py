"""Writing files whole or not at all, and CSV in which text stays text."""

import hashlib
import io
import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

PARTIAL = ".partial"
WHOLE_NUMBERS = ("replicate", "segment", "run")

# A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"['=@\t\r]|[-+](?![0-9.]*$)")


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame if not pd.api.types.is_numeric_dtype(frame[name])]


def to_csv(frame: pd.DataFrame) -> str:
    frame = frame.copy(deep=False)
    for name in text_columns(frame):
        changes = {text: _quoted(text) for text in frame[name].unique() if _quoted(text) != text}
        if changes:
            frame[name] = frame[name].replace(changes)
    return str(frame.rename(columns=_quoted).to_csv(index=False, lineterminator="\n"))


def from_csv(content: bytes, text: list[str]) -> pd.DataFrame:
    """The frame that `to_csv` wrote, given its text columns."""
    headers = pd.read_csv(io.BytesIO(content), nrows=0).columns
    quoted = {_quoted(name) for name in text}
    frame = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(WHOLE_NUMBERS, "Int64") | dict.fromkeys(quoted, str),
        keep_default_na=False,
        na_values={name: [""] for name in headers if name not in quoted},
    )
    for name in quoted:
        frame[name] = frame[name].str.removeprefix("'")
    return frame.rename(columns=lambda name: name.removeprefix("'"))


def _quoted(text: Any) -> Any:
    return f"'{text}" if isinstance(text, str) and _FORMULA.match(text) else text
