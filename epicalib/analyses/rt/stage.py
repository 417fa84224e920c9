"""The stage that follows each cell's fit day by day: its Rt and growth, and what varies."""

from functools import partial

import numpy as np

from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one, solving_seconds
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.rt.method import daily_growth, drawn_growth
from epicalib.analyses.rt.variants import variants
from epicalib.analyses.stage import Stage
from epicalib.expressions import names
from epicalib.optimizers.differences import inward, neighbours
from epicalib.posterior.draws import COUNT, Posterior
from epicalib.posterior.laplace import Approximation
from epicalib.results.batches import Columns, Tables, by_date
from epicalib.results.statements import LEVEL, stored_findings
from epicalib.solving.batch import solve

_NUDGE = 1e-7  # of a parameter's range


def stages(grid: Grid) -> list[Stage]:
    """Without `uncertainty`, the delta method spares the draws. A forecast gives its own Rt."""
    has_rt = not grid.settings.forecast
    cells = [
        cell
        for cell in grid.cells
        if (has_rt and cell.problem.calibration.model.infected) or cell.problem.knots
    ]
    tables = partial(_daily, has_rt)
    if grid.settings.uncertainty:
        return [with_posterior("rt", grid, cells, tables, partial(_seconds, COUNT), has_rt)]
    return [FollowUp("rt", cells, grid.seeds, one_by_one(tables), partial(_seconds, 1), has_rt)]


def _seconds(draws: int, cell: Cell) -> float:
    return 4e-3 + solving_seconds(cell) + draws * 2e-6 * float(cell.problem.rows[-1])


def _daily(has_rt: bool, fitted: Fitted, posterior: Posterior | None = None) -> Tables:
    """Return a row for each day from the first observation to the last.

    After `mcmc` a value is the posterior's median, as the best run may lie outside the interval.
    """
    problem, point = fitted.cell.problem, fitted.points([fitted.best])
    days = np.arange(problem.series.days[0], problem.series.days[-1] + 1)
    tables: dict[str, Columns] = {}
    if has_rt and problem.calibration.model.infected:
        with np.errstate(all="ignore"):
            if posterior:
                growth = daily_growth(problem, days[-1], point, fitted.solved.states)
                growth = growth and {**growth, **drawn_growth(problem, posterior)}
            else:
                growth = _by_delta_method(fitted, approximation := fitted.approximation(LEVEL))
                if growth and fitted.cell.estimator.minimises:
                    tables |= stored_findings(approximation.residuals.findings)
        tables |= {"rt": growth} if growth else {}
        tables |= variants(problem, point, posterior)
    if varying := list(problem.knots):
        points = np.vstack([point, posterior.draws.points]) if posterior else point
        values = problem.values(points, days - float(days[0]))
        paths = np.stack([values[name] for name in varying], axis=-1)
        columns = {"value": paths[0]}
        if posterior:
            columns["lower"], median, columns["upper"] = posterior.interval(paths[1:])
            columns["value"] = median if posterior.source == "mcmc" else paths[0]
        tables["varying"] = by_date(
            [*map(problem.series.label, days)], "parameter", varying, columns
        )
    return tables


def _by_delta_method(fitted: Fitted, approximation: Approximation) -> Columns:
    problem, point = fitted.cell.problem, approximation.point[None]
    space, model, last = problem.space, problem.calibration.model, problem.series.days[-1]
    rates = names(*(model.equations[name] for name in model.structure.transmitting))
    if not fitted.cell.estimator.minimises or approximation.doubt(rates):
        return daily_growth(problem, last, point, fitted.solved.states)
    x, likelihood = space.to_search(point), approximation.region.likelihood
    moves = inward(_NUDGE * (space.box[1] - space.box[0]), x, *space.box)
    points = np.vstack([point, space.to_natural(neighbours(x, moves)[0, 1:])])
    sizes, axes = np.linalg.eigh(approximation.covariance / (moves.T * moves))
    root, states = (
        axes * np.sqrt(sizes.clip(min=0)),
        solve(problem, points, fitted.best.steps).states,
    )
    freedom = likelihood.df if likelihood.estimates_noise else np.inf
    return daily_growth(problem, last, points, states, root, freedom)
