"""Each parameter's posterior beside its prior and its bounds: what the data have added."""

from collections.abc import Callable
from functools import partial

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.posterior.density import Density
from epicalib.results.batches import Columns, join_columns
from epicalib.samplers.chains import Chains

_AS_PRIOR = 0.1  # the largest gap between the two distribution functions
_OUTERMOST = 0.005  # the share of the draws from which the density at a bound is taken
_PRESSED = 0.15  # of the density in the middle: a normal's, at the end of a 95% interval
_CARRIED = 0.1  # of the draws, nearest to a bound that holds another's interval too
_BINS = 60

Cdf = Callable[[Floats], Floats]


class Marginals:
    """Of `names`: the posterior's coordinates, and perhaps R0."""

    def __init__(self, posterior: Density, names: list[str], chains: Chains, level: float):
        self._posterior, self._names, self._tail = posterior, names, (1 - level) / 2
        self._reported = chains.quantities.reshape(len(names), -1)
        self._x = posterior.space.normalised(chains.points.reshape(-1, len(posterior.space))).T
        self._priors = _priors(posterior)

    def as_prior(self) -> Mask:
        """Kolmogorov's distance is small, where the prior's marginal is known."""
        found, count = np.zeros(len(self._names), dtype=bool), self._x.shape[1]
        for at, cdf in self._priors.items():
            gaps = cdf(np.sort(self._x[at])) - (np.arange(count) + 0.5) / count
            found[at] = np.abs(gaps).max() < _AS_PRIOR
        return found

    def cut_off(self) -> Mask:
        """Shape (2, names): the ends that a bound sets, be it another parameter's.

        The posterior is still high at such a bound. Where a prior ends by itself, none cuts it.
        """
        space, n = self._posterior.space, len(self._posterior.space)
        shares = [_OUTERMOST, 1 - _OUTERMOST, 0.25, 0.75, _CARRIED, 1 - _CARRIED]
        outer, middle, near = np.quantile(self._x[:n], shares, axis=1).reshape(3, 2, n)
        at_bounds = _OUTERMOST / np.abs(outer - space.box)
        pressed = at_bounds > _PRESSED * 0.5 / (middle[1] - middle[0])
        pressed[1] &= ~self._posterior.problem.poisson_above
        for at, prior in space.priors:
            pressed[:, at] &= space.bounds[:, at] != prior.density.support
        pressed[:, [walk.scale for walk in space.walks]] = False
        for at in (at for pool in space.pools for at in pool.spreads):  # none lies below 0
            pressed[0, at] &= space.bounds[0, at] != 0
        found = np.zeros((2, len(self._names)), dtype=bool)
        found[:, :n] = pressed
        count = max(int(self._tail * self._x.shape[1]), 1)
        for at, values in enumerate(self._reported if pressed.any() else ()):
            order = np.argsort(values)
            for side, tail in enumerate([order[:count], order[-count:]] * bool(np.ptp(values))):
                typical = np.median(self._x[:n, tail], axis=1)
                held = pressed & np.stack([typical < near[0], typical > near[1]])
                found[side, at] |= held.any()
        return found

    def densities(self) -> Columns:
        """Histograms on each parameter's own scale, but for later knots and weekday factors."""
        space = self._posterior.space
        parts: list[Columns] = []
        for at, cdf in self._priors.items():
            if at != space.indices(space.coordinates[at].parameter)[0]:
                continue
            low, high = np.quantile(self._x[at], [0.001, 0.999])
            box = self._posterior.box.lower[at], self._posterior.box.upper[at]
            first, last = max(1.5 * low - high / 2, box[0]), min(1.5 * high - low / 2, box[1])
            edges = np.linspace(first, last, _BINS + 1)
            drawn = np.histogram(self._x[at], edges)[0] / self._x.shape[1]
            points = np.tile(self._x[:, 0], (_BINS, 1))
            points[:, at] = (edges[1:] + edges[:-1]) / 2
            parts.append(
                {
                    "parameter": np.repeat(self._names[at], _BINS),
                    "scale": "log" if space.logged[at] else "linear",
                    "value": space.to_natural(points)[:, at],
                    "prior": np.diff(cdf(edges)) / np.diff(edges),
                    "posterior": drawn / np.diff(edges),
                }
            )
        return join_columns(parts)


def _uniform(low: float, high: float, x: Floats) -> Floats:
    return (x - low) / (high - low)


def _priors(posterior: Density) -> dict[int, Cdf]:
    """By coordinate, in search units. Tied knots, pools and weekday factors have none."""
    space = posterior.space
    tied = {*(at for at, _ in space.penalties), *space.weeks.ravel().tolist()}
    tied |= {at for pool in space.pools for at in pool.members}
    tied |= {walk.first + knot for walk in space.walks for knot in range(1, walk.knots)}
    found: dict[int, Cdf] = {
        at: partial(_uniform, *space.box[:, at]) for at in range(len(space)) if at not in tied
    }
    found |= {at: prior.cdf for at, prior in space.priors}
    return found | {walk.scale: walk.cdf for walk in space.walks}
