"""The stage that sweeps parameters around each best fit."""

from functools import partial

import numpy as np

from epicalib.analyses.equilibria.stage import check_model, held_still, what_is_held
from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Grid, cells_of_models
from epicalib.analyses.members import by_stratum, with_sums
from epicalib.analyses.stage import Stage
from epicalib.analyses.sweeps.diagram import Diagram
from epicalib.analyses.sweeps.section import BIFURCATIONS, SWEEP
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, suggest, under
from epicalib.base.findings import Finding
from epicalib.base.settings import Ranges
from epicalib.expressions import names
from epicalib.models import POPULATION, basic_reproduction_number
from epicalib.problems.calibration import Calibration
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import stored_findings


def stages(grid: Grid) -> list[Stage]:
    if not (ranges := grid.settings.sweep):
        return []
    with under("sweep"):
        cells = cells_of_models(grid)
        for calibration in dict.fromkeys(cell.problem.calibration for cell in cells):
            check_model(calibration)
            for name in ranges:
                _solved_names(name, calibration)
    compute = one_by_one(partial(_tables, ranges))
    return [FollowUp("sweeps", cells, grid.seeds, compute, lambda _: 2.0 * len(ranges), ranges)]


def _solved_names(name: str, calibration: Calibration) -> list[str]:
    used = set(names(*calibration.model.equations.values())) - {POPULATION}
    own = [each for each in (*calibration.parameters, *calibration.covariates) if each in used]
    if name not in (known := with_sums(calibration.model, own)):
        raise InputError(f"is no parameter of the model's rates. {suggest(name, known)}", (name,))
    return known[name]


def _r0(diagram: Diagram, values: Floats) -> Floats:
    known = {**diagram.values, **diagram.start}
    every = {name: np.full(len(values), value) for name, value in known.items()}
    return basic_reproduction_number(diagram.model, every | dict.fromkeys(diagram.swept, values))


def _curves(name: str, diagram: Diagram) -> list[Columns]:
    rows, endemic = list[Columns](), 0
    for curve in diagram.curves:
        endemic += curve.is_endemic
        label = "endemic" + f"_{endemic}" * (endemic > 1) if curve.is_endemic else "disease_free"
        states = dict(zip(diagram.system.moving, curve.states.T, strict=True))
        shared = {"parameter": name, "value": curve.values, "r0": _r0(diagram, curve.values)}
        stable = [str(each).lower() for each in curve.stable]
        for compartment, stages in by_stratum(diagram.model).items():
            if states.keys() >= set(stages):
                own = {"compartment": compartment, "state": sum(map(states.__getitem__, stages))}
                rows.append(shared | {"equilibrium": label} | own | {"stable": stable})
    return rows


def _tables(ranges: Ranges, fitted: Fitted) -> Tables:
    problem, still = fitted.cell.problem, held_still(fitted)
    pieces: dict[str, list[Columns]] = {SWEEP: [], BIFURCATIONS: []}
    remarks = [*what_is_held(problem)]
    for name, bounds in ranges.items():
        swept = _solved_names(name, problem.calibration)
        with np.errstate(all="ignore"):
            diagram = Diagram(problem.calibration.model, *still, swept, bounds)
            pieces[SWEEP] += _curves(name, diagram)
            for kind, value in sorted(diagram.points, key=lambda point: point[1]):
                r0 = _r0(diagram, np.array([value]))
                pieces[BIFURCATIONS].append(
                    {"parameter": name, "kind": kind, "value": value, "r0": r0}
                )
        if not diagram.is_whole:
            remarks.append(f"a branch of {name} could not be followed to its end")
        if not diagram.curves:
            remarks.append(f"no equilibrium was found for any {name} in its range")
    findings = stored_findings(Finding("equilibria", f"sweep: {text}") for text in remarks)
    return {**{name: join_columns(rows) for name, rows in pieces.items() if rows}, **findings}
