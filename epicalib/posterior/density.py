"""A problem's posterior density, and the modes from which it is sampled."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.optimizers import Landscape, descend
from epicalib.posterior.funnels import without_funnels
from epicalib.problems.problem import Problem
from epicalib.samplers.charts import Logit
from epicalib.samplers.mixture import Mixture, square_root
from epicalib.samplers.target import Gradient, Target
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
    """Its coordinates are the space's, in search units.

    A loss that is no negative log density needs a `cost`, which makes it one.
    """

    def __init__(
        self, problem: Problem, steps: int, cost: Callable[[Floats], Floats] | None = None
    ) -> None:
        self._cost = cost
        self.problem, self.steps, self.space = problem, steps, problem.space
        self.box = Logit(*self.space.box)

    @cached_property
    def _batch(self) -> Batch:
        return Batch([self.problem], [self.steps])

    def target(self, modes: Mixture) -> tuple[Target, Mixture]:
        """Return what a sampler takes: the density in its best chart, and the modes in that."""
        calibration, gradient = self.problem.calibration, None
        if calibration.loss.likelihood and not (calibration.drifts or calibration.is_stochastic):
            gradient = Gradient(self._with_gradient, self._batch.gradient_cost)
        chart, modes = without_funnels(self.space, self.box, modes)
        positive = ~self.space.logged & (self.box.lower >= 0)
        return Target(self.box, chart, positive, self.log_density, gradient), modes

    def log_density(self, points: Floats) -> Floats:
        """Of points (count, coordinates), but for a constant."""
        x = np.ascontiguousarray(points)
        return self._added(x) - self._costs(self._batch, x[None], _ONE)[0]

    def _with_gradient(self, x: Floats) -> tuple[Floats, Floats]:
        """A likelihood's cost is the loss itself, but for a constant."""
        losses, gradient = self._batch.gradient(x)
        losses = self._cost(losses) if self._cost else losses
        return self._added(x) - losses, self._added_gradient(x) - gradient

    def _costs(self, batch: Batch, x: Floats, active: Mask) -> Floats:
        losses = batch.losses(x, active)
        return self._cost(losses) if self._cost else losses

    def _added(self, x: Floats) -> Floats:
        """The part of the log density that the loss lacks."""
        total = x @ self.space.log_jacobian
        for week in self.space.weeks:
            total -= 0.5 * ((x[..., week].mean(axis=-1) - 1) / _WEEK_SD) ** 2
        return total

    def _added_gradient(self, x: Floats) -> Floats:
        found = np.broadcast_to(self.space.log_jacobian, x.shape).copy()
        for week in self.space.weeks:
            found[..., week] -= (x[..., week].mean(axis=-1, keepdims=True) - 1) / 7 / _WEEK_SD**2
        return found

    def modes(self, known: Floats, rng: np.random.Generator) -> Mixture:
        """Laplace approximations where descents end, from `known` fits and from all over the box.

        They are in the chart `box`, heaviest first. Hyperparameters stay as the fits have them.
        """
        box, space, n = self.box, self.space, len(self.space)
        count = int(np.clip(_START_VALUES // n, _FEWEST_STARTS, _STARTS))
        # A fit on a bound has no logit. One far below a generous bound must stay where it is.
        fits = np.stack([box.forward(known, margin) for margin in (1e-12, 1e-4)], axis=1)
        fits = fits.reshape(-1, n)
        fits = fits[np.sort(np.unique(fits.round(2), axis=0, return_index=True)[1])][: 2 * count]
        # A random start would have to suit every pooled stratum at once.
        others = rng.logistic(size=(0 if space.drifts or space.pools else count, n))
        starts = np.vstack([fits, np.where(space.hyper, fits[0], others)])
        # The scales of a drift would collapse in a descent, so its chains start at the fits.
        budget = 1 if space.drifts else _ITERATIONS * (n + 6)
        found = descend(self._landscape(len(starts), ~space.hyper), starts[:, None], budget)
        linearise = self._landscape(len(starts), np.ones(n, dtype=np.bool_)).linearise
        assert linearise
        solved = np.isfinite(found.loss)
        curvature = linearise(found.x[:, None], solved)[1][solved, 0]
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
        return Mixture(np.exp(masses[kept] - masses[kept[0]]), centres[kept], roots[kept])

    def _landscape(self, runs: int, free: Mask) -> Landscape:
        """In the chart `box`. A descent on it moves the `free` coordinates alone."""
        batch, box = Batch([self.problem] * runs, [self.steps] * runs), self.box
        coupled = np.outer(free, free) | np.eye(len(free), dtype=np.bool_)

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
                curvature[..., week[:, None], week] += (7 * _WEEK_SD) ** -2
            gradient = -box.gradient(u, self._added_gradient(x) - gradient)
            return gradient * free, box.curvature(u, curvature) * coupled

        limit = np.full(len(self.space), _FARTHEST)
        return Landscape(-limit, limit, loss, linearise)
