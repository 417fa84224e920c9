"""The stages that put intervals on each cell's fit, and then on what follows from it by day."""

from collections.abc import Iterator
from functools import partial

from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import FollowUp, one_by_one
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.intervals.bands import bands
from epicalib.analyses.intervals.mcmc import posterior_tables
from epicalib.analyses.intervals.method import intervals
from epicalib.analyses.intervals.particle_mcmc import particle_posterior_tables
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.analyses.stage import Stage
from epicalib.base import limits
from epicalib.base.errors import InputError, counted
from epicalib.base.findings import Finding
from epicalib.posterior.draws import COUNT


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
    sampled = settings.method == "mcmc"
    for problem in dict.fromkeys(cell.problem for cell in cells):
        if sampled and len(problem.space) > limits.SAMPLED_PARAMETERS:
            raise InputError(
                f"would sample {len(problem.space):,} values, over the limit of "
                f"{limits.SAMPLED_PARAMETERS:,}. Fix some, or set the knots further apart.",
                ("uncertainty",),
            )
    if not sampled and all(cell.problem.is_too_short for cell in cells):
        problem = cells[0].problem
        raise InputError(
            f"needs more observations than parameters, but {problem.where} has "
            f"{problem.observations} for {counted(len(problem.space), 'parameter')}. "
            "Fix some, or fit a longer stretch.",
            ("uncertainty",),
        )
    cells = [cell for cell in cells if sampled or not cell.problem.is_too_short]
    method = posterior_tables if sampled else intervals
    if grid.settings.solver.is_stochastic:
        method, settings = particle_posterior_tables, settings.with_particles
    compute = one_by_one(partial(method, settings))
    seconds = partial(_seconds, settings)
    return [
        FollowUp("intervals", cells, grid.seeds, compute, seconds, settings.model_dump_json()),
        with_posterior("bands", grid, cells, bands, _daily_seconds),
    ]


def findings(grid: Grid) -> Iterator[Finding]:
    spaces = dict.fromkeys(cell.problem.space for cell in grid.cells)
    if (
        grid.settings.solver.is_stochastic
        and any(map(len, spaces))
        and not grid.settings.uncertainty
    ):
        yield Finding(
            "setting",
            "a small outbreak may fit a wide range of values equally well, and if2 gives one of "
            "them. Add uncertainty: mcmc to see that range.",
        )
    poles = (s.coordinates[at].parameter for s in spaces for at, p in s.priors if p.has_pole)
    for name in dict.fromkeys(poles):
        yield Finding(
            "setting",
            f"the prior of {name} is infinite on one of its bounds, and may draw the best fit "
            "there whatever the data say. Lower its sd, or move that bound inwards.",
        )


def _daily_seconds(cell: Cell) -> float:
    solving = cell.problem.cost() * (not cell.problem.calibration.is_stochastic)
    return COUNT * (2e-6 * float(cell.problem.rows[-1]) + solving)


def _seconds(settings: Uncertainty, cell: Cell) -> float:
    n = len(cell.problem.space)
    if cell.problem.calibration.is_stochastic:
        return 2 * settings.effective * n * cell.problem.cost()
    if settings.method == "mcmc":
        return 0.2 + settings.effective * 20 * n * (2e-6 + cell.problem.cost())
    refits = 20 * n + settings.refits
    return 0.1 + 50 * refits * (n + 5) * cell.problem.cost()
