"""The box that an optimizer searches, and how its points fill a kernel's input slots."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.models import Parameter
from epicalib.models.strata import bare
from epicalib.problems.covariates import weekday_set
from epicalib.problems.drift import Drift, scale_name
from epicalib.problems.pools import Pool
from epicalib.problems.priors import CutPrior, Independent, Term
from epicalib.problems.walks import Walk, penalty_name, width_of

ONE_SD = np.array([0.1587, 0.8413])  # the quantiles of a normal distribution on either side
_PRIOR_GRID = 2001
_SPACING = 1e-7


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
    pools: tuple[Pool, ...] = field(default=(), kw_only=True)
    hyperparameters: tuple[str, ...] = field(default=(), kw_only=True)  # which only priors use

    @classmethod
    def of(
        cls,
        parameters: Mapping[str, Parameter],
        inputs: tuple[str, ...],
        knots: Mapping[str, Ints],
        hyperparameters: tuple[str, ...] = (),
    ) -> "Space":
        coordinates: list[Coordinate] = []
        penalties: list[tuple[int, float]] = []
        pooled: list[int] = []
        fixed = {name: each.value for name, each in parameters.items() if each.bounds is None}
        for name, parameter in parameters.items():
            if parameter.bounds is None:
                continue
            (low, high), log, stated = parameter.bounds, parameter.scale == "log", parameter.prior
            count, vary = len(knots.get(name, [0])), parameter.vary
            is_known = stated and fixed.keys() >= set(stated.uses)
            prior = CutPrior(stated.given(fixed), low, high, log) if stated and is_known else None
            weight = vary.penalty if vary else 0
            for knot in range(count):
                own = fixed.get(penalty_name(name), 0) if isinstance(weight, str) else weight
                penalties += [(len(coordinates), own)] if knot and own else []
                tied = knot and vary and (weight or vary.drift)
                pooled += [len(coordinates)] * bool(stated and not (is_known or tied))
                label = f"{name}[{knot + 1}]" if vary else name
                coordinates.append(Coordinate(label, name, low, high, log, None if tied else prior))
        owners = [each.parameter for each in coordinates]
        drifts = tuple(
            Drift(name, owners.index(name), len(at), int(at[1] - at[0]), owners.index(scale))
            for name, at in knots.items()
            if (scale := scale_name(name)) in owners
        )
        walks = tuple(
            Walk(owners.index(name), len(at), owners.index(scale), width_of(parameters[name]))
            for name, at in knots.items()
            if (scale := penalty_name(name)) in owners
        )
        return cls(
            tuple(coordinates),
            inputs,
            tuple(penalties),
            walks=walks,
            drifts=drifts,
            pools=_pools(pooled, coordinates, parameters),
            hyperparameters=hyperparameters,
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
    def terms(self) -> list[Term]:
        """All priors, whether their numbers are known or estimated."""
        alike = defaultdict(list)
        for at, prior in self.priors:
            alike[prior].append(at)
        known = (Independent(prior, np.array(own)) for prior, own in alike.items())
        return [*known, *self.pools, *self.walks, *self.drifts]

    @cached_property
    def hyper(self) -> Mask:
        """The coordinates of the hyperparameters of pools and walks."""
        return np.array([name in self.hyperparameters for name in self.names], dtype=np.bool_)

    @cached_property
    def tied(self) -> Mask:
        """The coordinates that an estimated prior draws towards each other."""
        found = np.zeros(len(self), dtype=np.bool_)
        terms: list[Pool | Walk | Drift] = [*self.pools, *self.walks, *self.drifts]
        for term in terms:
            found[term.own] = True
        return found

    @cached_property
    def has_prior(self) -> Mask:
        found = np.array([bool(each.prior) for each in self.coordinates], dtype=np.bool_)
        for pool in self.pools:
            found[pool.own] = True
        return found

    @cached_property
    def log_jacobian(self) -> Floats:
        """A prior is a density of the parameter, so one of its logarithm has x times this more."""
        return (self.logged & self.has_prior).astype(float)

    def spacing(self, x: Floats) -> Floats:
        """Return the moves by which to take a forward difference."""
        width = self.box[1] - self.box[0]
        return _SPACING * np.minimum(np.where(self.logged, 1, np.abs(x) + 1e-3 * width), width)

    @cached_property
    def is_penalised(self) -> bool:
        return bool(self.penalties or self.terms)

    def penalty(self, x: Floats) -> Floats:
        """What the loss has beside the data's terms: for changes in time, and from the priors."""
        total = np.zeros(x.shape[:-1])
        if self.penalties:
            total += (self._change_weights * np.diff(x) ** 2).cumsum(axis=-1)[..., -1]
        for term in self.terms:
            total += term.cost(x)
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
        for term in self.terms:
            term.add_derivatives(x, gradient, curvature)
        return gradient, curvature

    def on_bounds(self, natural: Floats) -> Mask:
        """Shape (2, n): which estimates sit on their lower and their upper bound."""
        width = self.bounds[1] - self.bounds[0]
        near = np.minimum(1e-3 * width, 1e-3 * np.abs(self.bounds) + 1e-7 * width * ~self.logged)
        return np.abs(natural - self.bounds) <= near


def _pools(
    members: list[int], coordinates: list[Coordinate], parameters: Mapping[str, Parameter]
) -> tuple[Pool, ...]:
    """Return one for those of each parameter that have the same prior and bounds."""
    places, found = {each.name: at for at, each in enumerate(coordinates)}, defaultdict(list)
    for at in members:
        item = coordinates[at]
        prior, cut = parameters[item.parameter].prior, (item.low, item.high, item.log)
        assert prior is not None
        found[bare(item.parameter), prior, cut].append(at)
    return tuple(
        Pool(
            name,
            tuple(own),
            prior,
            cut,
            tuple((n, places[n], coordinates[places[n]].log) for n in prior.uses if n in places),
            tuple((n, parameters[n].value or 0.0) for n in prior.uses if n not in places),
        )
        for (name, prior, cut), own in found.items()
    )
