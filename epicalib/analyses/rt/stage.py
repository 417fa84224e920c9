"""The stage that follows each cell's best run day by day: its Rt, and its varying parameters."""

from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one, solving_seconds
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.rt.laplace import best_fit_growth
from epicalib.analyses.rt.tables import ENDS
from epicalib.analyses.stage import Stage
from epicalib.results.batches import Columns, Tables, by_date


def stages(grid: Grid) -> list[Stage]:
    """A forecast gives the Rt of its own fit."""
    has_rt = not grid.settings.forecast
    cells = [
        cell
        for cell in grid.cells
        if (has_rt and cell.problem.calibration.model.infected) or cell.problem.knots
    ]
    compute = one_by_one(partial(_daily, has_rt))
    return [FollowUp("rt", cells, grid.seeds, compute, _seconds, ("growth", has_rt))]


def _seconds(cell: Cell) -> float:
    return 4e-3 + solving_seconds(cell)


def _daily(has_rt: bool, fitted: Fitted) -> Tables:
    """From the first observation to the last, whether or not a day has one."""
    problem = fitted.cell.problem
    tables: dict[str, Columns] = {}
    if has_rt and problem.calibration.model.infected and (growth := best_fit_growth(fitted)):
        values = {name: growth[name] for name in ("rt", "growth_rate")}
        tables["rt"] = {"date": growth["date"]} | values
        tables[ENDS] = {name: each for name, each in growth.items() if name not in values}
    if names := list(problem.knots):
        days = np.arange(problem.series.days[0], problem.series.days[-1] + 1)
        values = problem.values(fitted.points([fitted.best]), days - float(days[0]))
        paths = np.column_stack([values[name][0] for name in names])
        dates = [problem.series.label(day) for day in days.tolist()]
        tables["varying"] = by_date(dates, "parameter", names, {"value": paths})
    return tables
