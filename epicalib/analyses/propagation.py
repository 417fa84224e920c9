"""The interval of a function of the estimates: from a posterior's draws, or by the delta method."""

from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.optimizers.differences import inward, neighbours
from epicalib.posterior.draws import Posterior
from epicalib.posterior.laplace import Approximation
from epicalib.results.statements import LEVEL

_NUDGE = 1e-7  # of a parameter's range


def drawn_interval(point: Floats, posterior: Posterior, of: Callable[[Floats], Floats]) -> Floats:
    """Return the ends of a function of points, and between them its estimate.

    The function's last axis is that of the points. After `mcmc` the estimate is the median.
    """
    ends = np.array(posterior.interval(of(posterior.draws.points).T))
    ends[1] = ends[1] if posterior.source == "mcmc" else of(point)[..., 0]
    return ends


def nudged(approximation: Approximation) -> tuple[Floats, Floats]:
    """Return the fit with a small move of each coordinate, and its error's root in those moves."""
    space, point = approximation.problem.space, approximation.point[None]
    x = space.to_search(point)
    moves = inward(_NUDGE * (space.box[1] - space.box[0]), x, *space.box)
    points = np.vstack([point, space.to_natural(neighbours(x, moves)[0, 1:])])
    sizes, axes = np.linalg.eigh(approximation.covariance / (moves.T * moves))
    return points, axes * np.sqrt(sizes.clip(min=0))


def delta_interval(approximation: Approximation, of: Callable[[Floats], Floats]) -> Floats:
    from scipy.special import stdtrit

    points, root = nudged(approximation)
    values = of(points)
    errors = np.linalg.norm((values[:, 1:] - values[:, :1]) @ root, axis=1)
    reach = stdtrit(approximation.freedom, (1 + LEVEL) / 2) * errors
    return np.asarray(values[:, 0] + np.array([[-1], [0], [1]]) * reach)
