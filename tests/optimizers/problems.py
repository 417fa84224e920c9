"""Least-squares problems with known answers, and a landscape that records what it is asked."""

from dataclasses import dataclass, replace

import numpy as np

from epicalib.optimizers import Landscape, minimise


def least_squares(residuals, lower, upper):
    """The sum of squares of `residuals(x)`, with its Jacobian by central differences."""
    lower, upper = np.array(lower, dtype=float), np.array(upper, dtype=float)

    def loss(x, active):
        return np.where(active[:, None], (residuals(x) ** 2).sum(axis=-1), -1e300)

    def linearise(x, active):
        step = 1e-6 * np.abs(x) + 1e-9 * (upper - lower) + 1e-300
        shifts = step[..., None] * np.eye(len(lower))
        change = residuals(x[:, :, None] + shifts) - residuals(x[:, :, None] - shifts)
        jacobian = change / (2 * step[..., None])
        gradient = 2 * (jacobian * residuals(x)[:, :, None]).sum(axis=-1)
        curvature = 2 * jacobian @ jacobian.swapaxes(-1, -2)
        gradient[~active], curvature[~active] = np.nan, np.nan
        return gradient, curvature

    return Landscape(lower, upper, loss, linearise)


@dataclass(frozen=True)
class Problem:
    landscape: Landscape
    answer: tuple[float, ...]

    def error(self, x):
        """Each run's largest distance from the answer, as a share of the range."""
        return (np.abs(x - self.answer) / (self.landscape.upper - self.landscape.lower)).max(axis=1)


def bowl(centre, lower, upper):
    width = np.subtract(upper, lower)
    landscape = least_squares(lambda x: (x - centre) / width, lower, upper)
    return Problem(landscape, tuple(np.clip(centre, lower, upper)))


def valley(x, steepness=10):
    return np.stack([1 - x[..., 0], steepness * (x[..., 1] - x[..., 0] ** 2)], axis=-1)


BOWL = bowl([0.3, 2.0], [0, -1], [1, 3])
KNOWN = {
    "one parameter": bowl([0.7], [0], [1]),
    "mixed scales": bowl([0.004, 9_000, -1], [0.001, 1_000, -3], [0.01, 30_000, 4]),
    "on a bound": bowl([1.2, 0.4], [0, 0], [1, 1]),
}
VALLEY = Problem(least_squares(valley, [-2, -2], [2, 2]), (1, 1))


class Spy:
    """Keeps every call of a landscape's loss, and counts each run's evaluations."""

    def __init__(self, landscape):
        self.calls, self.spent = [], 0

        def loss(x, active):
            assert x.flags.c_contiguous and x.dtype == np.float64 and active.any()
            self.calls.append((x.copy(), active.copy(), landscape.loss(x, active)))
            self.spent = self.spent + active * x.shape[1]
            return self.calls[-1][2].copy()

        def linearise(x, active):
            self.spent = self.spent + active * x.shape[1] * (x.shape[2] + 1)
            return landscape.linearise(x, active)

        self.landscape = replace(landscape, loss=loss, linearise=landscape.linearise and linearise)

    def seen(self, run):
        """One run's points and losses, in order."""
        calls = [(x[run], loss[run]) for x, active, loss in self.calls if active[run]]
        return tuple(np.concatenate(part) for part in zip(*calls, strict=True))


def frozen(optimizer, budget, runs=1, n=2, width=1.0):
    """The first members, ranked by their order, and the later calls, none of which improves."""
    calls = []

    def loss(x, active):
        calls.append(x.copy())
        ranks = np.arange(x.shape[1], dtype=float) + (1e6 if len(calls) > 1 else 0)
        return np.tile(ranks, (runs, 1))

    minimise(optimizer, Landscape(np.zeros(n), np.full(n, width), loss), range(runs), budget)
    return calls[0], calls[1:]
