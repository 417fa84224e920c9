"""The losses. Each is a weighted sum of one term per observation, which the kernel adds up."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from epicalib.base.arrays import Floats

LossName = Literal[
    "sse", "mse", "rmse", "relative_mse", "mae", "log_mse", "poisson", "negative_binomial"
]
DISPERSION = "dispersion"
SMALLEST_MEAN = 1e-10  # so that a count where the model expects none has a finite penalty

# (fitted, observed, dispersion) to the term's slope in `fitted`, and its Gauss-Newton curvature
Slopes = Callable[[Floats, Floats, Floats], tuple[Floats, Floats]]


def _squared(fitted: Floats, observed: Floats, _: Floats) -> tuple[Floats, Floats]:
    return 2 * (fitted - observed), np.array(2.0)


def _absolute(fitted: Floats, observed: Floats, _: Floats) -> tuple[Floats, Floats]:
    """The parabola that touches |error| here, as in iteratively reweighted least squares."""
    size = np.abs(fitted - observed)
    curvature = 1 / np.maximum(size, 1e-6 * size.mean(axis=-1, keepdims=True) + 1e-300)
    return (fitted - observed) * curvature, curvature


def _squared_log(fitted: Floats, observed: Floats, _: Floats) -> tuple[Floats, Floats]:
    shifted = 1 + np.maximum(fitted, 0)
    steepness = (fitted > 0) / shifted
    return 2 * np.log(shifted / (1 + observed)) * steepness, 2 * steepness**2


def _counts(fitted: Floats, observed: Floats, dispersion: Floats) -> tuple[Floats, Floats]:
    """Fisher scoring. Poisson is the case of infinite dispersion."""
    mean = np.maximum(fitted, SMALLEST_MEAN)
    precision = (fitted > SMALLEST_MEAN) / (mean + mean**2 / dispersion)
    return (mean - observed) * precision, precision


@dataclass(frozen=True)
class Loss:
    term: str  # a function in kernels.functions
    slopes: Slopes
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
    "sse": Loss("squared_error", _squared),
    "mse": Loss("squared_error", _squared, mean=True),
    "rmse": Loss("squared_error", _squared, mean=True, root=True),
    "relative_mse": Loss("squared_error", _squared, mean=True, relative=True),
    "mae": Loss("absolute_error", _absolute, mean=True),
    "log_mse": Loss("squared_log_error", _squared_log, mean=True),
    "poisson": Loss("poisson", _counts, likelihood=True),
    "negative_binomial": Loss("negative_binomial", _counts, likelihood=True),
}
