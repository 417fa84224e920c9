"""The Rt of an ordinary fit, with the intervals of its Laplace approximation."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.rt.method import daily_growth
from epicalib.base.arrays import Floats
from epicalib.expressions import names
from epicalib.fitting.method import Method
from epicalib.optimizers.differences import inward, neighbours
from epicalib.problems.batch import solve
from epicalib.problems.information import Curves, FisherInformation
from epicalib.problems.likelihood import Likelihood
from epicalib.results.batches import Columns

_NUDGE = 1e-7  # of a parameter's range
_MOST_CORRELATION = 0.97


def best_fit_growth(fitted: Fitted) -> Columns:
    """The columns of rt.csv. Their intervals are empty where the approximation is unsound."""
    problem, steps = fitted.cell.problem, fitted.best.steps
    space, last, point = problem.space, int(problem.series.days[-1]), fitted.points([fitted.best])
    with np.errstate(all="ignore"):
        if (covariance := _covariance(fitted)) is None:
            return daily_growth(problem, last, point, fitted.solved.states)
        x = space.to_search(point)
        moves = inward(_NUDGE * (space.box[1] - space.box[0]), x, *space.box)
        points = np.vstack([point, space.to_natural(neighbours(x, moves)[0, 1:])])
        sizes, axes = np.linalg.eigh(covariance / (moves.T * moves))
        root, states = axes * np.sqrt(sizes.clip(min=0)), solve(problem, points, steps).states
        likelihood = Likelihood(problem)
        freedom = likelihood.df if likelihood.estimates_noise else np.inf
        return daily_growth(problem, last, points, states, root, freedom)


def _covariance(fitted: Fitted) -> Floats | None:
    """None without a likelihood, with chance, or for a rate on a bound or on a ridge."""
    problem, point = fitted.cell.problem, fitted.points([fitted.best])
    space, model, likelihood = problem.space, problem.calibration.model, Likelihood(problem)
    if isinstance(fitted.cell.estimator, Method) or likelihood.absolute:
        return None
    if problem.calibration.is_stochastic or problem.is_too_short or not len(space):
        return None
    x = space.to_search(point)
    loss = fitted.solved.loss - space.penalty(x)
    information = FisherInformation(likelihood, Curves(problem, fitted.best.steps), x, loss)
    rates = names(*(model.equations[name] for name in model.infected))
    is_loose = 2 * information.errors.marginal[0] > space.box[1] - space.box[0]
    doubtful = space.on_bounds(point[0]).any(axis=0) | is_loose
    if doubtful[[item.name in rates for item in space.coordinates]].any():
        return None
    covariance = information.errors.covariance[0] * _inflation(information, point, loss)
    return covariance if np.isfinite(covariance).all() else None


def _inflation(information: FisherInformation, point: Floats, loss: Floats) -> float:
    """Of the variances, for residuals that run in streaks, or that are largest where they count.

    The first is (1 + r) / (1 - r) for their autocorrelation r. The second is their mean square,
    each weighted by its leverage, over their plain mean square.
    """
    likelihood = information.likelihood
    curve, sizes = likelihood.scored(information.outputs), likelihood.sizes(point)
    residuals = likelihood.residuals(curve, sizes)[0]
    if likelihood.is_exact(loss) or not (squares := residuals**2).any():
        return 1.0
    follows = np.diff(likelihood.quantity) == 0
    r = np.clip(
        (residuals[1:] * residuals[:-1])[follows].sum() / squares.sum(), 0, _MOST_CORRELATION
    )
    slopes = likelihood.scored(information.slopes)[0]
    precision = likelihood.precision(likelihood.scale(loss, curve), curve, sizes)[0]
    leverage = precision * (slopes * (information.errors.covariance[0] @ slopes)).sum(axis=0)
    unequal = (leverage @ squares) / leverage.sum() / squares.mean()
    return float((1 + r) / (1 - r) * np.fmax(unequal, 1))
