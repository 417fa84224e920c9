"""A chart without the funnel that a Gaussian prior of unknown size makes.

This is the partially non-centred parametrisation of Papaspiliopoulos, Roberts and Sköld, "A general
framework for the parametrization of hierarchical models".
"""

from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.samplers.charts import SmoothChart

_SPACING = 1e-6


class NonCentred:
    """Points are measured from their mean, and in their SDs, given the prior's log SD.

    Both come from a normal approximation in the chart `inner`, at `centre` and with covariance
    `root @ root.T`. `prior` is the part of its precision that goes as 1 / SD², around 0. `log_sd`
    takes points to (..., 1). It depends on the coordinates `at` alone, which are correlated with no
    other. At the SD of `centre` this chart equals `inner`, which may be that of another such prior.
    """

    def __init__(
        self,
        inner: SmoothChart,
        log_sd: Callable[[Floats], Floats],
        at: Ints,
        centre: Floats,
        root: Floats,
        prior: Floats,
    ) -> None:
        self._inner, self._log_sds, self._at, self._centre = inner, log_sd, at, centre
        shares, axes = np.linalg.eigh(root.T @ prior @ root)
        own = shares > 1e-9
        self._shares = shares[own].clip(max=1)  # of the precision along each axis
        self._axes, self._whitening = (root @ axes).T[own], np.linalg.inv(root @ axes).T[:, own]
        self._axes[:, at], self._whitening[at] = 0, 0
        self._pull = self._shares * (centre @ self._whitening)
        self._log_sd = log_sd(centre)

    def _conditional(self, log_sd: Floats) -> tuple[Floats, Floats]:
        """The mean and the SD along each axis."""
        gain = np.expm1(2 * (self._log_sd - log_sd))
        variance = 1 / (1 + gain * self._shares)
        return -gain * self._pull * variance, np.sqrt(variance)

    def forward(self, x: Floats) -> Floats:
        u = self._inner.forward(x)
        (mean, sd), z = self._conditional(self._log_sds(u)), (u - self._centre) @ self._whitening
        return u + ((z - mean) / sd - z) @ self._axes

    def back(self, u: Floats) -> tuple[Floats, Floats]:
        (mean, sd), z = self._conditional(self._log_sds(u)), (u - self._centre) @ self._whitening
        x, jacobian = self._inner.back(u + (mean + sd * z - z) @ self._axes)
        return x, jacobian + np.log(sd).sum(axis=-1)

    def gradient(self, u: Floats, by_x: Floats) -> Floats:
        moves = _SPACING * (np.r_[self._at, -1][:, None] == np.arange(u.shape[1]))
        log_sds = self._log_sds(u + moves[:, None])
        (mean, sd), z = self._conditional(log_sds[-1]), (u - self._centre) @ self._whitening
        found = self._inner.gradient(u + (mean + sd * z - z) @ self._axes, by_x)
        along = found @ self._axes.T
        # As the log SD rises, the gain falls by twice itself and 1.
        rise = sd**2 * np.exp(2 * (self._log_sd - log_sds[-1]))
        growth = rise * self._shares  # of log sd
        by_log_sd = (along * (2 * rise * sd**2 * self._pull + growth * sd * z) + growth).sum(axis=1)
        found += (along * (sd - 1)) @ self._whitening.T
        found[:, self._at] += (by_log_sd * (log_sds[:-1] - log_sds[-1])[..., 0] / _SPACING).T
        return found
