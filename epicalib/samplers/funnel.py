"""A chart without the funnel that a Gaussian prior of unknown size makes.

This is the partially non-centred parametrisation of Papaspiliopoulos, Roberts and Sköld, "A general
framework for the parametrization of hierarchical models".
"""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.charts import Chart, Logit


class NonCentred:
    """Points are measured from their mean, and in their SDs, given the log SD in coordinate `at`.

    Both come from a normal approximation in the logits of `box`, at `centre` and with covariance
    `root @ root.T`. `prior` is the part of its precision that goes as 1 / SD². At the SD of
    `centre` this chart equals `inner`, which may be that of another such prior.
    """

    def __init__(
        self, inner: Chart, box: Logit, at: int, centre: Floats, root: Floats, prior: Floats
    ) -> None:
        self._inner, self._at, self._centre = inner, at, centre
        self._range = Logit(box.lower[at : at + 1], box.upper[at : at + 1])
        shares, axes = np.linalg.eigh(root.T @ prior @ root)
        own = shares > 1e-9
        self._shares = shares[own].clip(max=1)  # of the precision along each axis
        self._axes, self._whitening = (root @ axes).T[own], np.linalg.inv(root @ axes).T[:, own]
        self._axes[:, at], self._whitening[at] = 0, 0
        self._pull = self._shares * (centre @ self._whitening)
        self._log_sd = self._log_sds(centre)

    def _log_sds(self, u: Floats) -> Floats:
        return self._range.back(u[..., self._at : self._at + 1])[0]

    def _conditional(self, u: Floats) -> tuple[Floats, Floats]:
        """The mean and the SD along each axis."""
        gain = np.expm1(2 * (self._log_sd - self._log_sds(u)))
        variance = 1 / (1 + gain * self._shares)
        return -gain * self._pull * variance, np.sqrt(variance)

    def forward(self, x: Floats) -> Floats:
        u = self._inner.forward(x)
        (mean, sd), z = self._conditional(u), (u - self._centre) @ self._whitening
        return u + ((z - mean) / sd - z) @ self._axes

    def back(self, u: Floats) -> tuple[Floats, Floats]:
        (mean, sd), z = self._conditional(u), (u - self._centre) @ self._whitening
        x, jacobian = self._inner.back(u + (mean + sd * z - z) @ self._axes)
        return x, jacobian + np.log(sd).sum(axis=-1)
