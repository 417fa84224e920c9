"""Whether chains have mixed, and what their draws are worth.

Vehtari, Gelman, Simpson, Carpenter and Bürkner, "Rank-normalization, folding, and localization: an
improved R-hat for assessing convergence of MCMC". Draws have the shape (quantities, chains, draws).
"""

from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Mask

_TAILS = (0.05, 0.95)
_UNMIXED_RHAT, _FEWEST_ESS = 1.05, 100


class Diagnostics(NamedTuple):
    """One entry for each quantity."""

    rhat: Floats
    ess_bulk: Floats
    ess_tail: Floats

    @property
    def least_ess(self) -> float:
        return float(min(self.ess_bulk.min(), self.ess_tail.min()))

    @property
    def mixed(self) -> Mask:
        """Whether the draws can give so much as a rough interval."""
        enough = np.minimum(self.ess_bulk, self.ess_tail) >= _FEWEST_ESS
        return enough & (self.rhat < _UNMIXED_RHAT)


def diagnose(draws: Floats) -> Diagnostics:
    """A quantity that never changes has an R-hat of 1, and every draw of it counts."""
    halves = _split(draws)
    bulk = _normal_scores(halves)
    folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    ends = np.quantile(draws, _TAILS, axis=(1, 2), keepdims=True)
    tails = [_ess((halves <= end).astype(float)) for end in ends]
    return Diagnostics(np.maximum(_rhat(bulk), _rhat(folded)), _ess(bulk), np.minimum(*tails))


def bulk_ess(draws: Floats) -> Floats:
    return _ess(_normal_scores(_split(draws)))


def _split(draws: Floats) -> Floats:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: Floats) -> Floats:
    """Equation 14. Ties share their average rank."""
    from scipy.special import ndtri

    size = draws[0].size
    by_half_rank = ndtri((np.arange(2, 2 * size + 1) / 2 - 3 / 8) / (size + 1 / 4))
    scores = np.empty(draws.shape)
    for values, own in zip(draws, scores, strict=True):
        _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
        own[:] = by_half_rank[2 * counts.cumsum() - counts - 1][places].reshape(own.shape)
    return scores


def _variances(draws: Floats) -> tuple[Floats, Floats]:
    """Within the chains, and of the whole (equation 3)."""
    length = draws.shape[2]
    within = draws.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (length - 1) / length + draws.mean(axis=2).var(axis=1, ddof=1)


def _rhat(draws: Floats) -> Floats:
    within, whole = _variances(draws)
    with np.errstate(all="ignore"):
        return np.where(np.ptp(draws, axis=(1, 2)) > 0, np.sqrt(whole / within), 1)


def _ess(draws: Floats) -> Floats:
    """Equations 10 to 13, with Geyer's initial monotone sequence."""
    _, chains, length = draws.shape
    size, padded = chains * length, 1 << (2 * length - 1).bit_length()
    within, whole = _variances(draws)
    spectrum = np.fft.rfft(draws - draws.mean(axis=2, keepdims=True), padded)
    power = (spectrum.real**2 + spectrum.imag**2).mean(axis=1)
    lags = 2 * max((length - 1) // 2, 1)
    with np.errstate(all="ignore"):
        rho = 1 - (within[:, None] - np.fft.irfft(power)[:, :lags] / length) / whole[:, None]
    rho[:, 0] = 1
    pairs = rho[:, ::2] + rho[:, 1::2]
    ended = pairs <= 0
    ended[:, -1] = True
    rows, last = np.arange(len(rho)), ended.argmax(axis=1)
    kept = np.minimum.accumulate(pairs, axis=1) * (np.arange(lags // 2) < last[:, None])
    even = rho[rows, 2 * last]
    tau = 2 * kept.sum(axis=1) - 1 + even * ((even > 0) | (pairs[rows, last] >= 0))
    return np.where(np.ptp(draws, axis=(1, 2)) > 0, size / np.fmax(tau, 1 / np.log10(size)), size)
