"""A problem's posterior density, and the modes from which it is sampled."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers import Landscape, descend
from epicalib.problems.problem import Problem
from epicalib.samplers.charts import Chart, Logit
from epicalib.samplers.funnel import NonCentred
from epicalib.samplers.mixture import Mixture, square_root
from epicalib.samplers.target import Target
from epicalib.solving.batch import Batch

_WEEK_SD = 0.05  # of the mean of a week's factors, which changes no curve
_STARTS, _ITERATIONS = 32, 40  # of the search for other modes
_FEWEST_STARTS, _START_VALUES = 4, 2048  # with many coordinates, so many in all
_OFFSET = 1e7  # a descent stops at a gain of 1e-10 of its loss, and a start needs few digits
_FARTHEST = 30.0  # logit
_APART = 2.0  # standard deviations, by which two modes differ
_NEGLIGIBLE = 15.0  # in log mass
_MODE_VALUES = 20_000  # of the modes' covariances together, beyond the first few
_FEWEST_MODES, _MOST_MODES = 4, 32
_ONE = np.array([True])


class Density:
    """Its coordinates are the space's, in search units, and then the log SD of each walk's steps.

    Those walks are the parameters with `penalty: auto`. A loss that is no negative log density
    needs a `cost`, which makes it one.
    """

    def __init__(
        self, problem: Problem, steps: int, cost: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._cost = cost
        self.problem, self.steps, self.space = problem, steps, problem.space
        coordinates = self.space.coordinates
        # A prior is a density of the parameter, and so of its logarithm only with a Jacobian.
        self._jacobian = np.array([float(c.log and c.prior is not None) for c in coordinates])
        self.walks = self.space.walks
        self.names = [*self.space.names, *(f"penalty[{walk.parameter}]" for walk in self.walks)]
        box = np.column_stack([self.space.box, *(np.log(walk.sd_bounds) for walk in self.walks)])
        self.logged = np.append(self.space.logged, np.ones(len(self.walks), dtype=bool))
        self.box = Logit(*box)

    @cached_property
    def _batch(self) -> Batch:
        return Batch([self.problem], [self.steps])

    def target(self, modes: Mixture) -> Target:
        chart: Chart = self.box
        centre, root = modes.means[0], modes.roots[0]
        for at, walk in enumerate(self.walks, start=len(self.space)):
            prior = walk.precision(self.box.stretch(centre))
            chart = NonCentred(chart, self.box, at, centre, root, prior)
        return Target(self.box, chart, ~self.logged & (self.box.lower >= 0), self.log_density)

    def log_density(self, points: Floats) -> Floats:
        """Of points (count, coordinates), but for a constant."""
        x = np.ascontiguousarray(points[:, : len(self.space)])
        total = self._added(x) - self._costs(self._batch, x[None], _ONE)[0]
        for walk, log_sd in zip(self.walks, points.T[len(self.space) :], strict=True):
            total += walk.log_density(x, log_sd)
        return total

    def _costs(self, batch: Batch, x: Floats, active: Mask) -> Floats:
        losses = batch.losses(x, active)
        return self._cost(losses) if self._cost else losses

    def _added(self, x: Floats) -> Floats:
        """The part of the log density that the loss lacks."""
        total = x @ self._jacobian
        for week in self.space.weeks:
            total -= 0.5 * ((x[..., week].mean(axis=-1) - 1) / _WEEK_SD) ** 2
        return total

    def to_natural(self, points: Floats) -> Floats:
        """A walk's size becomes the `penalty` that stands for it."""
        x, log_sd = np.split(points, [len(self.space)], axis=-1)
        return np.concatenate([self.space.to_natural(x), 0.5 * np.exp(-2 * log_sd)], axis=-1)

    def modes(self, known: Floats, rng: np.random.Generator) -> Mixture:
        """Laplace approximations where descents end, from `known` fits and from all over the box.

        They are in the chart `box`, heaviest first. Each walk has the size that the runs gave it.
        """
        box, n = Logit(*self.space.box), len(self.space)
        count = int(np.clip(_START_VALUES // n, _FEWEST_STARTS, _STARTS))
        # A fit on a bound has no logit. One far below a generous bound must stay where it is.
        fits = np.stack([box.forward(known, margin) for margin in (1e-12, 1e-4)], axis=1)
        fits = fits.reshape(-1, n)
        fits = fits[np.sort(np.unique(fits.round(2), axis=0, return_index=True)[1])][: 2 * count]
        starts = np.vstack([fits, rng.logistic(size=(0 if self.space.drifts else count, n))])
        landscape = self._landscape(box, len(starts))
        # The scales of a drift would collapse in a descent, so its chains start at the fits.
        budget = 1 if self.space.drifts else _ITERATIONS * (n + 6)
        found = descend(landscape, starts[:, None], budget)
        assert landscape.linearise
        solved = np.isfinite(found.loss)
        curvature = landscape.linearise(found.x[:, None], solved)[1][solved, 0]
        curvature[~np.isfinite(curvature).all(axis=(1, 2))] = np.eye(n)
        centres, heights, roots = found.x[solved], found.loss[solved], square_root(curvature, -0.5)
        masses = np.linalg.slogdet(roots).logabsdet - heights
        kept: list[int] = []
        for at in np.argsort(heights).tolist():
            gaps = centres[at] - centres[kept]
            if (np.einsum("ki,kij,kj->k", gaps, curvature[kept], gaps) > _APART**2).all():
                kept.append(at)
        most = np.clip(_MODE_VALUES // n**2, _FEWEST_MODES, _MOST_MODES)
        kept = sorted(kept, key=lambda at: -masses[at])[:most]
        kept = [at for at in kept if masses[at] > masses[kept[0]] - _NEGLIGIBLE]
        return self._with_walks(np.exp(masses[kept] - masses[kept[0]]), centres[kept], roots[kept])

    def _landscape(self, box: Logit, runs: int) -> Landscape:
        batch = Batch([self.problem] * runs, [self.steps] * runs)

        def loss(u: Floats, active: Mask) -> Floats:
            x, jacobian = box.back(u)
            return self._costs(batch, x, active) - self._added(x) - jacobian + _OFFSET

        def linearise(u: Floats, active: Mask) -> tuple[Floats, Floats]:
            x = box.back(u)[0]
            gradient, curvature = batch.linearise(x, active)
            if self._cost:
                losses = batch.losses(x, active)[..., None]
                move = 1e-6 * np.abs(losses) + 1e-100
                slope = (self._cost(losses + move) - self._cost(losses)) / move
                gradient, curvature = slope * gradient, slope[..., None] * curvature
            for week in self.space.weeks:
                excess = x[..., week].mean(axis=-1, keepdims=True) - 1
                gradient[..., week] += excess / 7 / _WEEK_SD**2
                curvature[..., week[:, None], week] += (7 * _WEEK_SD) ** -2
            return -box.gradient(u, self._jacobian - gradient), box.curvature(u, curvature)

        limit = np.full(len(self.space), _FARTHEST)
        return Landscape(-limit, limit, loss, linearise)

    def _with_walks(self, weights: Floats, centres: Floats, roots: Floats) -> Mixture:
        n, total = len(self.space), len(self.names)
        start = [*self.space.box[0], *(np.log(walk.first_sd) for walk in self.walks)]
        means = np.tile(self.box.forward(np.array(start)), (len(weights), 1))
        whole = np.tile(0.1 * np.eye(total), (len(weights), 1, 1))
        means[:, :n], whole[:, :n, :n] = centres, roots
        return Mixture(weights, means, whole)
