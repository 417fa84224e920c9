"""One group's observations in time."""

from dataclasses import dataclass, field, replace

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.series.days import day_label, setting_day
from epicalib.series.repairs import Repair
from epicalib.series.snapshots import Snapshots


@dataclass(frozen=True, eq=False)
class Series:
    """Rows in order of day, one to a day. NaN is a missing value.

    `days` count from 1970-01-01 if `calendar`, and are otherwise the file's own day numbers. A
    row's reporting interval runs from its entry in `interval_starts`, exclusive, to its day.
    A row with no counts, as of a survey, may lie within the next one's, and then shares its start.
    """

    group: str
    days: Ints
    calendar: bool
    columns: dict[str, Floats]
    population: float | None
    interval_starts: Ints
    new_counts: frozenset[str] = frozenset()
    population_changes: bool = False  # it is then the latest value of a column
    snapshots: Snapshots | None = None  # the columns then hold the latest values
    repairs: tuple[tuple[str, Repair], ...] = ()  # what cleaning has mended, with its column
    # By column and day, for cells such as <5: how far the count may lie below and above its value.
    censored: dict[str, dict[int, tuple[float, float]]] = field(default_factory=dict)

    def rows(self, which: int | slice | Ints | Mask) -> "Series":
        """The series of some rows only."""
        index = np.atleast_1d(np.arange(len(self.days))[which])
        return replace(
            self,
            days=self.days[index],
            columns={name: values[index] for name, values in self.columns.items()},
            interval_starts=self.interval_starts[index],
        )

    @property
    def is_whole(self) -> Mask:
        """The rows that lie within no other's interval."""
        return np.diff(self.interval_starts, append=np.inf) > 0

    def as_of(self, published: int) -> "Series":
        """The rows as they stood on that day."""
        assert self.snapshots is not None
        columns = {name: self.snapshots.values(name, published, self.days) for name in self.columns}
        is_empty = np.isnan([*columns.values()]).all(axis=0)
        return replace(self, columns=columns).rows(np.flatnonzero(~is_empty))

    def label(self, day: int) -> str:
        """An ISO date, or the day number."""
        return day_label(day, self.calendar)

    @property
    def dates(self) -> list[str]:
        """Each row's label."""
        return [self.label(day) for day in self.days]

    def day(self, value: object) -> int:
        """The day that a config's date or day number stands for."""
        return setting_day(value, self.calendar)
