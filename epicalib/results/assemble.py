"""Stored batches to whole tables, with key columns and in the order of the plan."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from epicalib.results.batches import (
    FOLDER,
    PLAN,
    ROUND,
    StoredBatch,
    batch_files,
    batch_paths,
    read_batch,
)
from epicalib.results.files import WHOLE_NUMBERS, text_columns
from epicalib.results.keys import KEY, Key


@dataclass
class Stored:
    """What a folder's batch files hold."""

    plan: pd.DataFrame | None  # indexed by unit id; None if its file is missing or damaged
    batches: list[StoredBatch]
    damaged: list[Path]
    journals: dict[str, bytes] = field(default_factory=dict)  # of the units that have paused

    @classmethod
    def read(cls, folder: Path) -> "Stored":
        found = {path: read_batch(path) for path in batch_paths(folder)}
        damaged = [path for path, batch in found.items() if batch is None]
        plan = plan_frame(read_batch(folder / FOLDER / PLAN))
        journals = {p.stem: p.read_bytes() for p in batch_files(folder) if p.suffix == ROUND}
        return cls(plan, [batch for batch in found.values() if batch], damaged, journals)

    @property
    def finished(self) -> set[str]:
        return {unit for batch in self.batches for unit in batch.ids}

    def missing(self) -> pd.DataFrame:
        assert self.plan is not None
        return self.plan[~self.plan.index.isin(self.finished)]

    def by_unit(self, table: str, column: str) -> dict[str, list]:
        """One column of each finished unit, whether or not the plan has it."""
        return {
            unit: rows[column][rows["unit"] == number].tolist()
            for batch in self.batches
            if (rows := batch.tables.get(table))
            for number, unit in enumerate(batch.ids)
        }

    def tables(self, only: str | None = None) -> dict[str, pd.DataFrame]:
        """Units that the plan no longer wants stay on disk, and out of the tables."""
        assert self.plan is not None
        pieces = defaultdict(list)
        taken = np.zeros(len(self.plan), dtype=bool)
        for batch in self.batches:
            places = self.plan.index.get_indexer(batch.ids)
            wanted = (places >= 0) & ~taken[places]
            taken[places[wanted]] = True
            for name, columns in batch.tables.items():
                if only in (None, name) and (keep := wanted[columns["unit"]]).any():
                    kept = {column: values[keep] for column, values in columns.items()}
                    pieces[name].append(kept | {"unit": places[kept["unit"]]})
        return {name: self._with_keys(parts) for name, parts in sorted(pieces.items())}

    def _with_keys(self, parts: list[dict[str, np.ndarray]]) -> pd.DataFrame:
        assert self.plan is not None
        # The order of the columns must not depend on how the work was cut into batches.
        parts.sort(key=lambda part: part["unit"].min())
        rows = pd.concat(map(pd.DataFrame, parts), ignore_index=True)
        rows = rows.sort_values("unit", kind="stable", ignore_index=True)
        rows = rows.fillna(dict.fromkeys(text_columns(rows), ""))
        keys = self.plan.iloc[rows.pop("unit")].reset_index(drop=True)
        has_runs = "run" not in rows and keys["run"].notna().any()
        return pd.concat([keys[[*KEY, "run"] if has_runs else KEY], rows], axis=1)


def plan_frame(batch: StoredBatch | None) -> pd.DataFrame | None:
    if batch is None or "plan" not in batch.tables:
        return None
    plan = pd.DataFrame(batch.tables["plan"], index=batch.ids).drop(columns="unit")
    return plan.astype(dict.fromkeys(WHOLE_NUMBERS, "Int64") | {"noise": float})


def keys_of(frame: pd.DataFrame) -> list[Key]:
    return [*map(Key, *(frame[name].to_numpy(object, na_value=None) for name in KEY))]
