"""What was published of one group's rows, and when."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints

_APART = 2**32  # more than any span of days, so that a row and a date make one number


@dataclass(frozen=True, eq=False)
class Snapshots:
    """One entry for each change of a row, with its values from then on; by row, then by date."""

    days: Ints
    published: Ints
    columns: dict[str, Floats]
    dates: Ints  # of all the file's snapshots, in order
    are_archives: bool = False  # of earlier updates: nothing is known of the time before the first

    @property
    def arrays(self) -> list[np.ndarray]:
        return [self.days, self.published, self.dates, *self.columns.values()]

    @cached_property
    def _keys(self) -> Ints:
        return self.days * _APART + self.published

    def values(self, name: str, published: int | Ints, days: Ints) -> Floats:
        """A column on these days, as it stood on the day `published`. NaN where it had none yet."""
        at = np.searchsorted(self._keys, days * _APART + published, side="right") - 1
        return np.where((at >= 0) & (self.days[at] == days), self.columns[name][at], np.nan)

    def first_published(self, day: int, names: Sequence[str]) -> int:
        """When that day's row first had a value in one of these columns."""
        own = slice(*np.searchsorted(self.days, [day, day + 1]))
        is_filled = np.any([~np.isnan(self.columns[name][own]) for name in names], axis=0)
        return int(self.published[own][is_filled.argmax()])
