"""The distributions of an observation around the model's value, for NumPy.

Each has its term in `kernels.functions`, by the same name. Arrays broadcast.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from epicalib.base.arrays import Floats, Mask
from epicalib.kernels import DISPERSION
from epicalib.kernels.losses import SMALLEST_MEAN, SMALLEST_MEDIAN, SMALLEST_SD

_LARGEST_MEAN = 1e18  # that NumPy draws a count for
_log_gamma = np.vectorize(math.lgamma, otypes=[float])


@dataclass(frozen=True)
class Family:
    size: str | None  # the key that gives its size
    constant: Callable[[Floats, Floats], Floats]  # of data and trials: what its term leaves out
    residual: Callable[[Floats, Floats, Floats], Floats]  # of fitted, data and size: variance 1
    draw: Callable[[Floats, Floats, Generator], Floats]  # of fitted and size
    impossible: Callable[[Floats, Floats, Floats], Mask]  # of fitted, data and size
    deviance: Callable[[Floats, Floats, Floats], Floats]  # of the same
    saturated: Callable[[Floats, Floats], Floats]  # of data and size: the cost of a perfect fit
    refused: Callable[[Floats], Mask] = lambda data: data < 0


def _count_residual(fitted: Floats, data: Floats, dispersion: Floats) -> Floats:
    mean = np.maximum(fitted, SMALLEST_MEAN)
    return (data - mean) / np.sqrt(mean + mean**2 / dispersion)


def _binomial_residual(fitted: Floats, data: Floats, trials: Floats) -> Floats:
    chance = (fitted / trials).clip(SMALLEST_MEAN, 1 - SMALLEST_MEAN)
    return (data - trials * chance) / np.sqrt(trials * chance * (1 - chance))


def _log_ratios(counts: Floats, means: Floats) -> Floats:
    """Return counts * log(counts / means), which is 0 for a count of 0."""
    return counts * np.log(np.maximum(counts, 1e-300) / np.maximum(means, SMALLEST_MEAN))


def _poisson_deviance(fitted: Floats, data: Floats, _: Floats) -> Floats:
    return 2 * (_log_ratios(data, fitted) - data + np.maximum(fitted, 0))


def _poisson_saturated(data: Floats, _: Floats) -> Floats:
    from scipy.special import gammaln

    return np.asarray(data - _log_ratios(data, np.ones(1)) + gammaln(data + 1))


def _negative_binomial_deviance(fitted: Floats, data: Floats, size: Floats) -> Floats:
    return 2 * (_log_ratios(data, fitted) - _log_ratios(data + size, np.maximum(fitted, 0) + size))


def _negative_binomial_saturated(data: Floats, size: Floats) -> Floats:
    from scipy.special import gammaln

    ways = gammaln(data + size) - gammaln(size) - gammaln(data + 1)
    return np.asarray(-ways - _log_ratios(size, data + size) - _log_ratios(data, data + size))


def _binomial_deviance(fitted: Floats, data: Floats, trials: Floats) -> Floats:
    return 2 * (_log_ratios(data, fitted) + _log_ratios(trials - data, trials - fitted))


def _binomial_constant(k: Floats, n: Floats) -> Floats:
    return np.asarray(_log_gamma(k + 1) + _log_gamma(n - k + 1) - _log_gamma(n + 1))


def _log_residual(fitted: Floats, data: Floats, sd: Floats) -> Floats:
    return np.log(data / np.maximum(fitted, SMALLEST_MEDIAN)) / sd


def _poisson(fitted: Floats, _: Floats, rng: Generator) -> Floats:
    return np.asarray(rng.poisson(fitted.clip(0, _LARGEST_MEAN)), dtype=float)


def _negative_binomial(fitted: Floats, dispersion: Floats, rng: Generator) -> Floats:
    return _poisson(rng.gamma(dispersion, np.maximum(fitted, 0) / dispersion), dispersion, rng)


def _binomial(fitted: Floats, trials: Floats, rng: Generator) -> Floats:
    chance = (fitted / np.maximum(trials, SMALLEST_MEAN)).clip(0, 1)
    return np.asarray(rng.binomial(np.rint(trials).astype(np.int64), chance), dtype=float)


def _none_expected(fitted: Floats, data: Floats, _: Floats) -> Mask:
    return (fitted <= SMALLEST_MEAN) & (data > 0)


def _rounded_cost(fitted: Floats, data: Floats, sd: Floats) -> Floats:
    """Return minus the log of a normal's mass within a half of a count, or below it for 0."""
    from scipy.special import log_ndtr

    gap, sd = np.where(data > 0, np.abs(fitted - data), fitted), np.maximum(sd, SMALLEST_SD)
    near, far = log_ndtr((0.5 - gap) / sd), np.where(data > 0, log_ndtr((-0.5 - gap) / sd), -np.inf)
    return np.asarray(-near - np.log(-np.expm1(far - near)))


