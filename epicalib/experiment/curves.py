"""The stage that stores each cell's best curves and coordinates, and scores its runs' mean."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one, solving_seconds
from epicalib.analyses.grid import Grid
from epicalib.base.arrays import Floats, thinned
from epicalib.fitting.assess import errors
from epicalib.models.strata import bare, plain, stratum_of
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, by_date
from epicalib.results.statements import COORDINATES, QUANTITIES
from epicalib.results.tables import AT_MEAN

_MOST_DATES = 200  # of the compartments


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
    tables: dict[str, Columns] = {"fit": fit, AT_MEAN: {"holdout_rmse_at_mean": score}}
    if fitted.cell.estimator.fits_model and fitted.cell.key.replicate in (None, 1):
        tables["compartments"] = _compartments(problem, fitted.solved.states[0])
    if problem.kinds:
        tables[QUANTITIES] = {"quantity": problem.calibration.labels, "kind": problem.kinds}
    return tables | ({COORDINATES: _coordinates(problem)} if len(problem.space) else {})


def _compartments(problem: Problem, states: Floats) -> Columns:
    """Each is summed over its stages and strata."""
    owners = [*map(bare, problem.calibration.model.compartments)]
    days, names = thinned(np.arange(states.shape[1]), _MOST_DATES), [*dict.fromkeys(owners)]
    sums = np.stack([states[np.array(owners) == name].sum(axis=0)[days] for name in names], axis=1)
    dates = [*map(problem.series.label, (problem.start + days).tolist())]
    return by_date(dates, "compartment", names, {"value": sums})


def _coordinates(problem: Problem) -> Columns:
    strata, space = problem.calibration.model.strata, problem.space
    owners = [each.parameter for each in space.coordinates]
    knots = [at - owners.index(name) + 1 for at, name in enumerate(owners)]
    return {
        "name": space.names,
        "parameter": [plain(name, strata) for name in owners],
        "stratum": [stratum_of(name, strata) or "" for name in owners],
        "knot": [
            str(knot) * (name in problem.knots) for name, knot in zip(owners, knots, strict=True)
        ],
        "date": [problem.knot_dates.get(name, "") for name in space.names],
    }
