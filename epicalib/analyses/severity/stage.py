"""The stage that finds the severity of each fit whose transmission varies."""

from functools import partial

import numpy as np

from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Cell, Grid, cells_of_models
from epicalib.analyses.propagation import delta_interval, drawn_interval
from epicalib.analyses.rt.dating import informed_days
from epicalib.analyses.severity.method import Pair, cohort_before, log_ratios, pairs_of
from epicalib.analyses.severity.statements import SEVERITY
from epicalib.analyses.stage import Stage
from epicalib.base.findings import Finding
from epicalib.posterior.draws import Posterior
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import LEVEL, stored_findings

_SHORTEST = 7  # days of a cohort


def stages(grid: Grid) -> list[Stage]:
    """Without `uncertainty`, the delta method spares the draws."""
    cells = [cell for cell in cells_of_models(grid) if any(pairs_of(cell.problem))]
    if grid.settings.uncertainty:
        return [with_posterior(SEVERITY, grid, cells, _tables, _seconds)]
    return [FollowUp(SEVERITY, cells, grid.seeds, one_by_one(_tables), _seconds)]


def _seconds(cell: Cell) -> float:
    return 0.05 + 1e-4 * float(cell.problem.rows[-1])


def _tables(fitted: Fitted, posterior: Posterior | None = None) -> Tables:
    """A cohort ends on the last day whose infections the outcomes already show."""
    problem, point, steps = fitted.cell.problem, fitted.points([fitted.best]), fitted.best.steps
    labels, rows, findings = problem.calibration.labels, list[Columns](), list[Finding]()
    approximation = fitted.approximation(LEVEL)
    with np.errstate(all="ignore"):
        informed = informed_days(problem, point[0], steps)
        for pair in pairs_of(problem):
            ends, (late, early) = np.full(3, np.nan), informed[[*pair]]
            cohort = cohort_before(problem, int(np.nan_to_num(late, nan=problem.series.days[-1])))
            of, name = partial(log_ratios, problem, steps, pair, cohort), labels[pair.outcome]
            if not late < early:
                text = f"in the model, {name} come no later than {labels[pair.base]}: give a delay"
                findings.append(Finding("no_delay", text, name))
            elif cohort[1] - cohort[0] >= _SHORTEST and posterior:
                ends = drawn_interval(point, posterior, of)[:, 0]
            elif cohort[1] - cohort[0] >= _SHORTEST and not approximation.doubt():
                ends = delta_interval(approximation, of)[:, 0]
            lower, estimate, upper = np.exp(ends)
            rows.append(
                {"quantity": name, "per": labels[pair.base]}
                | dict(zip(("after", "date"), map(problem.series.label, cohort), strict=True))
                | {"estimate": estimate, "lower": lower, "upper": upper}
                | {"naive": _naive(problem, pair, cohort[0])}
            )
    return {SEVERITY: join_columns(rows), **stored_findings(findings)}


def _naive(problem: Problem, pair: Pair, after: int) -> float:
    """Return the one's reports since a day over the other's."""
    sums = []
    for at in pair:
        known = ~np.isnan(values := problem.observed[:, at])
        counts = (
            values[known] if problem.kinds[at] == "new" else np.diff(values[known], prepend=np.nan)
        )
        sums.append(np.nansum(counts[problem.series.days[known] > after]))
    return float(sums[0] / sums[1])
