"""A table as a reader sees it, wherever it is shown."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    frame: pd.DataFrame
    labels: list[str]  # the columns that name the rows

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, keys: list[str], always: str = "") -> "Table":
        """Without the key columns that tell no rows apart, but for the one named `always`."""
        labels = [name for name in keys if frame[name].nunique(dropna=False) > 1 or name == always]
        return cls(title, frame.drop(columns=[name for name in keys if name not in labels]), labels)
