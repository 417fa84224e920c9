"""The stage that plans from each fit."""

from functools import partial

from epicalib.analyses.control.outcomes import Outcomes
from epicalib.analyses.control.settings import Control
from epicalib.analyses.control.steering import Steering
from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.grid import Cell, Grid, beyond_the_fit, latest_cells
from epicalib.analyses.stage import Stage
from epicalib.base.errors import under
from epicalib.expressions import show
from epicalib.posterior.draws import Posterior
from epicalib.results.batches import Tables


def stages(grid: Grid) -> list[Stage]:
    if (settings := grid.settings.control) is None:
        return []
    with under("control"):
        cells, formulas = latest_cells(grid), []
        for problem in dict.fromkeys(cell.problem for cell in cells):
            formulas += [
                show(q.model) for q in Steering(settings, problem).problem.calibration.quantities
            ]
    inputs = settings.model_dump_json(), beyond_the_fit(cells), sorted({*formulas})
    return [with_posterior("plans", grid, cells, partial(_tables, settings), _seconds, inputs)]


def _tables(settings: Control, fitted: Fitted, posterior: Posterior) -> Tables:
    return Outcomes(Steering(settings, fitted.cell.problem), posterior).tables(fitted.best.seed)


def _seconds(cell: Cell) -> float:
    return 2 + 1e5 * cell.problem.cost()
