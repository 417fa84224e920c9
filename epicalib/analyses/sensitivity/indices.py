"""Three measures of sensitivity, for each parameter and output: the index, and its two ends.

A `Function` takes factors on the parameters (points, parameters), and gives (points, outputs).
"""

import math
from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats

Function = Callable[[Floats], Floats]

SCRAMBLES = 8
_STEP = 1e-4  # of a logarithm
_NOTHING = 1e-9  # a relative change that is rounding alone


def nudges(count: int) -> Floats:
    """The factors at which `elasticities` needs the outputs."""
    return np.exp(_STEP * np.vstack([np.zeros(count), np.eye(count), -np.eye(count)]))


def elasticities(outputs: Floats) -> Floats:
    """(p / y) dy/dp by central differences, of outputs (..., nudges, outputs).

    It is the normalised forward sensitivity index of Chitnis, Hyman and Cushing (2008).
    """
    up, down = np.split(outputs[..., 1:, :], 2, axis=-2)
    found = (up - down) / (2 * _STEP * outputs[..., :1, :])
    return np.where(np.abs(found) < _NOTHING, 0.0, np.where(np.isfinite(found), found, np.nan))


def prcc(
    function: Function,
    count: int,
    spread: float,
    samples: int,
    level: float,
    rng: np.random.Generator,
) -> Floats:
    """Partial rank correlations on a Latin hypercube (Marino, Hogue, Ray and Kirschner 2008).

    The ends are by Fisher's transformation.
    """
    from scipy import stats

    design = stats.qmc.LatinHypercube(count, seed=rng).random(samples)
    outputs = function(1 + spread * (2 * design - 1))
    x, y = (
        stats.rankdata(each, axis=0) - (samples + 1) / 2 for each in (design, _denoised(outputs))
    )
    inverse = np.linalg.inv(x.T @ x)
    slopes = inverse @ (x.T @ y)
    own = slopes**2 / np.diag(inverse)[:, None]  # the sum of squares that each alone explains
    left, whole = ((y - x @ slopes) ** 2).sum(axis=0), (y**2).sum(axis=0)
    index = np.sign(slopes) * np.sqrt(own / (own + left))
    index[own <= 1e-20 * whole] = 0  # nothing is left of the output, once the others are held
    index[:, ~(whole > 0)] = np.nan
    half = stats.norm.ppf((1 + level) / 2) / math.sqrt(samples - count - 2)
    return np.stack([index, np.tanh(np.arctanh(index) - half), np.tanh(np.arctanh(index) + half)])


def p_values(correlations: Floats, count: int, samples: int) -> Floats:
    """Two-sided, by Student's t, of partial correlations that hold the other parameters."""
    from scipy import stats

    freedom = samples - count - 1
    t = np.abs(correlations) * np.sqrt(freedom / (1 - correlations**2))
    return np.asarray(2 * stats.t.sf(t, freedom))


def sobol(
    function: Function,
    count: int,
    spread: float,
    samples: int,
    level: float,
    rng: np.random.Generator,
) -> Floats:
    """First-order and total indices (Saltelli et al. 2010), of shape (2, 3, parameters, outputs).

    They are the mean of several independently scrambled designs, whose spread gives the ends.
    """
    from scipy import stats

    power, estimates = math.ceil(math.log2(samples / SCRAMBLES)), []
    for _ in range(SCRAMBLES):
        design = stats.qmc.Sobol(2 * count, seed=rng).random_base2(power)
        a, b = np.split(1 + spread * (2 * design - 1), 2, axis=1)
        mixed = (np.where(np.arange(count) == at, b, a) for at in range(count))
        outputs = np.stack([function(factors) for factors in (a, b, *mixed)])
        estimates.append([_sobol_indices(each) for each in np.moveaxis(outputs, -1, 0)])
    each = np.moveaxis(np.array(estimates), 1, -1)
    half = stats.t.ppf((1 + level) / 2, SCRAMBLES - 1) * stats.sem(each, axis=0)
    mean = each.mean(axis=0)
    return np.stack([mean, mean - half, mean + half], axis=1)


def _sobol_indices(output: Floats) -> Floats:
    """Of one output at the two designs, and at the first with each column of the second."""
    from scipy import stats

    count, points = len(output) - 2, output.shape[1]
    if not np.ptp(_denoised(output.reshape(-1, 1))) > 0:
        return np.full((2, count), np.nan)
    mixed = np.concatenate([output[2:], output[:1]])  # SciPy takes no single parameter
    values = {"f_A": output[:1].copy(), "f_B": output[1:2].copy(), "f_AB": mixed[:, None]}
    found = stats.sobol_indices(func=values, n=points)
    return np.array([found.first_order[:count], found.total_order[:count]])


def _denoised(outputs: Floats) -> Floats:
    """An output that only rounding moves is constant."""
    still = np.ptp(outputs, axis=0) <= _NOTHING * np.abs(outputs).max(axis=0)
    return np.where(still, 0.0, outputs)
