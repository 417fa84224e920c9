"""The prior of a rate that drifts: `vary: drift`.

Its logarithm is an autoregression around a level that is unknown and wanders slowly. The
innovations have heavy tails, so a lockdown need not make every other week look restless.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.problems.tails import tamed, trust

# Both were chosen by the backtests of benchmarks/weekly.py.
_MEMORY = 70.0  # days in which a departure from the usual level fades to 1/e
_WANDER = 3000.0  # days in which the usual level itself moves as far as a typical departure


def scale_name(parameter: str) -> str:
    """Return the name of the SD of a week's innovation. Any stratum stays at the end."""
    name, bracket, stratum = parameter.partition("[")
    return f"drift[{name}]{bracket}{stratum}"


@dataclass(frozen=True)
class Drift:
    """Points are in search units, so both the knots and the scale are logarithms."""

    parameter: str
    first: int  # the coordinate of its first knot
    knots: int
    every: int  # days from one knot to the next
    scale: int  # the coordinate of its scale

    @property
    def own(self) -> slice:
        return slice(self.first, self.first + self.knots)

    @property
    def matrix(self) -> Floats:
        return innovation_matrix(self.knots, self.every)

    def innovations(self, x: Floats) -> Floats:
        """Return each knot's surprise after the first, in units of the scale."""
        return x[..., self.own] @ self.matrix.T * np.exp(-x[..., self.scale, None])

    def cost(self, x: Floats) -> Floats:
        """Return the negative log density, but for a constant."""
        squares = tamed(self.innovations(x) ** 2).sum(axis=-1)
        return squares / 2 + (self.knots - 1) * x[..., self.scale]

    def precisions(self, x: Floats) -> Floats:
        """Return each innovation's weight in reweighted least squares, at one point."""
        return trust(self.innovations(x) ** 2) * np.exp(-2 * x[self.scale])

    def add_derivatives(self, x: Floats, gradient: Floats, curvature: Floats | None) -> None:
        """Add the cost's gradient and expected curvature at points (count, n)."""
        assert curvature is not None
        for own in zip(x, gradient, curvature, strict=True):
            self._add_at(*own)

    def _add_at(self, x: Floats, gradient: Floats, curvature: Floats) -> None:
        weighted, own = self.matrix.T * self.precisions(x), self.own
        squares = self.innovations(x) ** 2
        gradient[own] += weighted @ (self.matrix @ x[own])
        gradient[self.scale] += self.knots - 1 - squares @ trust(squares)
        curvature[own, own] += weighted @ self.matrix
        curvature[self.scale, self.scale] += 2 * (self.knots - 1)

    def onward(self, x: Floats, innovations: Floats) -> Floats:
        """Return the further knots that some innovations (points, more) add to these points."""
        rows = innovation_matrix(self.knots + innovations.shape[1], self.every)[self.knots - 1 :]
        past, future = np.split(rows, [self.knots], axis=1)
        return np.asarray(np.linalg.solve(future, (innovations - x[:, self.own] @ past.T).T).T)


@lru_cache(maxsize=16)
def innovation_matrix(count: int, every: int) -> Floats:
    """Return the matrix that turns logarithms at the knots into count - 1 independent changes.

    It is the inverse Cholesky factor of their covariance, in units of a week's innovation.
    """
    time = every * np.arange(count)
    fading = np.exp(-np.abs(time[:, None] - time) / _MEMORY)
    level = 1e4 + np.minimum(time[:, None], time) / _WANDER
    weekly = -np.expm1(-14 / _MEMORY) + 7 / _WANDER
    return np.linalg.inv(np.linalg.cholesky((fading + level) / weekly))[1:].astype(float)
