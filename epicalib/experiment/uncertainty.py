"""The stage that puts intervals on each cell's best fit."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from epicalib.base.errors import InputError, counted
from epicalib.experiment.follow_ups import Fitted, FollowUp
from epicalib.experiment.grid import Cell, Experiment
from epicalib.experiment.stage import Stage
from epicalib.inference.uncertainty import Uncertainty
from epicalib.inference.uncertainty.assumptions import refuse_unsound
from epicalib.inference.uncertainty.intervals import intervals
from epicalib.results.batches import Tables

_CUT_OFF = np.array([["", "upper"], ["lower", "both"]])


def stages(experiment: Experiment) -> list[Stage]:
    settings = experiment.settings.uncertainty
    if settings is None:
        return []
    cells = [cell for cell in experiment.cells if len(cell.problem.space)]
    if not cells:
        raise InputError(
            "has nothing to work on, as every parameter is fixed. Give one bounds, or remove it.",
            ("uncertainty",),
        )
    for problem in dict.fromkeys(cell.problem for cell in cells):
        refuse_unsound(problem)
    if all(cell.problem.is_too_short for cell in cells):
        problem = cells[0].problem
        raise InputError(
            f"needs more observations than parameters, but {problem.where} has "
            f"{problem.observations} for {counted(len(problem.space), 'parameter')}. "
            "Fix some, or fit a longer stretch.",
            ("uncertainty",),
        )
    cells = [cell for cell in cells if not cell.problem.is_too_short]
    compute, seconds = partial(_compute, settings), partial(_seconds, settings)
    inputs = settings.model_dump_json()
    return [FollowUp("intervals", cells, experiment.seeds, compute, seconds, inputs)]


def _seconds(settings: Uncertainty, cell: Cell) -> float:
    n = len(cell.problem.space)
    refits = 20 * n + settings.refits
    return 0.1 + 50 * refits * (n + 5) * cell.problem.cost()


def _compute(settings: Uncertainty, cells: Sequence[Fitted]) -> list[Tables]:
    return [_tables(settings, fitted) for fitted in cells]


def _tables(settings: Uncertainty, fitted: Fitted) -> Tables:
    problem, runs = fitted.cell.problem, sorted(fitted.runs, key=lambda run: run.loss)
    found = intervals(problem, fitted.points(runs), runs[0].steps, settings, runs[0].seed)
    labels = [quantity.label for quantity in problem.calibration.quantities]
    dates = problem.series.dates
    values, deviances = zip(*found.profiles, strict=True)
    return {
        "intervals": {
            "parameter": found.names,
            "estimate": found.estimates,
            "lower": found.ends[0],
            "upper": found.ends[1],
            "identifiable": np.where(found.identifiable, "true", "false"),
            "cut_off": _CUT_OFF[tuple(found.cut_off.astype(int))],
            "warnings": "; ".join(found.warnings),
        },
        "bands": {
            "date": np.repeat(dates, len(labels)),
            "quantity": np.tile(labels, len(dates)),
            "fitted": found.fitted.T.ravel(),
            "lower": found.band[0].T.ravel(),
            "upper": found.band[1].T.ravel(),
        },
        "profiles": {
            "parameter": np.repeat(found.names, [len(each) for each in values]),
            "value": np.concatenate(values),
            "deviance": np.concatenate(deviances),
            "threshold": found.threshold,
        },
    }
