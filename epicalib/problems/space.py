"""The box that an optimizer searches, and how its points fill a kernel's input slots."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.models import Parameter
from epicalib.problems.covariates import weekday_set


@dataclass(frozen=True)
class Coordinate:
    name: str  # beta, or beta[3] for a varying parameter's third knot
    parameter: str
    low: float
    high: float
    log: bool


@dataclass(frozen=True)
class Space:
    """Points are in search units: the logarithm, for a parameter on the log scale.

    Only the ratios within a week of weekday factors count, so their common scale is a direction in
    which nothing changes. `normalised` picks the point on it at which their mean is 1.
    """

    coordinates: tuple[Coordinate, ...]
    inputs: tuple[str, ...]
    penalties: tuple[tuple[int, float], ...]  # a coordinate, and the weight of its change

    @classmethod
    def of(
        cls, parameters: Mapping[str, Parameter], inputs: tuple[str, ...], knots: Mapping[str, int]
    ) -> "Space":
        coordinates: list[Coordinate] = []
        penalties = []
        for name, parameter in parameters.items():
            if parameter.bounds is None:
                continue
            for knot in range(knots.get(name, 1)):
                if knot and parameter.vary and parameter.vary.penalty:
                    penalties.append((len(coordinates), parameter.vary.penalty))
                label = f"{name}[{knot + 1}]" if parameter.vary else name
                log = parameter.scale == "log"
                coordinates.append(Coordinate(label, name, *parameter.bounds, log))
        return cls(tuple(coordinates), inputs, tuple(penalties))

    def __len__(self) -> int:
        return len(self.coordinates)

    @cached_property
    def names(self) -> list[str]:
        return [coordinate.name for coordinate in self.coordinates]

    @cached_property
    def weeks(self) -> Ints:
        """Shape (weeks, 7): the coordinates of each set of weekday factors."""
        factors = [at for at, item in enumerate(self.coordinates) if weekday_set(item.parameter)]
        return np.array(factors, dtype=np.int64).reshape(-1, 7)

    @property
    def freedom(self) -> int:
        """How many values the data must tell."""
        return len(self) - len(self.weeks)

    def normalised(self, x: Floats) -> Floats:
        if not len(self.weeks):
            return x
        x, factors = x.copy(), x[..., self.weeks]
        with np.errstate(all="ignore"):
            x[..., self.weeks] = factors / factors.mean(axis=-1, keepdims=True)
        return x

    @cached_property
    def bounds(self) -> Floats:
        """Shape (2, n), in the parameters' own units."""
        pairs = [(coordinate.low, coordinate.high) for coordinate in self.coordinates]
        return np.array(pairs, dtype=float).reshape(-1, 2).T.copy()

    @cached_property
    def logged(self) -> Mask:
        return np.array([coordinate.log for coordinate in self.coordinates], dtype=bool)

    @cached_property
    def box(self) -> Floats:
        """Shape (2, n), in search units."""
        return self.to_search(self.bounds)

    @cached_property
    def columns(self) -> Ints:
        """The coordinate that fills each slot, or -1. Slots past the inputs hold all the knots."""
        owners = [coordinate.parameter for coordinate in self.coordinates]
        named = [owners.index(name) if name in owners else -1 for name in self.inputs]
        knots = [at for at, item in enumerate(self.coordinates) if item.name != item.parameter]
        return np.array(named + knots, dtype=np.int64)

    def indices(self, parameter: str) -> list[int]:
        return [index for index, item in enumerate(self.coordinates) if item.parameter == parameter]

    def first_knot_slot(self, parameter: str) -> int:
        knots = self.columns[len(self.inputs) :].tolist()
        return len(self.inputs) + knots.index(self.indices(parameter)[0])

    def to_natural(self, x: Floats) -> Floats:
        return self.unlogged(self.normalised(x))

    def unlogged(self, x: Floats) -> Floats:
        """All that a kernel needs, as it scales the weekday factors itself."""
        if not self.logged.any():
            return x
        natural = x.copy()
        low, high = self.bounds[:, self.logged]
        logarithms = np.ascontiguousarray(x[..., self.logged])
        natural[..., self.logged] = np.exp(logarithms).clip(low, high)
        return natural

    def to_search(self, natural: Floats) -> Floats:
        x = np.array(natural, dtype=float)
        x[..., self.logged] = np.log(np.ascontiguousarray(x[..., self.logged]))
        return x

    @cached_property
    def roughness(self) -> Floats:
        """The matrix Q of the penalty x' Q x on the changes of varying parameters."""
        matrix = np.zeros((len(self), len(self)))
        for at, weight in self.penalties:
            matrix[at - 1 : at + 1, at - 1 : at + 1] += weight * np.array([[1, -1], [-1, 1]])
        return matrix

    def penalty(self, x: Floats) -> Floats:
        total = np.zeros(x.shape[:-1])
        for at, weight in self.penalties:
            total += weight * (x[..., at] - x[..., at - 1]) ** 2
        return total

    def on_bounds(self, natural: Floats) -> Mask:
        """Shape (2, n): which estimates sit on their lower and their upper bound."""
        width = self.bounds[1] - self.bounds[0]
        near = np.minimum(1e-3 * width, 1e-3 * np.abs(self.bounds) + 1e-7 * width * ~self.logged)
        return np.abs(natural - self.bounds) <= near
