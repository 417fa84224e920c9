"""The box that an optimizer searches, and how its points fill a kernel's input slots."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.models import Parameter
from epicalib.problems.covariates import weekday_set
from epicalib.problems.drift import Drift, scale_name
from epicalib.problems.priors import CutPrior
from epicalib.problems.walks import Walk

ONE_SD = np.array([0.1587, 0.8413])  # the quantiles of a normal distribution on either side
_PRIOR_GRID = 2001


@dataclass(frozen=True)
class Coordinate:
    name: str  # beta, or beta[3] for a varying parameter's third knot
    parameter: str
    low: float
    high: float
    log: bool
    prior: CutPrior | None = None


@dataclass(frozen=True)
class Space:
    """Points are in search units: the logarithm, for a parameter on the log scale.

    Only the ratios within a week of weekday factors count, so their common scale is a direction in
    which nothing changes. `normalised` picks the point on it at which their mean is 1.
    """

    coordinates: tuple[Coordinate, ...]
    inputs: tuple[str, ...]
    penalties: tuple[tuple[int, float], ...]  # a coordinate, and the weight of its change
    walks: tuple[Walk, ...] = field(default=(), kw_only=True)  # with a penalty of unknown size
    drifts: tuple[Drift, ...] = field(default=(), kw_only=True)

    @classmethod
    def of(
        cls, parameters: Mapping[str, Parameter], inputs: tuple[str, ...], knots: Mapping[str, Ints]
    ) -> "Space":
        coordinates: list[Coordinate] = []
        penalties: list[tuple[int, float]] = []
        walks = []
        for name, parameter in parameters.items():
            if parameter.bounds is None:
                continue
            (low, high), log = parameter.bounds, parameter.scale == "log"
            count, drifts = len(knots.get(name, [0])), bool(parameter.vary and parameter.vary.drift)
            prior = CutPrior(parameter.prior, low, high, log) if parameter.prior else None
            weight = parameter.vary.penalty if parameter.vary and count > 1 else 0
            if isinstance(weight, str):
                width = float(np.log(high / low)) if log else high - low
                walks.append(Walk(name, len(coordinates), count, width))
                weight = walks[-1].first_penalty
            for knot in range(count):
                if knot and weight:
                    penalties.append((len(coordinates), weight))
                tied = knot and (weight or drifts)
                label = f"{name}[{knot + 1}]" if parameter.vary else name
                coordinates.append(Coordinate(label, name, low, high, log, None if tied else prior))
        owners = [each.parameter for each in coordinates]
        drifting = tuple(
            Drift(name, owners.index(name), len(at), int(at[1] - at[0]), owners.index(scale))
            for name, at in knots.items()
            if (scale := scale_name(name)) in owners
        )
        return cls(
            tuple(coordinates), inputs, tuple(penalties), walks=tuple(walks), drifts=drifting
        )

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
    def _any_logged(self) -> bool:
        return bool(self.logged.any())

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
        if not self._any_logged:
            return x
        natural, (low, high) = np.exp(np.multiply(x, self.logged, order="C")), self.bounds
        np.minimum(np.maximum(natural, low, out=natural), high, out=natural)
        natural[..., ~self.logged] = x[..., ~self.logged]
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

    @cached_property
    def priors(self) -> list[tuple[int, CutPrior]]:
        return [(at, item.prior) for at, item in enumerate(self.coordinates) if item.prior]

    @cached_property
    def is_penalised(self) -> bool:
        return bool(self.penalties or self.priors or self.drifts)

    def penalty(self, x: Floats) -> Floats:
        """What the loss has beside the data's terms: for changes in time, and from the priors."""
        total = np.zeros(x.shape[:-1])
        if self.penalties:
            total += (self._change_weights * np.diff(x) ** 2).cumsum(axis=-1)[..., -1]
        for at, prior in self.priors:
            total += prior.cost(x[..., at])
        for drift in self.drifts:
            total += drift.cost(x)
        return total

    @cached_property
    def _prior_grids(self) -> dict[int, tuple[Floats, Floats]]:
        grids = {
            at: np.linspace(self.box[0, at], self.box[1, at], _PRIOR_GRID) for at, _ in self.priors
        }
        return {at: (prior.cdf(grids[at]), grids[at]) for at, prior in self.priors}

    def prior_quantiles(self, shares: Floats) -> Floats:
        """Return points (count, n), for shares (count,) or (count, n). No prior is a flat one."""
        shares = np.broadcast_to(shares.reshape(len(shares), -1), (len(shares), len(self)))
        found = self.box[0] + shares * (self.box[1] - self.box[0])
        for at, grid in self._prior_grids.items():
            found[:, at] = np.interp(shares[:, at], *grid)
        return found

    @cached_property
    def _change_weights(self) -> Floats:
        return -self.roughness.diagonal(1)

    def prior_derivatives(self, x: Floats) -> tuple[Floats, Floats]:
        """The gradient (points, n) and the curvature (points, n, n) of the priors' cost."""
        gradient, curvature = np.zeros(x.shape), np.zeros((*x.shape, len(self)))
        for at, prior in self.priors:
            gradient[:, at], curvature[:, at, at] = prior.slopes(x[:, at])
        for drift in self.drifts:
            for own in zip(x, gradient, curvature, strict=True):
                drift.add_derivatives(*own)
        return gradient, curvature

    def on_bounds(self, natural: Floats) -> Mask:
        """Shape (2, n): which estimates sit on their lower and their upper bound."""
        width = self.bounds[1] - self.bounds[0]
        near = np.minimum(1e-3 * width, 1e-3 * np.abs(self.bounds) + 1e-7 * width * ~self.logged)
        return np.abs(natural - self.bounds) <= near
