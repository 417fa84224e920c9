"""Priors as terms of the loss, each over a set of coordinates. Points are in search units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.samplers.distributions import Distribution

_INSIDE = 1e-12  # of the range: at the very end of its support, a density is 0 or infinite


class Term(Protocol):
    def cost(self, x: Floats) -> Floats:
        """Return the negative log density of points (..., n)."""

    def add_derivatives(self, x: Floats, gradient: Floats, curvature: Floats | None) -> None:
        """Add its gradient at points (count, n), and any positive semi-definite curvature."""


@dataclass(frozen=True)
class CutPrior:
    """A density of the parameter itself, cut at its bounds."""

    density: Distribution
    low: float
    high: float
    log: bool

    @cached_property
    def _below_and_mass(self) -> tuple[Any, Any]:
        below = self.density.cdf(self.low)
        return below, self.density.cdf(self.high) - below

    def _value(self, x: Floats) -> Floats:
        (lowest, highest), margin = self.density.support, _INSIDE * (self.high - self.low)
        value = np.exp(x) if self.log else np.maximum(x, lowest + margin)
        return np.minimum(value, highest - margin)

    def cost(self, x: Floats) -> Floats:
        """The negative log density. It is NaN where rounding leaves no mass between the bounds."""
        mass = self._below_and_mass[1]
        return np.log(np.where(mass > 0, mass, np.nan)) - self.density.log_density(self._value(x))

    def derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The cost's first and second. The second is at least the prior's precision."""
        value, (mean, sd) = self._value(x), self.density.moments
        first, second = self.density.derivatives(value)
        if self.log:
            first, second = first * value, (second * value + first) * value
        unit = np.maximum(mean, value) if self.log else 1
        return -first, np.maximum(-second, (unit / sd) ** 2)

    def cdf(self, x: Floats) -> Floats:
        below, mass = self._below_and_mass
        return np.asarray((self.density.cdf(self._value(x)) - below) / mass)

    def quantile(self, share: Any) -> Floats:
        below, mass = self._below_and_mass
        value = self.density.quantile(below + share * mass)
        return np.asarray(np.log(value) if self.log else value)

    @property
    def is_informative(self) -> bool:
        """Whether it says more than the bounds do."""
        return bool(4 * self.density.moments[1] < self.high - self.low)

    @property
    def has_pole(self) -> bool:
        """Whether the density grows without limit towards a bound."""
        ends = np.array([self.low, self.high])
        with np.errstate(all="ignore"):
            return bool((self.density.log_density(ends) == np.inf).any())


@dataclass(frozen=True, eq=False)
class Independent:
    """The coordinates that have one prior, whose numbers are known."""

    prior: CutPrior
    own: Ints

    def cost(self, x: Floats) -> Floats:
        return np.asarray(self.prior.cost(x[..., self.own]).sum(axis=-1))

    def add_derivatives(self, x: Floats, gradient: Floats, curvature: Floats | None) -> None:
        first, second = self.prior.derivatives(x[:, self.own])
        gradient[:, self.own] += first
        if curvature is not None:
            curvature[:, self.own, self.own] += second
