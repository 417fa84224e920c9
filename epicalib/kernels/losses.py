"""The losses. Each is a weighted sum of one term per observation, which the kernel adds up."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from epicalib.base.arrays import Floats

LossName = Literal[
    "sse", "mse", "rmse", "relative_mse", "mae", "log_mse", "poisson", "negative_binomial"
]
DISPERSION = "dispersion"
SMALLEST_MEAN = 1e-10  # so that a count where the model expects none has a finite penalty

TERMS = ("squared_error", "absolute_error", "squared_log_error", "poisson", "negative_binomial")
SQUARED, ABSOLUTE, SQUARED_LOG = range(3)


def working_residual(term: int, fitted: Any, observed: Any, size: Any) -> tuple[Any, Any]:
    """As in iteratively reweighted least squares: a term's Gauss-Newton curvature in `fitted`, and
    the residual that this multiplies into its slope. It serves arrays, and is compiled for numbers.

    `size` is the dispersion of counts, infinite for Poisson's, or the least absolute error.
    """
    error, value = fitted - observed, np.fmax(fitted, 0.0)
    if term == SQUARED:
        return 2.0, error
    if term == ABSOLUTE:  # the parabola that touches |error|
        return 1 / np.fmax(np.abs(error), size), error
    if term == SQUARED_LOG:
        error = (1 + value) * np.log((1 + value) / (1 + observed))
        return 2 * (fitted > 0) / (1 + value) ** 2, error
    mean = np.fmax(fitted, SMALLEST_MEAN)  # Fisher scoring
    return (fitted > SMALLEST_MEAN) / (mean + mean * mean / size), error


@dataclass(frozen=True)
class Loss:
    term: str  # a function in kernels.functions
    mean: bool = False  # divided by the number of observations
    relative: bool = False  # each error divided by its observation
    root: bool = False
    likelihood: bool = False  # a negative log-likelihood of counts

    @property
    def parameters(self) -> tuple[str, ...]:
        return (DISPERSION,) if self.term == "negative_binomial" else ()

    @property
    def takes_negatives(self) -> bool:
        return self.term in ("squared_error", "absolute_error")

    def weights(self, observed: Floats, by_quantity: Floats) -> Floats:
        """The weight of each term; 0 where an observation is missing."""
        present = ~np.isnan(observed)
        weights = np.where(present, by_quantity / (observed**2 if self.relative else 1), 0)
        return weights / max(present.sum(), 1) if self.mean else weights

    def constant(self, observed: Floats, weights: Floats) -> float:
        """The part of the loss that no parameter changes."""
        if not self.likelihood:
            return 0.0
        scored = weights > 0
        pairs = zip(weights[scored], observed[scored], strict=True)
        return math.fsum(weight * math.lgamma(count + 1) for weight, count in pairs)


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
