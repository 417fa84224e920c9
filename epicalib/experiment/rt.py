"""The stage that follows each cell's best run day by day: its Rt, and its varying parameters."""

from collections.abc import Sequence

import numpy as np

from epicalib.experiment.follow_ups import Fitted, FollowUp
from epicalib.experiment.grid import Experiment
from epicalib.experiment.stage import Stage
from epicalib.inference.batch import solve
from epicalib.models import reproduction_number
from epicalib.results.batches import Columns, Tables


def stages(experiment: Experiment) -> list[Stage]:
    cells = [
        cell
        for cell in experiment.cells
        if cell.problem.calibration.model.infected or cell.problem.knots
    ]
    return [FollowUp("rt", cells, experiment.seeds, _compute, lambda _: 2e-3)] if cells else []


def _compute(cells: Sequence[Fitted]) -> list[Tables]:
    return [_daily(fitted) for fitted in cells]


def _daily(fitted: Fitted) -> Tables:
    """From the first observation to the last, whether or not a day has one."""
    problem, best = fitted.cell.problem, fitted.best
    model, series, point = problem.calibration.model, problem.series, fitted.points([best])
    days = np.arange(series.days[0], series.days[-1] + 1)
    dates = np.array([series.label(day) for day in days.tolist()])
    values = {name: v[0] for name, v in problem.values(point, days - float(days[0])).items()}
    states = solve(problem, point, best.steps).states[0, :, problem.rows[0] :]
    rt = reproduction_number(model, values | dict(zip(model.compartments, states, strict=True)))
    tables: dict[str, Columns] = {}
    if np.isfinite(rt).any():
        tables["rt"] = {"date": dates, "rt": rt}
    if names := list(problem.knots):
        tables["varying"] = {
            "date": dates.repeat(len(names)),
            "parameter": np.tile(names, len(dates)),
            "value": np.column_stack([values[name] for name in names]).ravel(),
        }
    return tables
