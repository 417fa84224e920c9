"""The loss of a problem with drift, scored in NumPy from the curves that its kernel traces.

A kernel's own terms know neither heavy tails nor the increases of a running total.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask, chunks
from epicalib.kernels import WIDTH, Case, workload_of
from epicalib.problems.drift import Drift
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.solving.information import differentiate, expected_information, gauge, inverse

_PART_OF_STEP = 0.1  # over which a second derivative is taken, as Transtrum and Sethna advise


@dataclass(frozen=True, eq=False)
class Linearised:
    """The fitted values near one point, in search units, and the weights of Fisher scoring."""

    likelihood: Likelihood
    x: Floats
    fitted: Floats  # (observations,)
    jacobian: Floats  # (n, observations)

    @cached_property
    def sizes(self) -> Floats:
        return self.likelihood.sizes(self.likelihood.problem.space.unlogged(self.x))

    @cached_property
    def _scoring(self) -> tuple[Floats, Floats]:
        return self.likelihood.scoring(self.fitted, self.sizes)

    @property
    def weights(self) -> Floats:
        return self._scoring[0]

    @cached_property
    def derivatives(self) -> tuple[Floats, Floats]:
        """The gradient and Gauss-Newton curvature of the data's terms, but by the noise's size."""
        weighted = self.jacobian * self.weights
        return weighted @ self._scoring[1], weighted @ self.jacobian.T

    @cached_property
    def precision(self) -> Floats:
        """The curvature of the whole loss. Each range counts as a uniform prior."""
        space = self.likelihood.problem.space
        whole = self.derivatives[1] + space.prior_derivatives(self.x[None])[1]
        uniform = np.diag(12 / (space.box[1] - space.box[0]) ** 2)
        return np.asarray((whole + gauge(space, whole))[0] + uniform)

    def covariance(self, free: Mask) -> Floats:
        """Return that of the free coordinates given the others, whose rows and columns are 0."""
        found, own = np.zeros(self.precision.shape), np.ix_(free, free)
        found[own] = inverse(self.precision[own][None])[0]
        return found

    def leverages(self, covariance: Floats) -> Floats:
        """Return the share of each observation that the fit takes up: the hat matrix's diagonal."""
        return (self.weights * (covariance @ self.jacobian * self.jacobian).sum(axis=0)).clip(0, 1)

    def informed(self, covariance: Floats, drift: Drift) -> Floats:
        """Return the share of each innovation's prior variance that the data remove."""
        variances = (drift.matrix @ covariance[drift.own, drift.own] * drift.matrix).sum(axis=1)
        return (1 - drift.precisions(self.x) * variances).clip(0, 1)

    def beyond_linear(self, moves: Floats, fitted: Floats) -> Floats:
        """Return how far the fitted values after some moves lie from the linear prediction.

        Positive ones are compared by their logarithms, in which growth is nearly linear.
        """
        logs = self.fitted * np.log(fitted / self.fitted)
        change = np.where((fitted > 0) & (self.fitted > 0), logs, fitted - self.fitted)
        return change - moves @ self.jacobian


class TracedLoss:
    """The data's part of one problem's loss. Points are in search units."""

    def __init__(self, problem: Problem, steps: int, case: Case | None = None) -> None:
        """A `case` stands in for the problem's own, with other observations."""
        self.likelihood, self._space = Likelihood(problem), problem.space
        if case and case is not problem.case:
            self.likelihood.observe(case.timeline.observed)
        program, case = problem.calibration.program, problem.case
        self._workload = workload_of(program, self._space.columns, [case], [steps])
        self._values_each = case.timeline.observed.size
        self._moves_curves = np.ones(len(self._space), dtype=np.bool_)
        self._moves_curves[self.likelihood.noise_at] = False
        self._last: Linearised | None = None

    def fitted(self, x: Floats) -> Floats:
        """Return the scored values (..., observations) of points (..., n)."""
        natural = self._space.unlogged(x).reshape(-1, x.shape[-1])
        parts = chunks(len(natural), self._values_each, WIDTH)
        found = [self.likelihood.scored(self._workload.trace(0, natural[p])[1]) for p in parts]
        return np.concatenate(found).reshape(*x.shape[:-1], -1)

    def losses(self, x: Floats) -> Floats:
        """Return them for points (points, n); NaN where the model cannot be solved."""
        sizes = self.likelihood.sizes(self._space.unlogged(x))
        with np.errstate(all="ignore"):
            return np.asarray(self.likelihood.costs(self.fitted(x), sizes).sum(axis=-1))

    def scoring(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the gradient and the expected information at one point, for any stated noise."""
        likelihood = self.likelihood

        def with_loss(near: Floats) -> Floats:
            fitted = self.fitted(near)
            costs = likelihood.costs(fitted, likelihood.sizes(self._space.unlogged(near), fitted))
            return np.concatenate([fitted, costs.sum(axis=-1, keepdims=True)], axis=-1)

        with np.errstate(all="ignore"):
            values, slopes = differentiate(with_loss, x[None], self._space)
            known = x[None], values[:, :-1], slopes[..., :-1], np.ones(1)
            return slopes[0, :, -1], expected_information(likelihood, *known)[0]

    def at(self, x: Floats) -> Linearised:
        """Return the linearisation at one point. Another size of the noise needs no solving."""
        last = self._last
        if last is None or (last.x != x)[self._moves_curves].any():
            (fitted,), (jacobian,) = differentiate(self.fitted, x[None], self._space)
            last = Linearised(self.likelihood, x.copy(), fitted, jacobian)
        elif (last.x != x).any():
            last = Linearised(self.likelihood, x.copy(), last.fitted, last.jacobian)
        self._last = last
        return last

    def bend(self, x: Floats, steps: Floats) -> Floats:
        """Return the geodesic acceleration's term, as `Landscape` has it, for steps (k, n)."""
        near, parts = self.at(x), _PART_OF_STEP * steps
        second = near.beyond_linear(parts, self.fitted(x + parts)) / _PART_OF_STEP**2
        return np.asarray(second * near.weights @ near.jacobian.T)
