"""What the posterior implies row by row: the curves, and new observations."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.kernels import CURVE_TOLERANCE
from epicalib.posterior.draws import Posterior
from epicalib.problems.likelihood import Likelihood
from epicalib.results.batches import Tables, by_date
from epicalib.results.statements import stored_findings
from epicalib.solving.simulation import simulate

_STREAM = 0xBA2D


def bands(fitted: Fitted, posterior: Posterior) -> Tables:
    """New observations scatter as widely as the residuals, where those fail their tests."""
    problem, rng = fitted.cell.problem, np.random.default_rng([_STREAM, fitted.best.seed])
    parts = simulate(problem, posterior.draws, tolerance=CURVE_TOLERANCE).parts(states=False)
    curves = np.vstack([each.outputs[..., problem.rows] for _, each in parts]).transpose(0, 2, 1)
    loss, spread = np.array([fitted.best.loss]), posterior.approximation.residuals.spread
    new = Likelihood(problem).new_observations(curves, posterior.draws.points, loss, rng)
    widened = np.maximum(curves + spread * (new - curves), np.where(new >= 0, 0, -np.inf))
    lower, _, upper = posterior.interval(np.where(np.equal(spread, 1), new, widened))
    columns = dict(zip(("lower", "median", "upper"), posterior.interval(curves), strict=True))
    columns |= {"predicted_lower": lower, "predicted_upper": upper}
    opening = "Rt and new observations have no interval, as "
    return {
        "_bands": by_date(problem.series.dates, "quantity", problem.calibration.labels, columns),
        **stored_findings([posterior.doubt.after(opening)] if posterior.doubt else []),
    }
