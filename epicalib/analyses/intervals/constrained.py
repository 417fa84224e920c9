"""The best fit with one target held at a value, for many such values at once."""

from functools import partial

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.optimizers import Landscape, descend
from epicalib.posterior.region import ConfidenceRegion
from epicalib.solving.information import differentiate

_ITERATIONS = 60
_STIFFNESS = (
    25  # the cost of missing a pulled target by a whole stride, in rises to the region's edge
)
_OFFSET = 1e5  # a descent stops at a gain of 1e-10 of its loss, and a profile needs few digits


class Constrained:
    """One run for each target and value. The loss is counted in rises to the region's edge.

    A coordinate is held exactly. R0 or a weekday factor, which several coordinates make, is pulled
    by a spring: wherever the fit then comes to rest, it is the best for the value that it has.
    """

    def __init__(
        self, region: ConfidenceRegion, targets: Ints, values: Floats, strides: Floats
    ) -> None:
        self._region, self._values = region, values
        self._batch = region.batch(len(targets))
        self._targets = targets
        self._pulled = np.isin(targets, [*region.space.weeks.ravel(), len(region.space)])
        self._held = (targets[:, None] == np.arange(len(region.space))) & ~self._pulled[:, None]
        self._springs = _STIFFNESS / strides**2

    def solve(self, starts: Floats) -> Floats:
        """The points (runs, n) that descents reach from the best of `starts` (runs, members, n)."""
        lower, upper = self._region.space.box
        starts, runs = self._hold(starts.clip(lower, upper)), np.arange(len(starts))
        best = np.nan_to_num(self._losses(starts, runs >= 0), nan=np.inf).argmin(axis=1)
        landscape = Landscape(lower, upper, self._losses, self._linearise)
        budget = _ITERATIONS * (len(lower) + 5)
        found = descend(landscape, starts[runs, best, None], budget).x
        return self._region.space.normalised(self._hold(found[:, None])[:, 0])

    def _reached(self, runs: Mask, x: Floats) -> Floats:
        """The targets of these runs, at their points (runs, members, n)."""
        region, targets, n = self._region, self._targets[runs], x.shape[-1]
        values = region.space.normalised(x)[np.arange(len(x)), :, np.minimum(targets, n - 1)]
        if (targets == n).any():
            values[targets == n] = region.log_r0(x[targets == n])
        return values

    def _hold(self, x: Floats) -> Floats:
        return np.where(self._held[:, None], self._values[:, None, None], x)

    def _losses(self, x: Floats, active: Mask) -> Floats:
        region, x = self._region, self._hold(x)
        losses = (self._batch.losses(x, active) - region.loss) / region.loss_threshold + _OFFSET
        if (pulled := self._pulled & active).any():
            miss = self._reached(pulled, x[pulled]) - self._values[pulled, None]
            losses[pulled] += self._springs[pulled, None] * miss**2
        return losses

    def _linearise(self, x: Floats, active: Mask) -> tuple[Floats, Floats]:
        """Return the gradient and curvature, for one member a run."""
        region, x, free = self._region, self._hold(x), ~self._held[:, None]
        gradient, curvature = self._batch.linearise(x, active)
        gradient = np.where(free, gradient / region.loss_threshold, 0)
        curvature = np.where(free[..., None] & free[:, None], curvature / region.loss_threshold, 0)
        if (pulled := self._pulled & active).any():
            reached, slopes = differentiate(
                partial(self._reached, pulled), x[pulled, 0], region.space
            )
            force = 2 * self._springs[pulled, None] * slopes
            gradient[pulled, 0] += force * (reached - self._values[pulled])[:, None]
            curvature[pulled, 0] += force[:, :, None] * slopes[:, None]
        return gradient, curvature
