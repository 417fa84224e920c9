"""Finished work on disk: one .npz file of plain arrays for each batch, and one for the plan.

A file holds `units`, the ids of its units, and `TABLE/COLUMN` for each column of each table, where
the column `unit` numbers each row's unit within the file.
"""

import io
import re
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epicalib.results.keys import KEY, Unit

Columns = Mapping[str, Any]  # numbers or text; a single value stands for a whole column
Tables = Mapping[str, Columns]  # what one unit gives, by table name and without the key columns

FOLDER = "batches"
PLAN, ROUND = "plan.npz", ".round"
_OWN = re.compile(
    r"(plan|[0-9a-f]{16})\.(npz|npz\.partial|damaged)|[0-9a-f]{24}\.round(\.partial)?"
)


def encode(ids: Sequence[str], results: Iterable[Tables]) -> bytes:
    parts: dict[str, list[Columns]] = defaultdict(list)
    for number, tables in enumerate(results):
        for table, columns in tables.items():
            parts[table].append({"unit": number, **columns})
    arrays: dict[str, Any] = {"units": np.array(ids, dtype=str)}
    for table, pieces in parts.items():
        arrays |= {f"{table}/{name}": column for name, column in join_columns(pieces).items()}
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def encode_plan(units: Sequence[Unit]) -> bytes:
    """Every unit that the experiment wants, in the order of the result files."""
    keys = dict(zip(KEY, zip(*(unit.key for unit in units), strict=True), strict=True))
    columns = {"stage": [unit.stage for unit in units], **keys, "run": [unit.run for unit in units]}
    plain = {name: [np.nan if v is None else v for v in values] for name, values in columns.items()}
    return encode([unit.id for unit in units], [{"plan": plain}])


def join_columns(pieces: list[Columns]) -> dict[str, np.ndarray]:
    """Stack the pieces of a table. A column that a piece lacks is empty there."""
    arrays = [{name: np.asarray(column) for name, column in piece.items()} for piece in pieces]
    lengths = [next((len(a) for a in piece.values() if a.ndim), 1) for piece in arrays]
    kinds = {name: array.dtype.kind for piece in arrays for name, array in piece.items()}
    joined = {}
    for name, kind in kinds.items():
        assert kind != "O", f"{name} holds objects, which would need pickle"
        columns = [piece.get(name, np.array("" if kind == "U" else np.nan)) for piece in arrays]
        joined[name] = np.concatenate(
            [a if a.ndim else a.repeat(length) for a, length in zip(columns, lengths, strict=True)]
        )
    return joined


@dataclass(frozen=True)
class StoredBatch:
    ids: list[str]
    tables: dict[str, dict[str, np.ndarray]]


def read_batch(path: Path | io.BytesIO) -> StoredBatch | None:
    """None for a damaged file; the archive's own checksums tell."""
    tables: dict[str, dict[str, np.ndarray]] = defaultdict(dict)
    try:
        with zipfile.ZipFile(path) as archive:
            # Reading a member to its end checks it, which np.load on the archive would not.
            arrays = {
                name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name)))
                for name in archive.namelist()
            }
        ids = arrays.pop("units").tolist()
        for name, array in arrays.items():
            table, column = name.split("/", 1)
            tables[table][column] = array
    except Exception:  # zipfile and NumPy raise many kinds on damaged bytes
        return None
    return StoredBatch(ids, dict(tables))


def batch_files(folder: Path) -> list[Path]:
    """Return all that epicalib wrote among the batches: also the plan, and damaged or cut files."""
    return sorted(path for path in (folder / FOLDER).glob("*") if _OWN.fullmatch(path.name))


def journal_path(folder: Path, unit: str) -> Path:
    """Return the file in which an unfinished unit keeps its last round."""
    return folder / FOLDER / f"{unit}{ROUND}"


def batch_paths(folder: Path) -> Iterable[Path]:
    return [path for path in batch_files(folder) if path.suffix == ".npz" and path.name != PLAN]


def by_date(dates: Sequence, kind: str, names: Sequence[str], wide: Columns) -> dict[str, Any]:
    """Columns of shape (dates, names) as a long table, whose column `kind` holds the names."""
    keys = {"date": np.repeat(dates, len(names)), kind: np.tile(names, len(dates))}
    return keys | {name: values.ravel() for name, values in wide.items()}
