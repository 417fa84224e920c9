"""The noise that a loss stands for, by which a loss becomes a likelihood.

Least squares stands for Gaussian errors of variance scale / weight, and mae for Laplace errors.
Their scale is estimated from the residuals. The other losses state their noise, size and all.
"""

from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.kernels import CURVE_TOLERANCE
from epicalib.kernels.losses import SMALLEST_MEAN, STRAY, TERMS, size_information, working_residual
from epicalib.problems.noise import FAMILIES
from epicalib.problems.problem import Problem
from epicalib.problems.tails import TAIL_FREEDOM, tamed, trust


class Likelihood:
    """Of one problem. Its scored observations lie on one last axis, quantity after quantity.

    A `loss` is the problem's, without any penalty, with one entry for each row of `fitted`.
    `sizes` are those of each observation's noise, as the method of that name gives them.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.loss = problem, problem.calibration.loss
        self.quantity, rows = np.nonzero(problem.weights.T)
        self.day = problem.rows[rows]
        self.observed = problem.scored[rows, self.quantity]
        since = problem.since[rows, self.quantity]
        self._increases = np.flatnonzero(since >= 0)
        self._earlier_day = problem.rows[since[self._increases]]
        self._units = problem.units[self.quantity]
        noises = problem.calibration.noises
        self._is_tamed = np.array([noise.has_heavy_tails for noise in noises])[self.quantity]
        self.weights = problem.weights[rows, self.quantity]
        self.count = len(rows)
        self.is_stated = self.loss.likelihood
        self.kinds = [noise.kind for noise in problem.calibration.noises]
        # What pending rows should come to, and the variance of each observation around that.
        self._final, self._unsure = self.observed, np.zeros(len(rows))
        if pending := problem.pending:
            counting, doubting = pending.variances(problem.units)
            unsure = (counting + pending.together * doubting)[rows, self.quantity] / self._units**2
            final = pending.expected[rows, self.quantity] / self._units
            self._final, self._unsure = np.where(unsure > 0, final, self.observed), unsure
        self._trials = problem.trials[rows, self.quantity]
        self.absolute = self.loss.term == "absolute_error"
        self._logged = self.loss.term == "squared_log_error"
        # The coordinates that set only the size of the noise.
        self.noise_at = [
            at
            for name in problem.calibration.noise_parameters
            for at in problem.space.indices(name)
        ]
        # Degrees of freedom: the observations that are left to tell the size of the noise.
        self.df = self.count - problem.space.freedom + len(self.noise_at)
        # Data that are met more closely than the solver's accuracy count as met to that accuracy.
        sizes = CURVE_TOLERANCE * (1 if self._logged else np.abs(self.observed))
        self._floor = max(np.sum(self.weights * sizes ** (1 if self.absolute else 2)), 1e-100)

    def observe(self, daily: Floats) -> None:
        """Take other observations (days, quantities) in place of the problem's."""
        self._final = self.observed = daily[self.day, self.quantity]

    @property
    def estimates_noise(self) -> bool:
        return not self.is_stated or bool(self.noise_at)

    def scored(self, outputs: Floats) -> Floats:
        """Curves (..., quantities, days) at the scored observations."""
        flat, firsts = outputs.reshape(*outputs.shape[:-2], -1), self.quantity * outputs.shape[-1]
        found = flat.take(firsts + self.day, axis=-1)
        if len(own := self._increases):
            found[..., own] -= flat.take(firsts[own] + self._earlier_day, axis=-1)
        return found if (self._units == 1).all() else found / self._units

    def sizes(self, natural: Floats, fitted: Floats | None = None) -> Floats:
        """Shape (..., count), of points (..., n). Infinite where the noise has none.

        The `fitted` values may be left out where every noise is plain, as under drift.
        """
        sizes = self.problem.noise_sizes(natural)[..., self.quantity]
        for at, noise in enumerate(self.problem.calibration.noises):
            if not noise.is_plain and fitted is not None:
                own = self.quantity == at
                sizes[..., own] = self.problem.size_around(at, natural, fitted[..., own])
        return np.where(np.isnan(self._trials), sizes, self._trials)

    def _by_kind(self, function: Callable[..., Floats], *arrays: Floats) -> Floats:
        """`function(kind, *parts)` for the part of each array that has that kind of noise."""
        if len(set(self.kinds)) == 1:
            return function(self.kinds[0], *arrays)
        whole = np.broadcast_arrays(*arrays)
        found, kinds = np.empty(whole[0].shape), np.array(self.kinds)[self.quantity]
        for kind in dict.fromkeys(self.kinds):
            found[..., kinds == kind] = function(kind, *(a[..., kinds == kind] for a in whole))
        return found

    def _sureness(self, sizes: Floats) -> Floats | float:
        """Return the share of each observation's variance that would remain once all is in."""
        if not self._unsure.any():
            return 1.0
        return 1 / (1 + self._unsure * self._working(0, self._final, sizes))

    def deviances(self, fitted: Floats, sizes: Floats) -> Floats:
        """Return each observation's, before any weight or heavy tail. The noise must be stated."""
        own = self._by_kind(lambda k, *at: FAMILIES[k].deviance(*at), fitted, self.observed, sizes)
        return own * self._sureness(sizes)

    def costs(self, fitted: Floats, sizes: Floats) -> Floats:
        """Return each observation's weighted negative log-likelihood. The noise must be stated."""
        if sizes.ndim > 1 and (sizes == sizes[0]).all():
            sizes = sizes[0]
        deviances = self.deviances(fitted, sizes)
        if self._is_tamed.any():
            deviances = np.where(self._is_tamed, tamed(deviances), deviances)
        least = self._by_kind(lambda k, *at: FAMILIES[k].saturated(*at), self._final, sizes)
        return self.weights * ((deviances - np.log(self._sureness(sizes))) / 2 + least)

    def scoring(self, fitted: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Return the weights and working residuals of Fisher scoring on those costs."""
        weights = self.precision(np.ones(()), fitted, sizes)
        weights *= np.where(self._is_tamed, trust(self.deviances(fitted, sizes)), 1)
        return weights, self._working(1, fitted, sizes)

    def _working(self, part: int, fitted: Floats, sizes: Floats) -> Floats:
        def own(kind: str, *at: Floats) -> Floats:
            return np.asarray(working_residual(TERMS.index(kind), *at)[part])

        return self._by_kind(own, fitted, self.observed, sizes)

    def _summed(self, loss: Floats) -> Floats:
        return loss**2 if self.loss.root else loss

    def _unexplained(self, loss: Floats) -> Floats:
        return np.maximum(self._summed(loss), self._floor) * (self.problem.inflation or 1)

    def is_exact(self, loss: Floats) -> bool:
        return not self.is_stated and bool(self._summed(loss) <= self._floor)

    def log_likelihood(self, loss: Floats) -> Floats:
        """The log-likelihood, at the best scale. A weighted likelihood is none."""
        if self.is_stated:
            return -loss if (self.weights == 1).all() else np.full_like(loss, np.nan)
        scale, weights = self._unexplained(loss) / self.count, np.log(self.weights).sum()
        if self.absolute:
            return weights - self.count * (np.log(2 * scale) + 1)
        stretch = np.log1p(self.observed).sum() if self._logged else 0
        return 0.5 * (weights - self.count * (np.log(2 * np.pi * scale) + 1)) - stretch

    def deviance(self, loss: Floats, best: Floats) -> Floats:
        """Twice the log-likelihood lost since `best`. Not for mae."""
        if self.is_stated:
            return 2 * (loss - best)
        rise = (self._summed(loss) - self._summed(best)) / self._unexplained(best)
        return self.count * np.log1p(np.maximum(rise, -1 + 1e-15))

    def loss_at(self, deviance: float, best: Floats) -> Floats:
        """The inverse of `deviance`."""
        if self.is_stated:
            return best + deviance / 2
        summed = self._summed(best) + self._unexplained(best) * np.expm1(deviance / self.count)
        return np.sqrt(summed) if self.loss.root else summed

    def scale(self, loss: Floats, fitted: Floats) -> Floats:
        """The rise in the summed terms that costs one unit of log-likelihood.

        It is taken from the residuals, so counts that scatter more than Poisson's raise it too.
        A posterior's inflation takes the place of that.
        """
        df = max(self.df, 1)
        if not self.is_stated:
            return self._unexplained(loss) / df * (1 if self.absolute else 2)
        if self.problem.inflation:
            return np.ones_like(loss)
        if set(self.kinds) != {"poisson"}:
            return np.full_like(loss, self.weights.mean())
        ratio = np.maximum(self.observed, SMALLEST_MEAN) / np.maximum(fitted, SMALLEST_MEAN)
        terms = self.observed * np.log(ratio) - self.observed + np.maximum(fitted, 0)
        return np.maximum(2 * (self.weights * terms).sum(axis=-1) / df, self.weights.mean())

    def precision(self, scale: Floats, fitted: Floats, sizes: Floats) -> Floats:
        """Each observation's Fisher information about its own mean."""
        if self.absolute:
            return (self.weights / scale[..., None]) ** 2
        own = self._working(0, fitted, sizes) * self._sureness(sizes)
        return self.weights * own / scale[..., None]

    def size_precision(self, scale: Floats, fitted: Floats, sizes: Floats) -> Floats:
        """The same about the logarithm of its noise's size."""
        own = self._by_kind(
            lambda kind, *at: size_information(TERMS.index(kind), *at), fitted, sizes
        )
        return self.weights * own / scale[..., None]

    def residuals(self, fitted: Floats, sizes: Floats) -> Floats:
        """Scaled so that all have one variance, if the noise is as assumed. Not for mae."""
        observed = self.observed
        if self.is_stated:
            own = self._by_kind(lambda k, *at: FAMILIES[k].residual(*at), fitted, observed, sizes)
            if self.problem.calibration.noises[0].is_tolerant:  # a stray counts as in the loss
                deviances = np.maximum(self.deviances(fitted, sizes), 0)
                pull = np.sign(own) * np.sqrt(deviances) * trust(deviances, STRAY)
                own = np.where(deviances > STRAY, pull, own)
            return own * np.sqrt(self._sureness(sizes))
        if self._logged:
            fitted, observed = np.log1p(np.maximum(fitted, 0)), np.log1p(observed)
        return np.sqrt(self.weights) * (observed - fitted)

    def new_observations(
        self, curves: Floats, natural: Floats, loss: Floats, rng: np.random.Generator
    ) -> Floats:
        """One around each of `curves` (points, rows, quantities), scored or not. Not for mae.

        They are NaN where the noise depends on a value that the data lack.
        """
        problem = self.problem
        if self.is_stated:
            found = np.full(curves.shape, np.nan)
            for at, kind in enumerate(self.kinds):
                size = problem.size_around(at, natural, curves[..., at])
                size = problem.trials[:, at] if kind == "binomial" else size
                if problem.by_increases[at]:  # a total carries each row's error on
                    start = curves[:, :1, at] * (problem.weights[0, at] == 0)
                    rises = np.diff(curves[..., at], prepend=start)
                    found[..., at] = start + self.noisy(at, rises, size, rng).cumsum(axis=1)
                else:
                    found[..., at] = self.noisy(at, curves[..., at], size, rng)
            return found
        weights = np.array([quantity.weight for quantity in problem.calibration.quantities])
        weights = weights / (self.count if self.loss.mean else 1)
        sd = np.sqrt(self.scale(loss, curves) / 2 / weights)
        errors = sd * rng.standard_t(max(self.df, 1), curves.shape)
        if self._logged:
            return np.expm1(np.log1p(np.maximum(curves, 0)) + errors)
        return curves + errors * (problem.observed if self.loss.relative else 1)

    def noisy(self, at: int, means: Floats, size: Floats, rng: np.random.Generator) -> Floats:
        """Return a draw of one quantity around each mean, or NaN where either is unknown."""
        noise, unit = self.problem.calibration.noises[at], self.problem.units[at]
        means, size = np.broadcast_arrays(means / unit, size)
        found, known = np.full(means.shape, np.nan), np.isfinite(means) & ~np.isnan(size)
        size = size[known]
        if noise.has_heavy_tails:
            size = size * rng.chisquare(TAIL_FREEDOM, len(size)) / TAIL_FREEDOM
        found[known] = FAMILIES[noise.kind].draw(means[known], size, rng)
        return np.asarray(found * unit)

    def draw(
        self, fitted: Floats, loss: Floats, sizes: Floats, sets: int, rng: np.random.Generator
    ) -> Floats:
        """Sets of observations around fitted curves, at the best scale. Not for mae."""
        shape = sets, self.count
        if self.is_stated:
            fitted = np.broadcast_to(fitted, shape)
            return self._by_kind(
                lambda kind, *at: FAMILIES[kind].draw(at[0], at[1], rng), fitted, sizes
            )
        errors = rng.normal(0, np.sqrt(self._unexplained(loss) / self.count / self.weights), shape)
        if self._logged:
            return np.expm1(np.log1p(np.maximum(fitted, 0)) + errors)
        return fitted + errors
