"""The stage that draws each cell's best curves, and scores its runs' mean parameters."""

from collections.abc import Sequence

import numpy as np

from epicalib.experiment.follow_ups import Fitted, FollowUp
from epicalib.experiment.grid import Experiment
from epicalib.inference.assess import errors
from epicalib.inference.batch import solve
from epicalib.results.batches import Tables
from epicalib.results.tables import AT_MEAN


def curves(experiment: Experiment) -> FollowUp:
    return FollowUp("curves", experiment.cells, experiment.seeds, _compute, lambda _: 1e-3)


def _compute(cells: Sequence[Fitted]) -> list[Tables]:
    return [{"fit": _best_fit(fitted), AT_MEAN: _at_mean(fitted)} for fitted in cells]


def _best_fit(fitted: Fitted) -> dict[str, object]:
    problem, best = fitted.cell.problem, fitted.best
    outputs = solve(problem, fitted.points([best]), best.steps).outputs[0]
    labels = [quantity.label for quantity in problem.calibration.quantities]
    return {
        "date": np.repeat(problem.series.dates, len(labels)),
        "quantity": np.tile(labels, len(problem.rows)),
        "observed": problem.observed.ravel(),
        "fitted": outputs[:, problem.rows].T.ravel(),
    }


def _at_mean(fitted: Fitted) -> dict[str, float]:
    problem, score = fitted.cell.problem, np.nan
    if problem.holdout:
        mean = fitted.points(fitted.runs).mean(axis=0, keepdims=True)
        solved = solve(problem, mean, max(run.steps for run in fitted.runs))
        score = errors(problem, solved.outputs[0])["holdout_rmse"]
    return {"holdout_rmse_at_mean": score}
