"""The stage that varies each fit's parameters."""

from collections.abc import Iterator
from functools import partial

from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.grid import Cell, Grid, beyond_the_fit, cells_of_models
from epicalib.analyses.sensitivity.method import sensitivity_tables
from epicalib.analyses.sensitivity.response import Response
from epicalib.analyses.sensitivity.settings import Sensitivity
from epicalib.analyses.stage import Stage
from epicalib.base.errors import under
from epicalib.base.findings import Finding
from epicalib.posterior.draws import Posterior
from epicalib.results.batches import Tables


def stages(grid: Grid) -> list[Stage]:
    if (settings := grid.settings.sensitivity) is None:
        return []
    with under("sensitivity"):
        cells = cells_of_models(grid)
        for problem in dict.fromkeys(cell.problem for cell in cells):
            Response(settings, problem)
    inputs = settings.model_dump_json(), beyond_the_fit(cells)
    tables, seconds = partial(_tables, settings), partial(_seconds, settings)
    return [with_posterior("sensitivity", grid, cells, tables, seconds, inputs)]


def findings(grid: Grid) -> Iterator[Finding]:
    settings = grid.settings.sensitivity
    if settings and set(settings.method) == {"elasticity"}:
        for key in sorted(settings.model_fields_set & {"spread", "ranges", "samples"}):
            text = f"sensitivity.{key} has no effect on elasticities. Add prcc or sobol to method."
            yield Finding("setting", text)


def _tables(settings: Sensitivity, fitted: Fitted, posterior: Posterior) -> Tables:
    response = Response(settings, fitted.cell.problem)
    return sensitivity_tables(settings, response, posterior, fitted.best.seed)


def _seconds(settings: Sensitivity, cell: Cell) -> float:
    solves = len(cell.problem.calibration.parameters) * (
        800 + settings.samples * ("sobol" in settings.method)
    )
    return 0.05 + solves * (5e-6 + 2 * cell.problem.cost())
