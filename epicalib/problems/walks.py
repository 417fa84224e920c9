"""A varying parameter as a random walk whose steps are of unknown size: `penalty: auto`.

A penalty of w on a likelihood says that each change is normal, with a variance of 1 / (2 w).
"""

import math
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.models import Parameter

_MEAN_SD = 0.1  # of the range: the mean of the exponential prior on a step's SD
_LEAST_SD = 1e-4  # of the range


def penalty_name(parameter: str) -> str:
    """Return the name of a walk's estimated penalty. Any stratum stays at the end."""
    name, bracket, stratum = parameter.partition("[")
    return f"penalty[{name}]{bracket}{stratum}"


def width_of(parameter: Parameter) -> float:
    """Return the distance from bound to bound, in search units."""
    assert parameter.bounds is not None
    low, high = parameter.bounds
    return math.log(high / low) if parameter.scale == "log" else float(high - low)


def with_penalties(parameters: dict[str, Parameter]) -> dict[str, Parameter]:
    """Return them with the penalty of each walk."""
    walks = {n: width_of(p) for n, p in parameters.items() if p.vary and p.vary.penalty == "auto"}
    return parameters | {
        penalty_name(name): Parameter(bounds=(0.5 / w**2, 0.5 / (_LEAST_SD * w) ** 2), scale="log")
        for name, w in walks.items()
    }


@dataclass(frozen=True)
class Walk:
    """A `Term`. Its steps' SD has the prior of Simpson et al., "Penalising model component
    complexity", as a density of the penalty's logarithm.
    """

    first: int  # the coordinate of its first knot
    knots: int
    scale: int  # the coordinate of its penalty
    width: float

    @property
    def own(self) -> slice:
        return slice(self.first, self.first + self.knots)

    @property
    def usual_penalty(self) -> float:
        """That at the prior's median."""
        return 0.5 / (math.log(2) * _MEAN_SD * self.width) ** 2

    @staticmethod
    def log_sd(log_penalty: Floats) -> Floats:
        return -(log_penalty + math.log(2)) / 2

    def _sd_over_mean(self, log_penalty: Floats) -> Floats:
        return np.exp(self.log_sd(log_penalty)) / (_MEAN_SD * self.width)

    def cost(self, x: Floats) -> Floats:
        scale, squares = x[..., self.scale], (np.diff(x[..., self.own]) ** 2).sum(axis=-1)
        steps = np.exp(scale) * squares + (self.knots - 1) * self.log_sd(scale)
        return np.asarray(steps - self.log_sd(scale) + self._sd_over_mean(scale))

    def add_derivatives(self, x: Floats, gradient: Floats, curvature: Floats | None) -> None:
        changes, scale = np.diff(x[:, self.own]), x[:, self.scale]
        pulls = 2 * np.exp(scale)[:, None] * changes
        gradient[:, self.own] -= np.diff(pulls, prepend=0, append=0)
        of_prior = self.knots - 2 + self._sd_over_mean(scale)
        gradient[:, self.scale] += ((pulls * changes).sum(axis=1) - of_prior) / 2
        if curvature is not None:
            steps = np.diff(np.eye(self.knots), axis=0)
            curvature[:, self.own, self.own] += 2 * np.exp(scale)[:, None, None] * (steps.T @ steps)
            curvature[:, self.scale, self.scale] += (self.knots - 0.5) / 2

    def precision(self, log_penalty: float, stretch: Floats) -> Floats:
        """Return the steps' precision, in coordinates by which x has the derivative `stretch`."""
        changes = np.diff(np.eye(len(stretch))[self.own], axis=0)
        weights = 2 * math.exp(log_penalty) * (np.abs(changes) @ stretch / 2) ** 2
        return np.asarray((changes.T * weights) @ changes)

    def cdf(self, log_penalty: Floats) -> Floats:
        """Return the distribution function of the prior."""
        return np.exp(-self._sd_over_mean(log_penalty))
