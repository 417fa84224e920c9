"""A ridge regression of each horizon's growth on recent growth, fitted to all groups at once."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicalib.analyses.forecast.members.features import roughness
from epicalib.analyses.forecast.scoring import LEVELS, TAILS
from epicalib.base.arrays import Floats, Ints, Mask

_LAGS = (0, 1, 2, 3, 4, 6, 9)  # the changes between neighbours are the regressors
_DAILY_LAGS = (*range(8), 14, 21)  # which span the days of the week
_POWER = 0.25  # of the Box-Cox transform; in logarithms, the upper quantiles would explode
_RIDGE = 40.0  # the precision of a coefficient's prior
_NOISY = 0.2  # the roughness at which a series counts as half noise
_FEWEST = 6  # past changes, over all groups
_MOST_ORIGINS = 320  # the latest, from which past changes are taken
_TURN = 0.1  # a week's change that is expected beyond noise, before any error is seen
_PRIOR_WORTH = 10  # in past errors: the weight of that expectation, as a Student's t


def autoregression(logs: Floats, observed: Mask, days: float, horizons: int) -> Floats:
    """Quantiles (groups, horizons, levels) of log(count + 1); NaN where too few changes are seen.

    `logs` is (groups, intervals of so many days): NaN before a series starts, and filled in
    where it is not `observed`.
    """
    year, count = 365.25 / days, logs.shape[1]
    at = np.arange(max(count - _MOST_ORIGINS, 0), count)
    rough = roughness(sliding_window_view(_padded(logs, 17), 18, axis=1)[:, at])
    weights = np.nan_to_num(1 / (0.05 + np.exp(-logs[:, at])))
    lags = np.array(_DAILY_LAGS if days < 2 else _LAGS)
    own = np.nan_to_num(-np.diff(_earlier(logs, at[:, None] - lags)))
    noisy = (rough**2 / (rough**2 + _NOISY**2))[..., None]
    common = _together(own, weights)
    height = (logs - _trailing_mean(logs, max(round(year), 1)))[:, at, None]
    shared = [own * noisy, own * (1 - noisy), common, np.nan_to_num(height) / 4]

    trend, smallness = np.abs(own[..., :3].sum(axis=-1)), np.exp(-_POWER * logs[:, at])
    sizes = np.stack([np.ones_like(rough), rough, trend, smallness], axis=-1)

    found = np.full((len(logs), horizons, len(LEVELS)), np.nan)
    for ahead in range(1, min(horizons, len(at) // 2) + 1):
        season = _seasonal_change(logs, at, ahead, year)[..., None]
        x = np.concatenate([*shared, season, _together(season, weights)], axis=-1)
        change = np.expm1(_POWER * (logs[:, at[ahead:]] - logs[:, at[:-ahead]])) / _POWER
        seen = observed[:, at[ahead:]] & observed[:, at[:-ahead]]
        if seen.sum() >= _FEWEST:
            past = x[:, :-ahead][seen], sizes[:, :-ahead][seen], change[seen]
            turn = _TURN * ahead * days / 7
            roots = 1 + _POWER * _changes(*past, x[:, -1], sizes[:, -1], ahead, turn)
            found[:, ahead - 1] = logs[:, -1:] + np.log(roots.clip(min=1e-3)) / _POWER
    return found


def _changes(
    x: Floats,
    sizes: Floats,
    change: Floats,
    x_now: Floats,
    sizes_now: Floats,
    ahead: int,
    turn: float,
) -> Floats:
    """Huber's regression, weighted by the error that roughness, trend and level lead to expect.

    The quantiles are those of its leave-one-out errors, in units of that size and with both signs.
    """
    from scipy.optimize import nnls
    from scipy.special import stdtrit

    scale, trust = np.hypot(sizes[:, 1], turn), np.ones(len(x))
    for _ in range(2):
        weighted = x.T * (trust / scale**2)
        # Neighbouring origins share most of a long change, so each tells less.
        inverse = np.linalg.inv(weighted @ x + _RIDGE * ahead * np.eye(x.shape[1]))
        slopes = inverse @ (weighted @ change)
        leverage = ((x @ inverse) * weighted.T).sum(axis=1)
        errors = (change - x @ slopes) / (1 - leverage)
        relative = sizes / scale[:, None]
        root = np.linalg.cholesky(relative.T @ relative + 1e-6 * np.eye(sizes.shape[1]))
        parts = nnls(root.T, np.linalg.solve(root, relative.T @ (np.abs(errors) / scale)))[0]
        parts[1] = max(parts[1], 0.1)  # no series is free of error, whatever its past
        scale = sizes @ parts
        trust = 1.7 / np.maximum(np.abs(errors) / scale, 1.7)
    seen = np.outer(sizes_now @ parts, np.quantile(np.r_[errors / scale, -errors / scale], LEVELS))
    prior = np.outer(np.hypot(sizes_now[:, 1], turn), stdtrit(TAILS, LEVELS))
    share = len(x) / (len(x) + _PRIOR_WORTH * ahead)
    return np.asarray((x_now @ slopes)[:, None] + share * seen + (1 - share) * prior)


def _padded(values: Floats, count: int) -> Floats:
    return np.pad(values, ((0, 0), (count, 0)), constant_values=np.nan)


def _earlier(logs: Floats, at: Ints) -> Floats:
    return _padded(logs, 1)[:, np.maximum(at + 1, 0)]


def _together(values: Floats, weights: Floats) -> Floats:
    """The mean of all groups, in which small counts weigh little."""
    shares = weights / (weights.sum(axis=0) + 1e-9)
    return np.broadcast_to((shares[..., None] * values).sum(axis=0), values.shape)


def _trailing_mean(logs: Floats, count: int) -> Floats:
    sums = np.pad([np.nan_to_num(logs), ~np.isnan(logs)], ((0, 0), (0, 0), (count, 0))).cumsum(-1)
    total, known = sums[..., count:] - sums[..., :-count]
    return np.asarray(total / np.maximum(known, 1))


def _seasonal_change(logs: Floats, at: Ints, ahead: int, year: float) -> Floats:
    """The mean change over the same intervals of earlier years, drawn towards 0 by one year."""
    back = np.round(year * np.arange(1, logs.shape[1] / year + 1)).astype(int)
    then = at[:, None] - back[back >= ahead]
    changes = _earlier(logs, then + ahead) - _earlier(logs, then)
    return np.asarray(np.nansum(changes, axis=-1) / (np.isfinite(changes).sum(axis=-1) + 1))
