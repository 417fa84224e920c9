"""A loss's gradient and curvature, from how the fitted curves move with each parameter."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.inference.problem import Problem
from epicalib.inference.space import Space
from epicalib.kernels import DISPERSION
from epicalib.kernels.losses import SMALLEST_MEAN

_RELATIVE_SPACING = 1e-7


def neighbours(points: Floats, space: Space) -> tuple[Floats, Floats]:
    """Each point followed by n moved a little along one axis, within the box; and those moves."""
    lower, upper = space.box
    size = np.where(space.logged, 1, np.maximum(np.abs(points), 1e-3 * (upper - lower)))
    spacing = np.minimum(_RELATIVE_SPACING * size, 0.25 * (upper - lower))
    spacing = np.where(points + spacing > upper, -spacing, spacing)
    n = len(space)
    near = np.repeat(points[:, None], n + 1, axis=1)
    near[:, np.arange(1, n + 1), np.arange(n)] += spacing
    return near, spacing


def normal_equations(
    problem: Problem, natural: Floats, spacing: Floats, curves: Floats, sums: Floats
) -> tuple[Floats, Floats]:
    """`curves` has shape (points, n + 1, quantities * days), as `neighbours` orders them."""
    loss, timeline = problem.calibration.loss, problem.case.timeline
    observed, weights = timeline.observed.T.ravel(), timeline.weights.T.ravel()
    if not weights.all():
        scored = np.flatnonzero(weights)
        observed, weights, curves = observed[scored], weights[scored], curves.take(scored, axis=2)
    fitted = curves[:, 0]
    estimated = problem.space.indices(DISPERSION) if loss.parameters else []
    known = problem.constants.get(DISPERSION, np.inf) if loss.parameters else np.inf
    dispersion = natural[:, estimated] if estimated else np.array(known)

    with np.errstate(all="ignore"):
        slope, bend = loss.slopes(fitted, observed, dispersion)
        moves = curves[:, 1:] - fitted[:, None]
        gradient = (moves @ (weights * slope)[..., None])[..., 0] / spacing
        curvature = (moves * (weights * bend)[..., None, :]) @ moves.transpose(0, 2, 1)
        curvature /= spacing[:, :, None] * spacing[:, None, :]
        for at in estimated:
            per_unit = 1 if problem.space.logged[at] else 1 / natural[:, at]
            by_log, bend_by_log = _dispersion_slopes(fitted, observed, weights, dispersion)
            gradient[:, at] += by_log * per_unit
            curvature[:, at, at] += bend_by_log * per_unit**2
        if loss.root:
            chain = 0.5 / np.sqrt(np.maximum(sums, 1e-300))
            gradient *= chain[:, None]
            curvature *= chain[:, None, None]
    return gradient, curvature


def _dispersion_slopes(
    fitted: Floats, observed: Floats, weights: Floats, size: Floats
) -> tuple[Floats, Floats]:
    """By the log of the dispersion. The curvature is exact in the limit of large counts."""
    from scipy.special import digamma

    mean = np.maximum(fitted, SMALLEST_MEAN)
    shape = digamma(size) - digamma(observed + size)
    terms = size * (shape + np.log1p(mean / size) + (observed - mean) / (size + mean))
    slope = (weights * terms).sum(axis=1)
    information = 0.5 * (weights * (mean / (mean + size)) ** 2).sum(axis=1)
    return slope, information + np.abs(slope)
