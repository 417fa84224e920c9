"""Writing files whole or not at all, and CSV in which text stays text."""

import errno
import hashlib
import io
import os
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

PARTIAL = ".partial"
WHOLE_NUMBERS = ("replicate", "segment", "run")

# A spreadsheet takes a cell that starts so for a formula, unless an apostrophe comes first.
_FORMULA = re.compile(r"['=@\t\r]|[-+](?![0-9.]*$)")
_SPECIAL = re.compile(r'[",\r\n]')
# Before 3.1, pandas rounds the last digit unless asked not to. Since then, asking is deprecated.
_ROUNDS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


def write_atomically(path: Path, content: bytes, durable: bool = True) -> None:
    """What is `durable` has reached the disk on return. What can be made again need not wait."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + PARTIAL)
    try:
        with partial.open("wb") as stream:
            stream.write(content)
            if durable:
                stream.flush()
                os.fsync(stream.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)  # the partial file means nothing to a user
        raise
    finally:
        with suppress(OSError):
            partial.unlink()


def why_unwritten(error: OSError, place: Path, elsewhere: str) -> str:
    """The file, the cause and its remedy. `elsewhere` says how to write to another folder."""
    path = Path(error.filename or place)
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        remedy = f"Free some space, or {elsewhere}"
    elif error.errno == errno.EISDIR:
        remedy = "Move that folder away"
    elif error.errno in (errno.EACCES, errno.EPERM, errno.EBUSY) and os.path.isfile(path):  # noqa: PTH113
        remedy = f"Close any program that has it open, check its permissions, or {elsewhere}"
    else:
        remedy = f"Check the folder and its permissions, or {elsewhere}"
    return f"{path}: cannot be written ({error.strerror}). {remedy}."


def checksum(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def text_columns(frame: pd.DataFrame) -> list[str]:
    return [name for name, kind in frame.dtypes.items() if not pd.api.types.is_numeric_dtype(kind)]


def to_csv(frame: pd.DataFrame) -> str:
    """Each distinct value is formatted once: several times faster than pandas, on these tables."""
    columns = []
    for name, values in frame.items():
        written = repr if values.dtype.kind == "f" else _cell
        codes, distinct = pd.factorize(values.to_numpy() if written is repr else values)
        cells = np.array([*map(written, distinct.tolist()), ""], dtype=object)  # -1 is missing
        columns.append([_cell(name), *cells[codes].tolist()])
    return "\n".join(map(",".join, zip(*columns, strict=True))) + "\n"


def from_csv(content: bytes, text: list[str]) -> pd.DataFrame:
    """The frame that `to_csv` wrote, given its text columns."""
    headers = pd.read_csv(io.BytesIO(content), nrows=0).columns
    quoted = {_quoted(name) for name in text}
    frame = pd.read_csv(
        io.BytesIO(content),
        dtype=dict.fromkeys(WHOLE_NUMBERS, "Int64") | dict.fromkeys(quoted, str),
        keep_default_na=False,
        na_values={name: [""] for name in headers if name not in quoted},
        **({"float_precision": "round_trip"} if _ROUNDS else {}),
    )
    for name in quoted:
        frame[name] = frame[name].str.removeprefix("'")
    # The copy joins the columns' blocks: pandas warns of adding to a frame of over 100.
    return frame.rename(columns=lambda name: name.removeprefix("'")).copy()


def _quoted(text: str) -> str:
    return f"'{text}" if _FORMULA.match(text) else text


def _cell(value: object) -> str:
    text = _quoted(value) if isinstance(value, str) else str(value)
    return '"' + text.replace('"', '""') + '"' if _SPECIAL.search(text) else text
