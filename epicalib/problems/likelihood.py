"""The noise that a loss stands for, by which a loss becomes a likelihood.

Least squares stands for Gaussian errors of variance scale / weight, and mae for Laplace errors.
Their scale is estimated from the residuals.
"""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.kernels import DISPERSION
from epicalib.kernels.losses import SMALLEST_MEAN, TERMS, working_residual
from epicalib.problems.problem import Problem
from epicalib.problems.step_check import CURVE_TOLERANCE

_LARGEST_MEAN = 1e18  # that NumPy draws a count for


class Likelihood:
    """Of one problem. Its scored observations lie on one last axis, quantity after quantity.

    A `loss` is the problem's, without any penalty, with one entry for each row of `fitted`.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self.loss = problem, problem.calibration.loss
        self.quantity, rows = np.nonzero(problem.weights.T)
        self.day = problem.rows[rows]
        self.observed = problem.observed[rows, self.quantity]
        self.weights = problem.weights[rows, self.quantity]
        self.count = len(rows)
        self.counts = self.loss.likelihood
        self.absolute = self.loss.term == "absolute_error"
        self._logged = self.loss.term == "squared_log_error"
        self.dispersion_at = problem.space.indices(DISPERSION) if self.loss.parameters else []
        # Degrees of freedom: the observations that are left to tell the size of the noise.
        self.df = self.count - len(problem.space) + len(self.dispersion_at)
        # Data that are met more closely than the solver's accuracy count as met to that accuracy.
        sizes = CURVE_TOLERANCE * (1 if self._logged else np.abs(self.observed))
        self._floor = max(np.sum(self.weights * sizes ** (1 if self.absolute else 2)), 1e-100)

    @property
    def estimates_noise(self) -> bool:
        return not self.counts or bool(self.dispersion_at)

    def scored(self, outputs: Floats) -> Floats:
        """Curves (..., quantities, days) at the scored observations."""
        flat = outputs.reshape(*outputs.shape[:-2], -1)
        return flat.take(self.quantity * outputs.shape[-1] + self.day, axis=-1)

    def dispersion(self, natural: Floats) -> Floats:
        """Shape (..., 1), of points (..., n). Infinite but for the negative binomial."""
        if self.dispersion_at:
            return natural[..., self.dispersion_at]
        known = self.problem.constants[DISPERSION] if self.loss.parameters else np.inf
        return np.full((*natural.shape[:-1], 1), known)

    def _summed(self, loss: Floats) -> Floats:
        return loss**2 if self.loss.root else loss

    def _unexplained(self, loss: Floats) -> Floats:
        return np.maximum(self._summed(loss), self._floor)

    def is_exact(self, loss: Floats) -> bool:
        return not self.counts and bool(self._summed(loss) <= self._floor)

    def log_likelihood(self, loss: Floats) -> Floats:
        """The log-likelihood, at the best scale. Weighted counts have none."""
        if self.counts:
            return -loss if (self.weights == 1).all() else np.full_like(loss, np.nan)
        scale, weights = self._unexplained(loss) / self.count, np.log(self.weights).sum()
        if self.absolute:
            return weights - self.count * (np.log(2 * scale) + 1)
        stretch = np.log1p(self.observed).sum() if self._logged else 0
        return 0.5 * (weights - self.count * (np.log(2 * np.pi * scale) + 1)) - stretch

    def deviance(self, loss: Floats, best: Floats) -> Floats:
        """Twice the log-likelihood lost since `best`. Not for mae."""
        if self.counts:
            return 2 * (loss - best)
        rise = (self._summed(loss) - self._summed(best)) / self._unexplained(best)
        return self.count * np.log1p(np.maximum(rise, -1 + 1e-15))

    def loss_at(self, deviance: float, best: Floats) -> Floats:
        """The inverse of `deviance`."""
        if self.counts:
            return best + deviance / 2
        summed = self._summed(best) + self._unexplained(best) * np.expm1(deviance / self.count)
        return np.sqrt(summed) if self.loss.root else summed

    def scale(self, loss: Floats, fitted: Floats) -> Floats:
        """The rise in the summed terms that costs one unit of log-likelihood.

        It is taken from the residuals, so counts that scatter more than Poisson's raise it too.
        """
        df = max(self.df, 1)
        if not self.counts:
            return self._unexplained(loss) / df * (1 if self.absolute else 2)
        if self.loss.parameters:
            return np.full_like(loss, self.weights.mean())
        ratio = np.maximum(self.observed, SMALLEST_MEAN) / np.maximum(fitted, SMALLEST_MEAN)
        terms = self.observed * np.log(ratio) - self.observed + np.maximum(fitted, 0)
        return np.maximum(2 * (self.weights * terms).sum(axis=-1) / df, self.weights.mean())

    def precision(self, scale: Floats, fitted: Floats, dispersion: Floats) -> Floats:
        """Each observation's Fisher information about its own mean."""
        if self.absolute:
            return (self.weights / scale[..., None]) ** 2
        bend = working_residual(TERMS.index(self.loss.term), fitted, self.observed, dispersion)[0]
        return self.weights * bend / scale[..., None]

    def residuals(self, fitted: Floats, observed: Floats, dispersion: Floats) -> Floats:
        """Scaled so that all have one variance, if the noise is as assumed. Not for mae."""
        if self.counts:
            mean = np.maximum(fitted, SMALLEST_MEAN)
            return (observed - mean) / np.sqrt(mean + mean**2 / dispersion)
        if self._logged:
            fitted, observed = np.log1p(np.maximum(fitted, 0)), np.log1p(observed)
        return np.sqrt(self.weights) * (observed - fitted)

    def draw(
        self, fitted: Floats, loss: Floats, dispersion: Floats, sets: int, rng: np.random.Generator
    ) -> Floats:
        """Sets of observations around one fitted curve, at its best scale. Not for mae."""
        shape = sets, self.count
        if self.counts:
            mean = np.maximum(fitted, 0)
            if self.loss.parameters:
                mean = rng.gamma(dispersion, mean / dispersion, shape)
            return rng.poisson(np.minimum(mean, _LARGEST_MEAN), shape).astype(float)
        errors = rng.normal(0, np.sqrt(self._unexplained(loss) / self.count / self.weights), shape)
        if self._logged:
            return np.expm1(np.log1p(np.maximum(fitted, 0)) + errors)
        return fitted + errors
