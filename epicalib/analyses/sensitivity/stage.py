"""The stage that varies each fit's parameters."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.intervals.draws import Draws, interval_level, with_draws
from epicalib.analyses.onward import beyond_the_fit, cells_of_models
from epicalib.analyses.sensitivity.method import sensitivity_tables
from epicalib.analyses.sensitivity.response import Response
from epicalib.analyses.sensitivity.settings import Sensitivity
from epicalib.analyses.stage import Stage
from epicalib.base.errors import under
from epicalib.results.batches import Tables


def stages(grid: Grid) -> list[Stage]:
    if (settings := grid.settings.sensitivity) is None:
        return []
    with under("sensitivity"):
        cells = cells_of_models(grid)
        for problem in dict.fromkeys(cell.problem for cell in cells):
            problem.calibration.refuse_chance(
                "its indices would mix the parameters' effects with luck"
            )
            Response(settings, problem)
    level = interval_level(grid)
    inputs = settings.model_dump_json(), level, beyond_the_fit(cells)
    tables, seconds = partial(_tables, settings, level), partial(_seconds, settings)
    return [with_draws("sensitivity", grid, cells, tables, seconds, inputs)]


def warnings(grid: Grid) -> Iterator[str]:
    settings = grid.settings.sensitivity
    if settings and set(settings.method) == {"elasticity"}:
        for key in sorted(settings.model_fields_set & {"spread", "samples"}):
            yield f"sensitivity.{key} has no effect on elasticities. Add prcc or sobol to method."


def _tables(settings: Sensitivity, level: float, fitted: Fitted, draws: Draws) -> Tables:
    response, best = Response(settings, fitted.cell.problem), fitted.points([fitted.best])
    with np.errstate(all="ignore"):
        return sensitivity_tables(settings, response, best, draws, level, fitted.best.seed)


def _seconds(settings: Sensitivity, cell: Cell) -> float:
    solves = len(cell.problem.calibration.parameters) * (
        800 + settings.samples * ("sobol" in settings.method)
    )
    return 0.05 + solves * (5e-6 + 2 * cell.problem.cost())
