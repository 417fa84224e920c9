"""What a filter is given. Every array has a leading axis of runs."""

from typing import NamedTuple, Protocol

import numpy as np

from epicalib.base.arrays import Floats


class Gaussian(NamedTuple):
    """mean + root @ u, for a standard normal u. The covariance, root @ root', is never formed."""

    mean: Floats  # (..., n)
    root: Floats  # (..., n, columns)

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.square(self.root).sum(axis=-1))


class Measurements(NamedTuple):
    """Each of shape (runs, steps, m). A missing value is NaN, and in the same place in all runs."""

    values: Floats
    sd: Floats  # above 0


class Function(Protocol):
    def at(self, points: Floats) -> Floats:
        """Points (runs, count, n) to their values (runs, count, m)."""

    def linearised(self, x: Gaussian) -> Gaussian:
        """The value at the mean, and the Jacobian there times the root."""


class System(Protocol):
    """x[k + 1] = transition(k)(x[k]) + process noise, and y[k] = measurement(k)(x[k]) + noise."""

    start: Gaussian  # before step 0's observation
    bounds: Floats  # (2, n), within which an estimate is held; infinite where there is none
    limit: Floats  # (runs, n); an estimate of greater size has diverged

    def transition(self, step: int) -> Function: ...

    def measurement(self, step: int) -> Function: ...

    def process_root(self, step: int, mean: Floats) -> Floats:
        """A root (runs, n, columns) of the noise that a step adds to a state with this mean."""
