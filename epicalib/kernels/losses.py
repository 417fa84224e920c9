"""The losses. Each is a weighted sum of one term per observation, which the kernel adds up."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from epicalib.base.arrays import Floats

LossName = Literal[
    "sse", "mse", "rmse", "relative_mse", "mae", "log_mse", "poisson", "negative_binomial"
]
DISPERSION = "dispersion"
MEAN = "the mean"  # in the size of a noise: the model's value
SMALLEST_SD = 1e-9  # of a rounded normal
SMALLEST_MEAN = 1e-10  # so that a count where the model expects none has a finite penalty
SMALLEST_MEDIAN = 1e-100  # the same for lognormal noise, whose data may be tiny shares
# The deviance of a count four standard deviations out, which chance gives one count in 16,000.
STRAY = 4.0**2

# The functions of kernels.functions that score one observation.
TERMS = ["squared_error", "absolute_error", "squared_log_error"]
TERMS += ["gaussian", "lognormal", "binomial", "poisson", "negative_binomial"]
SQUARED, ABSOLUTE, SQUARED_LOG, GAUSSIAN, LOGNORMAL, BINOMIAL, POISSON, NEGATIVE_BINOMIAL = range(8)
TOLERANT, ROUNDED = len(TERMS), len(TERMS) + 1
TERMS += ["tolerant_negative_binomial", "rounded_gaussian"]


def working_residual(term: int, fitted: Any, observed: Any, size: Any) -> tuple[Any, Any]:
    """As in iteratively reweighted least squares: a term's Gauss-Newton curvature in `fitted`, and
    the residual that this multiplies into its derivative. It serves arrays and compiled code.

    `size` is that of the noise, infinite for Poisson's, or the least absolute error.
    """
    error, value = fitted - observed, np.fmax(fitted, 0.0)
    if term == SQUARED:
        return 2.0, error
    if term == ABSOLUTE:  # the parabola that touches |error|
        return 1 / np.fmax(abs(error), size), error
    if term == SQUARED_LOG:
        error = (1 + value) * np.log((1 + value) / (1 + observed))
        return 2 * (fitted > 0) / (1 + value) ** 2, error
    if term == GAUSSIAN:
        return 1 / (size * size), error
    if term == ROUNDED:  # rounding adds about a twelfth to the variance
        return 1 / (size * size + 1 / 12), error
    if term == LOGNORMAL:
        median = np.fmax(fitted, SMALLEST_MEDIAN)
        return (fitted > SMALLEST_MEDIAN) / (size * median) ** 2, median * np.log(median / observed)
    if term == BINOMIAL:  # from here on, Fisher scoring
        spread = fitted / size * (1 - fitted / size)
        return (spread > SMALLEST_MEAN) / (size * np.fmax(spread, SMALLEST_MEAN)), error
    mean = np.fmax(fitted, SMALLEST_MEAN)
    return (fitted > SMALLEST_MEAN) / (mean + mean * mean / size), error


def size_information(term: int, fitted: Any, size: Any) -> Any:
    """One observation's Fisher information about the logarithm of its noise's size.

    The negative binomial's is the limit for large counts. It also serves arrays and numbers.
    """
    mean = np.fmax(fitted, SMALLEST_MEAN)
    if term in (NEGATIVE_BINOMIAL, TOLERANT):
        return 0.5 * (mean / (mean + size)) ** 2
    if term == ROUNDED:
        return 0 * mean + 2.0 * (size * size / (size * size + 1 / 12)) ** 2
    return 0 * mean + 2.0 * (term in (GAUSSIAN, LOGNORMAL))


@dataclass(frozen=True)
class Loss:
    term: str  # one of TERMS; none where each quantity has its own
    mean: bool = False  # divided by the number of observations
    relative: bool = False  # each error divided by its observation
    root: bool = False
    likelihood: bool = False  # a whole negative log-likelihood, by each quantity's noise

    def weights(self, observed: Floats, by_quantity: Floats) -> Floats:
        """The weight of each term; 0 where an observation is missing."""
        present = ~np.isnan(observed)
        weights = np.where(present, by_quantity / (observed**2 if self.relative else 1), 0)
        return weights / max(present.sum(), 1) if self.mean else weights


LOSSES: dict[LossName, Loss] = {
    "sse": Loss("squared_error"),
    "mse": Loss("squared_error", mean=True),
    "rmse": Loss("squared_error", mean=True, root=True),
    "relative_mse": Loss("squared_error", mean=True, relative=True),
    "mae": Loss("absolute_error", mean=True),
    "log_mse": Loss("squared_log_error", mean=True),
    "poisson": Loss("poisson", likelihood=True),
    "negative_binomial": Loss("negative_binomial", likelihood=True),
}
BY_NOISE = Loss("", likelihood=True)
