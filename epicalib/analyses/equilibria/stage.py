"""The stage that finds each best fit's equilibria."""

from collections.abc import Iterator

import numpy as np

from epicalib.analyses.equilibria.method import equilibria
from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Grid, cells_of_models
from epicalib.analyses.members import by_stratum
from epicalib.analyses.stage import Stage
from epicalib.base import limits
from epicalib.base.errors import InputError, listed, under
from epicalib.base.findings import Finding, worded
from epicalib.expressions import calls, names
from epicalib.models import TIME
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import stored_findings


def stages(grid: Grid) -> list[Stage]:
    if not grid.settings.equilibria:
        return []
    with under("equilibria"):
        cells = cells_of_models(grid)
        for calibration in dict.fromkeys(cell.problem.calibration for cell in cells):
            check_model(calibration)
    return [FollowUp("equilibria", cells, grid.seeds, one_by_one(_tables), lambda _: 0.05)]


def check_model(calibration: Calibration) -> None:
    model = calibration.model
    lags = calls("lag", *model.equations.values())
    if not model.infected:
        raise InputError("needs to know who is infected. List those compartments under infected.")
    if len(model.compartments) + 10 * len(lags) > limits.EQUILIBRIUM_STATES:
        raise InputError(
            f"takes up to {limits.EQUILIBRIUM_STATES} compartments, where each lag counts as 10. "
            "Use fewer stages or strata, or remove it."
        )


def held_still(fitted: Fitted) -> tuple[dict[str, float], dict[str, float], float]:
    """Return the best fit's values on the last day, its start, and the step of a discrete model."""
    problem, point = fitted.cell.problem, fitted.points([fitted.best])
    calibration, days = problem.calibration, problem.series.days
    values = problem.values(point, np.array([float(days[-1] - days[0])]))
    start = zip(calibration.model.compartments, fitted.solved.states[0, :, 0].tolist(), strict=True)
    step = 1 / fitted.best.steps if calibration.solver.method == "euler" else 0
    return {name: float(value[0, 0]) for name, value in values.items()}, dict(start), step


def _tables(fitted: Fitted) -> Tables:
    problem = fitted.cell.problem
    calibration, model = problem.calibration, problem.calibration.model
    with np.errstate(all="ignore"):
        found, remarks = equilibria(model, *held_still(fitted))
    rows: list[Columns] = []
    growth, endemic, compartments = {}, 0, by_stratum(model)
    for each in found:
        endemic += each.is_endemic
        name = f"endemic_{endemic}" if endemic > 1 else "endemic" if endemic else "disease_free"
        growth[name] = each.growth * calibration.unit
        rows.append(
            {
                "equilibrium": name,
                "compartment": list(compartments),
                "value": [
                    sum(map(each.values.__getitem__, some)) for some in compartments.values()
                ],
                "stable": "" if np.isnan(each.growth) else str(each.growth <= 0).lower(),
            }
        )
    findings = [Finding("equilibria", text) for text in (*remarks, *what_is_held(problem))]
    notes = {
        "equilibrium": list(growth) or [""],
        "growth_rate": list(growth.values()) or [np.nan],
        "warnings": worded(findings),
    }
    tables = {
        "equilibrium_notes": notes,
        **stored_findings(f.after("equilibria: ") for f in findings),
    }
    return tables | ({"equilibria": join_columns(rows)} if rows else {})


def what_is_held(problem: Problem) -> Iterator[str]:
    program = problem.calibration.program
    used = names(*program.rates)
    if moving := [name for name in (*program.varying, *program.covariates, TIME) if name in used]:
        verb, day = "is" if len(moving) == 1 else "are", problem.date_of(problem.rows[-1])
        yield f"{listed(moving)} {verb} held as on the last day, {day}"
