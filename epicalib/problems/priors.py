"""A parameter's prior as a term of the loss, on the scale on which the parameter is searched."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.priors import Density

_INSIDE = 1e-12  # of the range: at the very end of its support, a density is 0 or infinite


@dataclass(frozen=True)
class CutPrior:
    """A density of the parameter itself, cut at its bounds. x is in search units."""

    density: Density
    low: float
    high: float
    log: bool

    @cached_property
    def _mass(self) -> float:
        return self.density.mass(self.low, self.high)

    def _value(self, x: Floats) -> Floats:
        (lowest, highest), margin = self.density.support, _INSIDE * (self.high - self.low)
        value = np.exp(x) if self.log else np.maximum(x, lowest + margin)
        return np.minimum(value, highest - margin)

    def cost(self, x: Floats) -> Floats:
        """The negative log density."""
        return math.log(self._mass) - self.density.log_density(self._value(x))

    def slopes(self, x: Floats) -> tuple[Floats, Floats]:
        """The cost's slope and curvature. The curvature is at least the prior's precision."""
        value, (mean, sd) = self._value(x), self.density.moments
        first, second = self.density.slopes(value)
        if self.log:
            first, second = first * value, (second * value + first) * value
        unit = np.maximum(mean, value) if self.log else 1
        return -first, np.maximum(-second, (unit / sd) ** 2)

    def cdf(self, x: Floats) -> Floats:
        below = self.density.cdf(np.array(self.low))
        return (self.density.cdf(self._value(x)) - below) / self._mass

    @property
    def is_informative(self) -> bool:
        """Whether it says more than the bounds do."""
        return 4 * self.density.moments[1] < self.high - self.low

    @property
    def has_pole(self) -> bool:
        """Whether the density grows without limit towards a bound."""
        ends = np.array([self.low, self.high])
        with np.errstate(all="ignore"):
            return bool((self.density.log_density(ends) == np.inf).any())
