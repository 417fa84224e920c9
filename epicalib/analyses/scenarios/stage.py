"""The stage that runs each fit on through the scenarios."""

from collections.abc import Iterator
from functools import partial

from epicalib.analyses.derived.method import derived_inputs
from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.grid import Cell, Grid, beyond_the_fit, latest_cells
from epicalib.analyses.scenarios.chances import Chances
from epicalib.analyses.scenarios.method import Comparison
from epicalib.analyses.scenarios.settings import Scenarios
from epicalib.analyses.stage import Stage
from epicalib.base.errors import InputError, under
from epicalib.base.findings import Finding
from epicalib.posterior.draws import COUNT, Posterior
from epicalib.problems.problem import Problem
from epicalib.results.batches import Tables
from epicalib.solving.onward import last_day


def stages(grid: Grid) -> list[Stage]:
    if (settings := grid.settings.scenarios) is None:
        return []
    with under("scenarios"):
        cells, forecast = latest_cells(grid), grid.settings.forecast
        chances = Chances(grid.settings.thresholds, bool(forecast and forecast.weekly))
        for problem, segment in dict.fromkeys((cell.problem, cell.key.segment) for cell in cells):
            Comparison(settings, problem, chances)
            if segment != 1:
                _refuse_earlier_changes(settings, problem)
    inputs = settings.model_dump_json(), beyond_the_fit(cells), derived_inputs(cells), chances
    tables, seconds = partial(_tables, settings, chances), partial(_seconds, settings)
    return [with_posterior("scenarios", grid, cells, tables, seconds, inputs)]


def findings(grid: Grid) -> Iterator[Finding]:
    if (settings := grid.settings.scenarios) is None:
        return
    cells = latest_cells(grid)
    if any(cell.key.segment != 1 for cell in cells):
        text = "scenarios run on from the last segment of each series, and start where it does."
        yield Finding("setting", text)
    early = (
        f"the scenario {name} changes from {first}, but the model starts later, on "
        f"{cell.problem.date_of(1)}, and so does the change. To start earlier, set begins."
        for cell in cells
        for name, _, first in _earlier_changes(settings, cell.problem)
    )
    yield from (Finding("setting", text) for text in early)


def _earlier_changes(settings: Scenarios, problem: Problem) -> Iterator[tuple[str, int, object]]:
    for name, changes in settings.changes.items():
        for index, change in enumerate(changes):
            if change.first is not None and problem.series.day(change.first) < problem.start:
                yield name, index, change.first


def _refuse_earlier_changes(settings: Scenarios, problem: Problem) -> None:
    for name, index, first in _earlier_changes(settings, problem):
        raise InputError(
            f"{first} is before the stretch that the scenarios run on from, {problem.where}. To "
            "change what came earlier, fit the whole series as one, without segmentation; "
            "vary lets its rates change.",
            ("changes", name, index, "from"),
        )


def _tables(settings: Scenarios, chances: Chances, fitted: Fitted, posterior: Posterior) -> Tables:
    return Comparison(settings, fitted.cell.problem, chances).tables(posterior)


def _seconds(settings: Scenarios, cell: Cell) -> float:
    problem = cell.problem
    days = last_day(problem, settings.until) - problem.start
    curves = len(problem.calibration.model.compartments) + len(problem.calibration.quantities)
    return 0.05 + (len(settings.changes) + 1) * COUNT * 3e-8 * days * curves
