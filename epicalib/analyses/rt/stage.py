"""The stage that follows each cell's best run day by day: its Rt, and its varying parameters."""

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Grid
from epicalib.analyses.stage import Stage
from epicalib.models import reproduction_number
from epicalib.results.batches import Columns, Tables, by_date


def stages(grid: Grid) -> list[Stage]:
    cells = [c for c in grid.cells if c.problem.calibration.model.infected or c.problem.knots]
    return [FollowUp("rt", cells, grid.seeds, one_by_one(_daily), lambda _: 2e-3)]


def _daily(fitted: Fitted) -> Tables:
    """From the first observation to the last, whether or not a day has one."""
    problem, point = fitted.cell.problem, fitted.points([fitted.best])
    model, series = problem.calibration.model, problem.series
    days = np.arange(series.days[0], series.days[-1] + 1)
    dates = [series.label(day) for day in days.tolist()]
    values = {name: v[0] for name, v in problem.values(point, days - float(days[0])).items()}
    states = fitted.solved.states[0, :, problem.rows[0] :]
    rt = reproduction_number(model, values | dict(zip(model.compartments, states, strict=True)))
    tables: dict[str, Columns] = {}
    if np.isfinite(rt).any():
        tables["rt"] = {"date": dates, "rt": rt}
    if names := list(problem.knots):
        paths = np.column_stack([values[name] for name in names])
        tables["varying"] = by_date(dates, "parameter", names, {"value": paths})
    return tables
