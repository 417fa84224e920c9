"""The Laplace approximation of a fit in which rates drift.

The constants that the fit held keep their priors, and all else follows them as the data demand.
An error in one knot grows through all that comes after, so normal draws alone would miss the
data. Each is therefore moved until its curve lies where the linearised model puts it.
"""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.base.findings import Finding
from epicalib.posterior.laplace import Approximation
from epicalib.posterior.residuals import Residuals, overdispersion
from epicalib.problems.problem import Problem
from epicalib.problems.space import ONE_SD
from epicalib.problems.tails import TAIL_FREEDOM
from epicalib.samplers.mixture import square_root
from epicalib.solving.traced import Linearised, TracedLoss

_DAYS_DRAWN, _FEWEST_DRAWS = 250_000, 300  # draws times days; and the draws however long
_CORRECTIONS = 12
_CLOSE = 1.0  # the squared distance, in standard errors, at which a draw has arrived
_CHECKED_KNOTS = 6  # the last ones, whose data test a draw against the likelihood itself
_FEWEST_KEPT = 0.1  # of the draws


def approximation_of(problem: Problem, point: Floats, steps: int, level: float) -> Approximation:
    kind = DriftApproximation if problem.calibration.drifts else Approximation
    return kind(problem, point, steps, level)


@dataclass(frozen=True, eq=False)
class DriftApproximation(Approximation):
    @cached_property
    def _loss(self) -> TracedLoss:
        return TracedLoss(self.problem, self.steps)

    @cached_property
    def near(self) -> Linearised:
        return self._loss.at(self.problem.space.to_search(self.point))

    @cached_property
    def held(self) -> Mask:
        return self.problem.held_in(self.point)

    @cached_property
    def conditional(self) -> Floats:
        """The covariance, given the held constants and the scales."""
        free = ~self.held
        free[self.near.likelihood.noise_at] = False
        return self.near.covariance(free)

    @cached_property
    def _following(self) -> Floats:
        """Shape (held, n): how the best fit moves with each held constant."""
        own = np.eye(len(self.point))[self.held]
        return np.asarray(own - self.near.precision[self.held] @ self.conditional)

    @cached_property
    def _tested(self) -> Residuals:
        near = self.near
        left = 1 - near.leverages(self.conditional)
        return overdispersion(near.likelihood, near.fitted, near.sizes, left, self.advice)

    @property
    def covariance(self) -> Floats:
        low, high = self.problem.space.prior_quantiles(ONE_SD)[:, self.held]
        assumed = self._following.T * (high - low) / 2
        return np.asarray(self.conditional * self.residuals.inflation + assumed @ assumed.T)

    @property
    def freedom(self) -> float:
        return TAIL_FREEDOM

    def doubt(self, about: Collection[str] | None = None) -> Finding | None:
        """Return why there is no interval. Priors and bounds close every one, so none is open."""
        if self._lack:
            return Finding("no_interval", self._lack)
        is_sound = np.isfinite(self.near.precision).all()
        return None if is_sound else Finding("no_interval", "the fit's curvature is not finite")

    def draws(self, known: Floats, count: int, rng: np.random.Generator) -> Floats | Finding:
        if doubt := self.doubt():
            return doubt
        days = int(self.problem.rows[-1]) + 1
        count = min(count, max(_DAYS_DRAWN // days, _FEWEST_DRAWS)) // 2 * 2
        moves = self._moves(count, rng)
        x, fitted = self._corrected(moves)
        x = x[self._excess(moves, fitted) < rng.exponential(size=count)]
        if len(x) < _FEWEST_KEPT * count:
            text = "few values near the fit can follow the data: narrow the priors or bounds"
            return Finding("no_interval", text)
        return x

    def _moves(self, count: int, rng: np.random.Generator) -> Floats:
        """Return mirrored pairs of moves from the fit, in search units."""
        space, x = self.problem.space, self.near.x
        z = rng.standard_normal((count // 2, len(x)))
        root = square_root(self.conditional * self.residuals.inflation)
        moves = np.vstack([z, -z]) @ root.T * (self.conditional.diagonal() > 0)
        shares = rng.random((count // 2, len(x)))
        assumed = space.prior_quantiles(np.vstack([shares, 1 - shares])) - x
        return np.asarray(moves + assumed[:, self.held] @ self._following)

    def _corrected(self, moves: Floats) -> tuple[Floats, Floats]:
        """Return the draws and their fitted values, which are NaN where one has not arrived.

        Each takes Gauss-Newton steps with the fit's own Jacobian, and Anderson's acceleration.
        """
        near, box = self.near, self.problem.space.box
        x, fitted = (near.x + moves).clip(*box), np.full((len(moves), len(near.fitted)), np.nan)
        weighted = (near.jacobian * near.weights).T
        left, earlier = np.arange(len(x)), None
        for _ in range(_CORRECTIONS):
            found = self._loss.fitted(x[left])
            pull = near.beyond_linear(moves[left], found) @ weighted
            step = -pull @ self.conditional
            distance = -(pull * step).sum(axis=1)
            fitted[left[distance < _CLOSE]] = found[distance < _CLOSE]
            ahead = target = x[left] + step
            if earlier:
                change, turned = step - earlier[1], pull - earlier[2]
                share = (step * turned).sum(axis=1) / (change * turned).sum(axis=1)
                target = ahead - np.nan_to_num(share)[:, None] * (ahead - earlier[0])
            going = np.isfinite(distance) & (distance >= _CLOSE)
            left, earlier = left[going], (ahead[going], step[going], pull[going])
            if not len(left):
                break
            x[left] = target[going].clip(*box)
        return x, fitted

    def _excess(self, moves: Floats, fitted: Floats) -> Floats:
        """Return by how much the latest data's cost exceeds its quadratic approximation.

        That matters for small counts: zeros forbid a high level, and allow any low one.
        """
        near, likelihood = self.near, self.near.likelihood
        span = _CHECKED_KNOTS * self.problem.space.drifts[0].every
        recent = likelihood.day > likelihood.day.max() - span
        linear = moves @ near.jacobian
        errors = near.fitted - likelihood.observed
        quadratic = near.weights * linear * (errors + linear / 2)
        rise = likelihood.costs(fitted, near.sizes) - likelihood.costs(near.fitted, near.sizes)
        return np.asarray((rise - quadratic)[:, recent].sum(axis=1) / self.residuals.inflation)
