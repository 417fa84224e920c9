"""What a survey of a file has found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.series.kinds import Kind
from epicalib.series.series import Series
from epicalib.series.survey.meanings import Event, Role

_WEEKDAY_ROWS, _WEEKDAY_COUNTS = 21, 200  # from which the days of the week can be told apart


@dataclass(frozen=True)
class Counts:
    name: str  # in formulas
    kind: Kind
    event: Event
    role: Role = "cases"
    holds_imports: bool = True  # whether any imported cases beside them are among them too

    @property
    def as_new(self) -> str:
        """The formula of what is fitted: of a running total, its increases."""
        return f"diff({self.name})" if self.kind == "cumulative" else self.name


@dataclass(frozen=True)
class Survey:
    dataset: dict[str, Any]  # the keys to write, apart from `path`
    reasons: dict[str, str]  # why a key was added
    findings: dict[str, str]  # by topic, for the user to confirm
    notes: tuple[str, ...]  # what the reader assumed or skipped
    counts: tuple[Counts, ...]  # those to fit, then any others beside them
    series: tuple[Series, ...]  # cleaned, the largest first

    def values(self, counts: Counts) -> list[Floats]:
        """Each group's known values."""
        return [known_values(each, counts.name) for each in self.series]

    @property
    def is_daily(self) -> bool:
        return all((each.days - each.interval_starts).max() == 1 for each in self.series)

    def shows_weekdays(self, counts: Counts) -> bool:
        values = self.values(counts)[0]
        total = values.sum() if counts.kind == "new" else np.ptp(values)
        is_enough = len(values) >= _WEEKDAY_ROWS and total >= _WEEKDAY_COUNTS
        return bool(self.is_daily and is_enough and counts.kind != "current")


def known_values(series: Series, name: str) -> Floats:
    return series.columns[name][~np.isnan(series.columns[name])]