def _rounded(fitted: Floats, sd: Floats, rng: Generator) -> Floats:
    return np.rint(fitted + sd * rng.standard_normal(fitted.shape)).clip(min=0)


FAMILIES = {
    "gaussian": Family(
        "sd",
        constant=lambda data, _: np.full(data.shape, 0.5 * math.log(2 * math.pi)),
        residual=lambda fitted, data, sd: (data - fitted) / sd,
        draw=lambda fitted, sd, rng: fitted + sd * rng.standard_normal(fitted.shape),
        impossible=lambda fitted, data, _: np.zeros(data.shape, dtype=bool),
        deviance=lambda fitted, data, sd: ((data - fitted) / sd) ** 2,
        saturated=lambda _, sd: np.log(sd) + 0.5 * math.log(2 * math.pi),
        refused=lambda data: np.zeros(data.shape, dtype=bool),
    ),
    "rounded_gaussian": Family(
        None,
        constant=lambda data, _: np.zeros(data.shape),
        residual=lambda fitted, data, sd: (data - fitted) / np.sqrt(sd**2 + 1 / 12),
        draw=_rounded,
        impossible=lambda fitted, data, sd: (sd <= SMALLEST_SD) & (np.abs(data - fitted) > 0.5),
        deviance=lambda fitted, data, sd: (
            2 * (_rounded_cost(fitted, data, sd) - _rounded_cost(data, data, sd))
        ),
        saturated=lambda data, sd: _rounded_cost(data, data, sd),
    ),
    "lognormal": Family(
        "log_sd",
        constant=lambda data, _: np.log(data) + 0.5 * math.log(2 * math.pi),
        residual=_log_residual,
        draw=lambda fitted, sd, rng: fitted * np.exp(sd * rng.standard_normal(fitted.shape)),
        impossible=lambda fitted, data, _: (fitted <= SMALLEST_MEDIAN) & (data > 0),
        deviance=lambda *at: _log_residual(*at) ** 2,
        saturated=lambda data, sd: np.log(data * sd) + 0.5 * math.log(2 * math.pi),
        refused=lambda data: data <= 0,
    ),
    "poisson": Family(
        None,
        constant=lambda data, _: _log_gamma(data + 1),
        residual=_count_residual,
        draw=_poisson,
        impossible=_none_expected,
        deviance=_poisson_deviance,
        saturated=_poisson_saturated,
    ),
    "negative_binomial": Family(
        DISPERSION,
        constant=lambda data, _: _log_gamma(data + 1),
        residual=_count_residual,
        draw=_negative_binomial,
        impossible=_none_expected,
        deviance=_negative_binomial_deviance,
        saturated=_negative_binomial_saturated,
    ),
    "binomial": Family(
        "trials",
        constant=_binomial_constant,
        residual=_binomial_residual,
        draw=_binomial,
        impossible=lambda fitted, k, n: (
            _none_expected(fitted / n, k, n) | _none_expected(1 - fitted / n, n - k, n)
        ),
        deviance=_binomial_deviance,
        saturated=lambda k, n: _binomial_constant(k, n) - _log_ratios(k, n) - _log_ratios(n - k, n),
    ),
}
