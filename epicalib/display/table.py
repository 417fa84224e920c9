"""A table as a reader sees it, wherever it is shown."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from epicalib.display.plain import DOUBT, number
from epicalib.results.summary import grouped


@dataclass(frozen=True, eq=False)
class Table:
    title: str
    frame: pd.DataFrame
    labels: list[str]  # the columns that name the rows
    name: str = "table"  # of its files
    best: frozenset[tuple[int, str]] = frozenset()  # cells, by row number and column
    doubtful: frozenset[tuple[int, str]] = frozenset()  # cells that the data do not pin down
    is_minor: bool = False  # the terminal shows it only if there is room

    @classmethod
    def of(cls, title: str, frame: pd.DataFrame, keys: list[str], always: str = "") -> "Table":
        """Without the key columns that tell no rows apart, but for the one named `always`."""
        labels = [name for name in keys if frame[name].nunique(dropna=False) > 1 or name == always]
        return cls(title, frame.drop(columns=[name for name in keys if name not in labels]), labels)

    def named(self, name: str) -> "Table":
        return replace(self, name=name)

    def minor(self, is_minor: bool = True) -> "Table":
        return replace(self, is_minor=is_minor)

    def doubting(self, names: Sequence[Collection[str]]) -> "Table":
        """Return it with the columns marked that `names` lists for each row."""
        cells = {(row, name) for row, own in enumerate(names) for name in self.frame if name in own}
        cells = {(row, name) for row, name in cells if pd.notna(self.frame[name].iloc[row])}
        note = f". {DOUBT} marks what the data do not pin down." * bool(cells)
        return replace(self, title=self.title + note, doubtful=frozenset(cells))

    def best_in_rows(self) -> "Table":
        """Return it with the lowest value of each row marked."""
        values = self.frame.drop(columns=self.labels).reset_index(drop=True)
        cells = {(row, name) for row, line in values.iterrows() for name in _lowest(line)}
        return replace(self, best=frozenset(cells))

    def best_in_columns(
        self, lowest: Sequence[str], highest: Sequence[str] = (), among: str = "optimizer"
    ) -> "Table":
        """With these columns' best marked, among the rows that differ only in the label `among`."""
        frame = self.frame.reset_index(drop=True)
        within = [name for name in self.labels if name != among]
        contests = [rows for _, rows in grouped(frame, within)] if within else [frame]
        signs = dict.fromkeys(lowest, 1) | dict.fromkeys(highest, -1)
        cells = {
            (row, name)
            for rows in contests
            for name in signs.keys() & set(frame)
            for row in _lowest(signs[name] * rows[name])
        }
        return replace(self, best=frozenset(cells))


def _lowest(values: pd.Series) -> list:
    """Values that print alike tie. Where all do, none is the best."""
    values = values.dropna().astype(float)
    tied = [place for place, value in values.items() if number(value) == number(values.min())]
    return tied if len(tied) < len(values) else []
