"""Joint paths from quantiles: a Gaussian copula ties the horizons together, and the places."""

from collections.abc import Iterator, Sequence

import numpy as np

from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.arrays import Floats

PATHS = 4000
FACTORS = [f"factor {number}" for number in range(1, 7)]  # the stored columns
_SEED = 0xC09A
_HISTORY = 52  # intervals, whose changes show how far places move together
_PRIOR_CORRELATION, _PRIOR_WORTH = 0.5, 2.0  # the latter in horizons of data


def loadings_of(ranks: Floats) -> Floats:
    """Return the leading factors (horizons, FACTORS) of the correlation of ranks (draws, horizons).

    Each has a positive loading at the last horizon, so that it means the same in every place.
    """
    from scipy.special import ndtri

    scores = ndtri(ranks)
    sizes, axes = np.linalg.eigh(np.atleast_2d(np.corrcoef(scores.T)))
    found = (axes * np.sqrt(sizes.clip(min=0)))[:, ::-1][:, : len(FACTORS)]
    found = found * np.where(found[-1] < 0, -1, 1)
    return np.pad(found, ((0, 0), (0, len(FACTORS) - found.shape[1])))


def joint_paths(
    places: Sequence[tuple[Floats, Floats]], correlation: float = 0
) -> Iterator[Floats]:
    """Yield (PATHS, horizons) for the quantiles and loadings of each place.

    `correlation` is that between the normal scores of any two places.
    """
    from scipy.special import ndtr

    rng = np.random.default_rng(_SEED)
    common = rng.standard_normal((PATHS, len(FACTORS) + len(places[0][0])))
    for quantiles, loadings in places:
        z = correlation**0.5 * common + (1 - correlation) ** 0.5 * rng.standard_normal(common.shape)
        own = np.sqrt((1 - (loadings**2).sum(axis=1)).clip(min=0))
        ranks = ndtr(z[:, : len(FACTORS)] @ loadings.T + z[:, len(FACTORS) :] * own)
        pairs = zip(ranks.T, quantiles, strict=True)
        yield np.column_stack([np.interp(rank, LEVELS, each) for rank, each in pairs])


def correlation_of(counts: Floats, horizon: int) -> float:
    """Return how far the places' counts (intervals, places) have moved together over a horizon.

    It is the one correlation between all pairs that gives the sum of their changes its variance.
    Large places weigh most, as in the sum. The changes are not centred: a shared trend may end.
    """
    logs = np.log1p(counts[-_HISTORY - horizon :].clip(min=0))
    apart = min(horizon, len(logs) - 1)
    changes = np.nan_to_num(logs[apart:] - logs[: len(logs) - apart])
    changes *= np.nan_to_num(counts[-horizon:]).mean(axis=0)
    sds = np.sqrt((changes**2).mean(axis=0))
    pairs = sds.sum() ** 2 - sds @ sds
    if not pairs > 0:
        return _PRIOR_CORRELATION
    found = ((changes.sum(axis=1) ** 2).mean() - sds @ sds) / pairs
    worth = len(changes) / horizon
    found = (worth * found + _PRIOR_WORTH * _PRIOR_CORRELATION) / (worth + _PRIOR_WORTH)
    return float(np.clip(found, 0, 1))
