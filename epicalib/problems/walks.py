"""A varying parameter as a random walk whose steps are of unknown size: `penalty: auto`.

A penalty of w on a likelihood says that each change is normal, with a variance of 1 / (2 w).
"""

import math
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats

_MEAN_SD = 0.1  # of the range: the mean of the exponential prior on a step's SD
_LEAST_SD = 1e-4  # of the range


@dataclass(frozen=True)
class Walk:
    """Its steps' SD has the prior of Simpson et al., "Penalising model component complexity"."""

    parameter: str
    first: int  # the coordinate of its first knot
    knots: int
    range: float  # from bound to bound, in search units

    @property
    def first_sd(self) -> float:
        """The prior's median, which the runs take."""
        return math.log(2) * _MEAN_SD * self.range

    @property
    def first_penalty(self) -> float:
        return 0.5 / self.first_sd**2

    @property
    def sd_bounds(self) -> tuple[float, float]:
        return _LEAST_SD * self.range, self.range

    def log_density(self, x: Floats, log_sd: Floats) -> Floats:
        """Of the knots in x (points, n) and the log SD, beyond what `first_penalty` has charged."""
        squares = (np.diff(x[:, self.first : self.first + self.knots]) ** 2).sum(axis=1)
        sd = np.exp(log_sd)
        steps = (self.first_penalty - 0.5 / sd**2) * squares - (self.knots - 1) * log_sd
        return steps + log_sd - sd / (_MEAN_SD * self.range)

    def precision(self, stretch: Floats) -> Floats:
        """That of `first_penalty`, in coordinates by which each of x's has the slope `stretch`."""
        changes = np.diff(np.eye(len(stretch))[self.first : self.first + self.knots], axis=0)
        weights = 2 * self.first_penalty * (np.abs(changes) @ stretch / 2) ** 2
        return (changes.T * weights) @ changes

    def cdf(self, log_sd: Floats) -> Floats:
        """Of the prior."""
        return -np.expm1(-np.exp(log_sd) / (_MEAN_SD * self.range))
