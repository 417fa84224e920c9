"""A problem's observations day by day, and how noisy they are where the config does not say."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicalib.base.arrays import Floats, Ints
from epicalib.filters import Measurements
from epicalib.problems.problem import Problem
from epicalib.solving.state_space.variances import Variance, stated_sd

_ORDER = 4  # of the differences that take the curve out of the data
_LEAST_NOISE = 1e-6  # of the peak
_CLEAR_GAIN = 3.0  # in log-likelihood, before the noise is taken to grow with the level
# The shapes floor + level ** power of the variance, with the level as a share of the peak.
_SHAPES = [(0.1**digits, power) for power in (1, 2) for digits in range(1, 4 * power + 1)]


def measurements(problems: Sequence[Problem], variance: Variance | None) -> Measurements:
    """One entry for each day from the model's start. The problems must be `alike`."""
    rows, stated = problems[0].rows, _stated_sd(problems[0], variance)
    values, sd = np.full((2, len(problems), rows[-1] + 1, len(stated)), np.nan)
    for index, problem in enumerate(problems):
        values[index, rows] = problem.observed
        sd[index, rows] = stated
        if np.isnan(stated).any():
            sd[index, rows] = np.where(np.isnan(stated), _default_sd(problem), stated)
    return Measurements(values, sd)


def peak(problem: Problem) -> float:
    """The size of the largest fitted observation."""
    return float(np.fmax.reduce(np.abs(problem.observed[: problem.fitted_rows]), None, initial=0))


def _stated_sd(problem: Problem, variance: Variance | None) -> Floats:
    quantities = problem.calibration.quantities
    by_data = stated_sd(variance, [item.label for item in quantities])
    by_model = stated_sd(variance, [item.model_label for item in quantities])
    return np.where(np.isnan(by_data), by_model, by_data)


@lru_cache(maxsize=1024)
def _default_sd(problem: Problem) -> Floats:
    """Return each observation's noise."""
    sd = np.ones_like(problem.observed)
    for column, values in enumerate(problem.observed.T):
        known = np.flatnonzero(~np.isnan(values))
        if fitted := int((known < problem.fitted_rows).sum()):
            sd[known, column] = noise_sd(problem.rows[known], values[known], fitted)[0]
    return sd


def noise_sd(days: Ints, values: Floats, fitted: int) -> tuple[Floats, bool]:
    """Each value's noise, judged by the roughness of the first `fitted`, and whether it grows.

    The variance is constant, unless it clearly grows with the mean size of the last three values.
    It then follows the three before each value, since the spread of a prediction must not know
    what it predicts. The first value has none before it, and keeps the constant variance.
    """
    top = np.abs(values[:fitted]).max() or 1.0
    if fitted < _ORDER + 2:
        return np.full(len(values), 0.1 * top), False
    size = np.abs(values) / top
    level = sliding_window_view(np.r_[size[0], size[0], size], 3).mean(axis=1)
    weights = _differences(days[:fitted])
    squares = (weights * sliding_window_view(values[:fitted] / top, _ORDER + 1)).sum(axis=1) ** 2

    def fit(shape: Floats) -> tuple[float, Floats]:
        expected = (weights**2 * sliding_window_view(shape[:fitted], _ORDER + 1)).sum(axis=1)
        scale = max((squares / expected).mean(), _LEAST_NOISE**2)
        # Neighbouring differences share their noise, so that about three count as one.
        return -0.5 * np.log(scale * expected).sum() / 3, scale * shape

    def fit_growing(level: Floats) -> tuple[float, Floats]:
        return max((fit(floor + level**power) for floor, power in _SHAPES), key=lambda f: f[0])

    likelihood, variance = fit(np.ones(len(values)))
    if grows := bool(fit_growing(level)[0] > likelihood + _CLEAR_GAIN):
        variance[1:] = fit_growing(np.r_[level[0], level[:-1]])[1][1:]
    return top * np.sqrt(variance), grows


def _differences(days: Ints) -> Floats:
    """The weights of the divided differences, scaled to keep white noise at its variance."""
    windows = sliding_window_view(days.astype(float), _ORDER + 1)
    gaps = windows[:, :, None] - windows[:, None, :] + np.eye(_ORDER + 1)
    weights = 1 / gaps.prod(axis=2)
    return weights / np.sqrt((weights**2).sum(axis=1, keepdims=True))
