"""Rows whose reports are not all in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask

_LEAST_SHARE = 0.002  # below which a report says nothing


@dataclass(frozen=True, eq=False)
class Pending:
    """Arrays have the shape (rows, quantities), and hold a running total's increases."""

    expected: Floats  # the final counts, roughly: from their reports and the rows before
    share: Floats  # of those, that should be in by now; 0 in a row that is set aside
    doubt: Floats  # the SD of that share
    together: float  # how many rows err alike in it
    reasons: tuple[str, ...]  # for each quantity, why any rows are set aside

    @cached_property
    def is_open(self) -> Mask:
        return np.asarray((self.share != 1) | (self.doubt > 0))

    @cached_property
    def usable_share(self) -> Floats:
        return np.where(self.share < _LEAST_SHARE, np.nan, self.share)

    def variances(self, units: Floats) -> tuple[Floats, Floats]:
        """Return those of a report over its share, around the final count.

        The first comes from which cases happen to be in, and the second from the share's doubt.
        """
        size, share = np.abs(self.expected), self.usable_share
        return size * units * np.abs(1 - share) / share, (size * self.doubt / share) ** 2
