"""The stage that draws each cell's best curves, and scores its runs' mean parameters."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one, solving_seconds
from epicalib.analyses.grid import Grid
from epicalib.fitting.assess import errors
from epicalib.results.batches import Tables, by_date
from epicalib.results.tables import AT_MEAN


def curves(grid: Grid) -> FollowUp:
    return FollowUp(
        "curves", grid.cells, grid.seeds, one_by_one(_tables), lambda c: 1e-3 + solving_seconds(c)
    )


def _tables(fitted: Fitted) -> Tables:
    problem, score = fitted.cell.problem, np.nan
    if problem.holdout:
        mean = fitted.points(fitted.runs).mean(axis=0)
        solved = fitted.solved_at(mean, max(run.steps for run in fitted.runs))
        score = errors(problem, solved.outputs[0])["holdout_rmse"]
    curves = {"observed": problem.observed, "fitted": fitted.solved.outputs[0][:, problem.rows].T}
    fit = by_date(problem.series.dates, "quantity", problem.calibration.labels, curves)
    return {"fit": fit, AT_MEAN: {"holdout_rmse_at_mean": score}}
