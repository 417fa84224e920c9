"""The stage that puts intervals on each cell's best fit."""

from functools import partial

from epicalib.analyses.follow_ups import FollowUp, one_by_one
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.intervals.assumptions import refuse_unsound
from epicalib.analyses.intervals.method import intervals
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.analyses.stage import Stage
from epicalib.base.errors import InputError, counted


def stages(grid: Grid) -> list[Stage]:
    settings = grid.settings.uncertainty
    if settings is None:
        return []
    cells = [cell for cell in grid.cells if len(cell.problem.space)]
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
    compute, seconds = one_by_one(partial(intervals, settings)), partial(_seconds, settings)
    inputs = settings.model_dump_json()
    return [FollowUp("intervals", cells, grid.seeds, compute, seconds, inputs)]


def _seconds(settings: Uncertainty, cell: Cell) -> float:
    n = len(cell.problem.space)
    refits = 20 * n + settings.refits
    return 0.1 + 50 * refits * (n + 5) * cell.problem.cost()
