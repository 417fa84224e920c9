"""A quadratic model of the loss, and its damped minimum within the box."""

import numpy as np

from epicalib.base.arrays import Floats

_PASSES = 8  # of pinning coordinates to their bounds; any that then remain outside are clipped


class Quadratic:
    """The models around a flat list of points `(points, n)`.

    Each coordinate is measured in a unit that makes its curvature about 1 (Marquardt's scaling),
    so steps depend on neither the parameters' units nor the loss's. The loss over the squared
    range is added to that curvature: a parameter with little effect would otherwise be thrown
    onto a bound, where it often has none.
    """

    def __init__(
        self,
        x: Floats,
        loss: Floats,
        gradient: Floats,
        curvature: Floats,
        box: tuple[Floats, Floats],
    ) -> None:
        self.x = x
        self.lower, self.upper = box
        diagonal = curvature.diagonal(axis1=1, axis2=2)
        unit = 1 / np.sqrt(diagonal + np.abs(loss)[:, None] / (self.upper - self.lower) ** 2)
        self.known = np.isfinite(gradient * unit) & (unit > 0)
        pressed = np.where(gradient > 0, x <= self.lower, x >= self.upper)
        self.free = self.known & ~pressed
        self.unit = np.where(self.free, unit, 1.0)
        self.gradient = np.where(self.free, gradient * unit, 0.0)
        scaled = curvature * unit[:, :, None] * unit[:, None, :]
        usable = self.free[:, :, None] & self.free[:, None, :] & np.isfinite(scaled)
        self.curvature = np.where(usable, scaled, 0.0)

    def minima(self, damping: Floats, stretch: Floats, bends: Floats | None = None) -> Floats:
        """For dampings `(points, trials)`, the points `(points, trials, n)` to try.

        Each trial's step is made `stretch` `(trials,)` times as long, and its gradient has
        its `bends` `(points, trials, n)` added.
        A coordinate that would leave the box is pinned to its bound, and the others are solved
        again: clipping alone would throw a step out of a narrow valley.
        """
        points, trials = damping.shape
        n = self.x.shape[1]
        x, unit, free = (values.repeat(trials, axis=0) for values in (self.x, self.unit, self.free))
        gradient = (self.gradient[:, None] * stretch[:, None]).reshape(-1, n)
        if bends is not None:
            added = bends.reshape(-1, n) * unit
            gradient += np.where(free & np.isfinite(added), added, 0.0)
        matrix = self.curvature.repeat(trials, axis=0)
        matrix.reshape(-1, n * n)[:, :: n + 1] += damping.reshape(-1, 1)
        wanted = x - unit * np.linalg.solve(matrix, gradient[..., None])[..., 0]
        target = wanted.clip(self.lower, self.upper)
        for _ in range(_PASSES):
            outside = free & (wanted != target)
            (rows,) = outside.any(axis=1).nonzero()
            if not len(rows):
                break
            free &= ~outside
            loose = free[rows]
            system = np.where(loose[..., None], matrix[rows], np.eye(n))
            right = np.where(loose, -gradient[rows], (target[rows] - x[rows]) / unit[rows])
            step = np.linalg.solve(system, right[..., None])[..., 0]
            wanted[rows] = np.where(loose, x[rows] + unit[rows] * step, target[rows])
            target = wanted.clip(self.lower, self.upper)
        return np.where(np.isnan(target), x, target).reshape(points, trials, n)

    def promise(self, target: Floats) -> Floats:
        """How much the loss changes, to first order, on the way to `target` `(points, n)`."""
        return np.abs(self.gradient * (target - self.x) / self.unit).sum(axis=1)
