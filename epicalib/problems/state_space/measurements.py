"""A problem's observations day by day, and how noisy they are where the config does not say."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicalib.base.arrays import Floats, Ints
from epicalib.filters import Measurements
from epicalib.problems.problem import Problem
from epicalib.problems.state_space.variances import Variance, stated_sd

_ORDER = 4  # of the differences that take the curve out of the data
_LEAST_NOISE = 1e-6  # of the peak
_CLEAR_GAIN = 3.0  # in log-likelihood, before the noise is taken to grow with the level
# The shapes floor + level ** power of the variance, with the level as a share of the peak.
_SHAPES = [(0.1**digits, power) for power in (1, 2) for digits in range(1, 4 * power + 1)]


def measurements(problems: Sequence[Problem], variance: Variance | None) -> Measurements:
    """One entry for each day from the model's start. The problems must be `alike`."""
    rows, quantities = problems[0].rows, problems[0].calibration.quantities
    stated = stated_sd(variance, [item.label for item in quantities])
    by_model = stated_sd(variance, [item.model_label for item in quantities])
    stated = np.where(np.isnan(stated), by_model, stated)
    values, sd = np.full((2, len(problems), rows[-1] + 1, len(quantities)), np.nan)
    for index, problem in enumerate(problems):
        values[index, rows] = problem.observed
        sd[index, rows] = stated
        if np.isnan(stated).any():
            sd[index, rows] = np.where(np.isnan(stated), _default_sd(problem), stated)
    return Measurements(values, sd)


def peak(problem: Problem) -> float:
    """The size of the largest fitted observation."""
    return float(np.fmax.reduce(np.abs(problem.observed[: problem.fitted_rows]), None, initial=0))


@lru_cache(maxsize=1024)
def _default_sd(problem: Problem) -> Floats:
    sd = np.ones_like(problem.observed)
    for column, values in enumerate(problem.observed.T):
        known = np.flatnonzero(~np.isnan(values))
        if fitted := int((known < problem.fitted_rows).sum()):
            sd[known, column] = noise_sd(problem.rows[known], values[known], fitted)
    return sd


def noise_sd(days: Ints, values: Floats, fitted: int) -> Floats:
    """Each value's noise, judged by the roughness of the first `fitted` values.

    The variance is constant, or grows with the level or its square, whichever is clearly likelier.
    A value's level is the mean size of it and the two before it, so none looks ahead.
    """
    top = np.abs(values[:fitted]).max() or 1.0
    if fitted < _ORDER + 2:
        return np.full(len(values), 0.1 * top)
    size = np.abs(values) / top
    level = sliding_window_view(np.r_[size[0], size[0], size], 3).mean(axis=1)
    weights = _differences(days[:fitted])
    squares = (weights * sliding_window_view(values[:fitted] / top, _ORDER + 1)).sum(axis=1) ** 2

    def fit(shape: Floats) -> tuple[float, Floats]:
        expected = (weights**2 * sliding_window_view(shape[:fitted], _ORDER + 1)).sum(axis=1)
        scale = max((squares / expected).mean(), _LEAST_NOISE**2)
        # Neighbouring differences share their noise, so that about three count as one.
        return -0.5 * np.log(scale * expected).sum() / 3, scale * shape

    constant = fit(np.ones(len(values)))
    growing = max((fit(floor + level**power) for floor, power in _SHAPES), key=lambda f: f[0])
    _, variance = growing if growing[0] > constant[0] + _CLEAR_GAIN else constant
    return top * np.sqrt(variance)


def _differences(days: Ints) -> Floats:
    """The weights of the divided differences, scaled to keep white noise at its variance."""
    windows = sliding_window_view(days.astype(float), _ORDER + 1)
    gaps = windows[:, :, None] - windows[:, None, :] + np.eye(_ORDER + 1)
    weights = 1 / gaps.prod(axis=2)
    return weights / np.sqrt((weights**2).sum(axis=1, keepdims=True))
