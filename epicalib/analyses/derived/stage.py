"""The stage that gives each derived quantity its interval, from the fit's draws."""

import numpy as np

from epicalib.analyses.derived.method import constant_values, derived_inputs, traced_curves, tracing
from epicalib.analyses.derived.tables import CURVES, DRAWN, VALUES
from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.grid import Cell, Grid, cells_of_models
from epicalib.analyses.stage import Stage
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.posterior.draws import COUNT, Posterior
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.keys import KEY
from epicalib.results.summary import PARAMETER
from epicalib.series.ahead import interval_ends

_COLUMNS = (*KEY, "chain", "draw", "r0")  # of samples.csv


def stages(grid: Grid) -> list[Stage]:
    cells = [cell for cell in cells_of_models(grid) if cell.problem.calibration.derived]
    for problem in dict.fromkeys(cell.problem for cell in cells):
        tracing(problem, interval_ends(problem.series, int(problem.series.days[-1])))
        for each in problem.calibration.written.derived:
            if each.label in _COLUMNS or each.label.startswith(PARAMETER):
                raise InputError("heads another column of the results. Rename it.", each.key)
    inputs = derived_inputs(cells)
    return [with_posterior("derived", grid, cells, _tables, _seconds, inputs, ["samples"])]


def _seconds(cell: Cell) -> float:
    return 0.05 + COUNT * 2e-6 * float(cell.problem.rows[-1])


def _tables(fitted: Fitted, posterior: Posterior) -> Tables:
    return _constants(fitted, posterior) | _curves(fitted, posterior)


def _constants(fitted: Fitted, posterior: Posterior) -> dict[str, Columns]:
    """After `mcmc` they are taken over all its draws, and the estimate is their median."""
    problem, points, tables = fitted.cell.problem, posterior.draws.points, dict[str, Columns]()
    if (samples := fitted.earlier.get("samples")) is not None:
        points = samples[[PARAMETER + name for name in problem.space.names]].to_numpy(float)
    if not (drawn := constant_values(problem, points)):
        return {}
    lower, estimate, upper = posterior.interval(np.column_stack([*drawn.values()]))
    at_best = np.concatenate([*constant_values(problem, fitted.points([fitted.best])).values()])
    if samples is None:
        estimate = at_best
    else:
        tables[DRAWN] = {name: samples[name].to_numpy() for name in ("chain", "draw")} | drawn
    if not len(problem.space):
        lower = upper = estimate
    is_known = np.isfinite(lower + upper)
    why = posterior.doubt.text if posterior.doubt else "some draws give it no value"
    tables[VALUES] = {
        "parameter": [*drawn],
        "estimate": estimate,
        "lower": np.minimum(lower, estimate),
        "upper": np.maximum(upper, estimate),
        "identifiable": np.where(is_known, "true", "false"),
        "cut_off": "",
        "warnings": np.where(is_known, "", why),
    }
    return tables


def _curves(fitted: Fitted, posterior: Posterior) -> dict[str, Columns]:
    """A count of each reporting interval has a row where that ends, and any other on each day."""
    problem, series, pieces = fitted.cell.problem, fitted.cell.problem.series, list[Columns]()
    edges = interval_ends(series, int(series.days[-1]))
    for quantity, daily in traced_curves(problem, posterior.draws, edges, problem.knots):
        days = edges[1:] if quantity.kind == "new" else np.arange(edges[1], edges[-1] + 1)
        ends: Floats = posterior.interval(daily[:, days - problem.start])
        columns = {"median": ends[1], "lower": ends[0], "upper": ends[2]}
        pieces.append({"date": [*map(series.label, days)], "quantity": quantity.label} | columns)
    return {CURVES: join_columns(pieces)} if pieces else {}
