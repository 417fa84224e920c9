"""Leave-one-out cross-validation from a posterior's draws, by Pareto-smoothed importance sampling.

Vehtari, Gelman and Gabry, "Practical Bayesian model evaluation using leave-one-out cross-validation
and WAIC". The tail is fitted as in Zhang and Stephens, "A new and efficient estimation method for
the generalized Pareto distribution".
"""

import numpy as np

from epicalib.base.arrays import Floats

RELIABLE = 0.7  # the largest Pareto k at which an estimate can be trusted
_PRIOR_K, _PRIOR_WORTH = 0.5, 10  # towards which k is drawn, and by how many draws


def leave_one_out(logs: Floats, power: Floats | float = 1.0) -> tuple[Floats, Floats]:
    """Return each observation's log predictive density, and its Pareto k.

    `logs` (observations, draws) are log-likelihoods. In the posterior each has had this `power`.
    """
    from scipy.special import logsumexp

    ratios = -np.asarray(power)[..., None] * logs
    order = ratios.argsort(axis=1)
    ratios, logs = (np.take_along_axis(each, order, axis=1) for each in (ratios, logs))
    ratios -= ratios[:, -1:]
    count = int(np.ceil(min(logs.shape[1] / 5, 3 * np.sqrt(logs.shape[1]))))
    floor = np.exp(ratios[:, -count - 1, None])
    with np.errstate(all="ignore"):
        k, scale = _pareto(np.exp(ratios[:, -count:]) - floor)
        shares = (np.arange(count) + 0.5) / count
        smoothed = np.log(floor + scale * np.expm1(-k * np.log1p(-shares)) / k).clip(max=0)
    is_fitted = np.isfinite(smoothed).all(axis=1)
    ratios[is_fitted, -count:] = smoothed[is_fitted]
    # Without a fit, the largest ratios are all alike, or one dwarfs the rest.
    k = np.where(is_fitted, k[:, 0], np.where(floor[:, 0] > 0.5, 0, np.inf))
    return logsumexp(ratios + logs, axis=1) - logsumexp(ratios, axis=1), k


def _pareto(excess: Floats) -> tuple[Floats, Floats]:
    """Return the shape and the scale (rows, 1), of rows that are sorted."""
    from scipy.special import softmax

    n = excess.shape[1]
    grid = 30 + int(np.sqrt(n))
    spread = 1 - np.sqrt(grid / (np.arange(grid) + 0.5))
    rates = spread / (3 * excess[:, int(n / 4 + 0.5) - 1, None]) + 1 / excess[:, -1:]
    shapes = np.stack([np.log1p(-rate[:, None] * excess).mean(axis=1) for rate in rates.T], axis=1)
    profile = n * (np.log(-rates / shapes) - shapes - 1)
    rate = (rates * softmax(profile, axis=1)).sum(axis=1, keepdims=True)
    k = np.log1p(-rate * excess).mean(axis=1, keepdims=True)
    return (n * k + _PRIOR_WORTH * _PRIOR_K) / (n + _PRIOR_WORTH), -k / rate
