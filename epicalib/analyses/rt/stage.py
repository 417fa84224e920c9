"""The stage that follows each cell's fit day by day: its Rt and growth, and what varies."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one, solving_seconds
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.propagation import delta_interval, drawn_interval, nudged
from epicalib.analyses.rt.assumptions import assumptions
from epicalib.analyses.rt.dating import informed_days
from epicalib.analyses.rt.method import daily_growth, drawn_growth
from epicalib.analyses.rt.opening import opening
from epicalib.analyses.rt.statements import INFORMED
from epicalib.analyses.rt.testing import testing_findings
from epicalib.analyses.rt.variants import variants
from epicalib.analyses.stage import Stage
from epicalib.base.findings import Finding
from epicalib.expressions import names
from epicalib.posterior.draws import COUNT, Posterior
from epicalib.posterior.laplace import Approximation
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, by_date
from epicalib.results.files import checksum
from epicalib.results.statements import LEVEL, stored_findings
from epicalib.series.quantities import quantity_values
from epicalib.solving.batch import solve


def stages(grid: Grid) -> list[Stage]:
    """Without `uncertainty`, the delta method spares the draws."""
    cells = [c for c in grid.cells if c.problem.calibration.model.infected or c.problem.knots]
    tests = [
        quantity_values(each.tests, cell.problem.series).tolist()
        for cell in cells
        for each in cell.problem.calibration.quantities
        if each.tests
    ]
    inputs = checksum(repr(tests).encode())
    daily = _daily if grid.settings.forecast else partial(_daily, with_r0=True)
    inputs += " with R0" * (not grid.settings.forecast)
    if grid.settings.uncertainty:
        seconds = partial(_seconds, COUNT)
        return [with_posterior("rt", grid, cells, daily, seconds, inputs, ["intervals"])]
    return [FollowUp("rt", cells, grid.seeds, one_by_one(daily), partial(_seconds, 1), inputs)]


def _seconds(draws: int, cell: Cell) -> float:
    return 4e-3 + solving_seconds(cell) + draws * 2e-6 * float(cell.problem.rows[-1])


def _daily(fitted: Fitted, posterior: Posterior | None = None, with_r0: bool = False) -> Tables:
    """Return a row for each day from the first observation to the last.

    After `mcmc` a value is the posterior's median, as the best run may lie outside the interval.
    With drift, R0 is given only `with_r0`.
    """
    problem, point = fitted.cell.problem, fitted.points([fitted.best])
    days = np.arange(problem.series.days[0], problem.series.days[-1] + 1)
    tables: Tables = {}
    findings = assumptions(problem, point[0])
    if problem.calibration.model.infected:
        with np.errstate(all="ignore"):
            if posterior:
                growth = daily_growth(problem, days[-1], point, fitted.solved.states)
                growth = growth and {**growth, **drawn_growth(problem, posterior)}
                interval = partial(drawn_interval, point, posterior)
            else:
                growth = _by_delta_method(fitted, approximation := fitted.approximation(LEVEL))
                if growth and fitted.cell.estimator.minimises:
                    findings += approximation.residuals.findings
                interval = partial(delta_interval, approximation)
            if growth and problem.knots:
                informed = np.fmax.reduce(informed_days(problem, point[0], fitted.best.steps))
                is_informed = ~(days > max(informed, days[0]))
                growth = {**growth, INFORMED: np.where(is_informed, "true", "false")}
                findings += _on_the_trend(problem, growth, int(is_informed.sum()) - 1)
                if with_r0 and problem.calibration.drifts:
                    tables, doubts = opening(problem, point[0], int(sum(~is_informed)), interval)
                    findings += doubts
        if not problem.calibration.drifts:
            tables = variants(problem, point, posterior, fitted.earlier.get("intervals"))
        tables = {**tables, "rt": growth} if growth else tables
    if varying := list(problem.knots):
        points = np.vstack([point, posterior.draws.points]) if posterior else point
        values = problem.values(points, days - float(days[0]))
        paths = np.stack([values[name] for name in varying], axis=-1)
        columns = {"value": paths[0]}
        if posterior:
            columns["lower"], median, columns["upper"] = posterior.interval(paths[1:])
            columns["value"] = median if posterior.source == "mcmc" else paths[0]
        dates = [*map(problem.series.label, days)]
        tables = {**tables, "varying": by_date(dates, "parameter", varying, columns)}
    return {**tables, **stored_findings(findings)}


def _on_the_trend(problem: Problem, growth: Columns, day: int) -> Iterator[Finding]:
    rate, lower, upper = (growth[f"growth_{name}"][day] for name in ("rate", "lower", "upper"))
    yield from testing_findings(problem, rate, np.nan_to_num(upper - lower) / 2)
    if any(term.is_gain for term in problem.calibration.model.structure.undriven):
        text = "that is the spread within this population; imported infections come on top of it"
        yield Finding("imported", text)


def _by_delta_method(fitted: Fitted, approximation: Approximation) -> Columns:
    problem, point = fitted.cell.problem, approximation.point[None]
    model, last = problem.calibration.model, problem.series.days[-1]
    rates = names(*(model.equations[name] for name in model.structure.transmitting))
    if not fitted.cell.estimator.minimises or approximation.doubt(rates):
        return daily_growth(problem, last, point, fitted.solved.states)
    points, root = nudged(approximation)
    states = solve(problem, points, fitted.best.steps).states
    return daily_growth(problem, last, points, states, root, approximation.freedom)
