"""The chart in which a hierarchy is sampled: centred where the data are strong, and else not."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.problems.pools import Pool
from epicalib.problems.space import Space
from epicalib.problems.walks import Walk
from epicalib.samplers.charts import Logit, SmoothChart
from epicalib.samplers.funnel import NonCentred
from epicalib.samplers.mixture import Mixture, square_root

_WEAK = 0.05  # the prior's share of a member's precision, from which the data count as weak
_SPACING = 1e-6


class Residuals:
    """The logits of a box, but for some members of pools.

    Each of those is its normal score under its prior, times that prior's spread. Whatever the
    distribution and its bounds, the prior is then normal around 0.
    """

    def __init__(self, box: Logit, members: list[tuple[Pool, Ints]]) -> None:
        self._box, self._members = box, members
        self._others = np.ones(len(box.lower))
        for _, own in members:
            self._others[own] = 0

    def forward(self, x: Floats) -> Floats:
        from scipy.special import ndtri

        u = self._box.forward(x)
        for pool, own in self._members:
            prior = pool.prior(x[..., pool.hyper])
            u[..., own] = prior.density.spread * ndtri(
                prior.cdf(x[..., own]).clip(1e-15, 1 - 1e-15)
            )
        return u

    @staticmethod
    def _values(pool: Pool, hyper: Floats, residuals: Floats) -> tuple[Floats, Floats]:
        """Return the members, and the log of each one's derivative by its residual."""
        from scipy.special import ndtr

        prior = pool.prior(hyper)
        z = residuals / prior.density.spread
        x = prior.quantile(ndtr(z))
        return x, prior.cost(x) - x * prior.log - z**2 / 2 - np.log(prior.density.spread)

    def back(self, u: Floats) -> tuple[Floats, Floats]:
        x, jacobian = self._box.back(u * self._others)
        for pool, own in self._members:
            x[..., own], logs = self._values(pool, x[..., pool.hyper], u[..., own])
            jacobian = jacobian + logs.sum(axis=-1)
        return x, jacobian

    def gradient(self, u: Floats, by_x: Floats) -> Floats:
        """One difference serves all members, as each moves with its own residual alone."""
        found = self._box.gradient(u * self._others, by_x)
        for pool, own in self._members:
            count = len(pool.hyper)
            logits = u[:, pool.hyper] + _SPACING * np.eye(count + 2, count, -2)[:, None]
            hyper = self._box.part(pool.hyper).back(logits)[0]
            spacing = _SPACING * np.exp(pool.log_spread(hyper[0]))
            residuals = u[:, own] + spacing * (np.arange(count + 2) == 1)[:, None, None]
            x, logs = self._values(pool, hyper, residuals)
            rises = by_x[:, own] * (x[1:] - x[0]) + logs[1:] - logs[0]
            found[:, own] = rises[0] / spacing
            found[:, pool.hyper] += rises[1:].sum(axis=2).T / _SPACING
        return found


def without_funnels(space: Space, box: Logit, modes: Mixture) -> tuple[SmoothChart, Mixture]:
    """Return the chart for a space, and the modes in it. They come in the logits of its box."""
    if not (space.pools or space.walks):
        return box, modes
    weak = [*_weak_members(space, box, modes)]
    inner: SmoothChart = Residuals(box, weak) if weak else box
    centres = inner.forward(box.back(modes.means)[0])
    moved = box.back(modes.means[:, None] + _SPACING * modes.roots.swapaxes(1, 2))[0]
    roots = ((inner.forward(moved) - centres[:, None]) / _SPACING).swapaxes(1, 2)
    # A spread's coordinate must be correlated with no other.
    spreads = [*(at for pool, _ in weak for at in pool.spreads), *(w.scale for w in space.walks)]
    is_kept = np.isin(np.arange(len(space)), spreads, invert=True)
    whitening = np.linalg.inv(roots[0])
    precision = (
        whitening.T @ whitening * (np.outer(is_kept, is_kept) | np.eye(len(space), dtype=bool))
    )
    centre, root, x = centres[0], square_root(precision, -0.5), box.back(modes.means[0])[0]
    for pool, own in weak:
        prior = np.zeros_like(precision)
        prior[own, own] = np.exp(-2 * pool.log_spread(x[pool.hyper]))
        if len(pool.spreads):
            log_sd = partial(_log_spread, pool, box.part(pool.hyper), centre)
            inner = NonCentred(inner, log_sd, pool.spreads, centre, root, prior)
    for walk in space.walks:
        prior = walk.precision(x[walk.scale], box.stretch(modes.means[0]))
        at = np.array([walk.scale])
        inner = NonCentred(inner, partial(_log_sd, box.part(at), at), at, centre, root, prior)
    means = inner.forward(box.back(modes.means)[0])
    return inner, Mixture(modes.weights, means, roots)


def _weak_members(space: Space, box: Logit, modes: Mixture) -> Iterator[tuple[Pool, Ints]]:
    """A member that is itself a hyperparameter, or the first knot of a walk, stays centred."""
    x = box.back(modes.means[0])[0]
    variances = (modes.roots[0] ** 2).sum(axis=1) * box.stretch(modes.means[0]) ** 2
    kept = [*(at for pool in space.pools for at in pool.hyper), *(w.first for w in space.walks)]
    for pool in space.pools:
        shares = variances[pool.own] * pool.prior(x[pool.hyper]).derivatives(x[pool.own])[1]
        if len(own := np.setdiff1d(pool.own[shares > _WEAK], kept)):
            yield pool, own


def _log_spread(pool: Pool, box: Logit, centre: Floats, u: Floats) -> Floats:
    logits = np.where(np.isin(pool.hyper, pool.spreads), u[..., pool.hyper], centre[pool.hyper])
    return pool.log_spread(box.back(logits)[0])


def _log_sd(box: Logit, at: Ints, u: Floats) -> Floats:
    return Walk.log_sd(box.back(u[..., at])[0])
