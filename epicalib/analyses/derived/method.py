"""The values of derived quantities, draw by draw."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from epicalib.analyses.grid import Cell
from epicalib.base.arrays import Floats, Ints
from epicalib.base.settings import ALL
from epicalib.expressions import evaluate, show
from epicalib.models.strata import own
from epicalib.problems.calibration import Quantity
from epicalib.problems.derived import derived_curves, is_curve
from epicalib.problems.posing import populations_and_dates
from epicalib.problems.problem import Problem
from epicalib.solving.onward import Continued, continued, unscored, with_knots
from epicalib.solving.simulation import Draws, simulate


def derived_inputs(cells: Iterable[Cell]) -> list[tuple[str, str]]:
    """Return what a result on derived quantities depends on, beside the fit."""
    calibrations = dict.fromkeys(cell.problem.calibration for cell in cells)
    return [(each.label, show(each.model)) for own in calibrations for each in own.derived]


def tracing(problem: Problem, edges: Ints) -> Continued:
    """Return the problem whose outputs are the derived ones. It refuses what they lack."""
    calibration = problem.calibration
    curves = derived_curves(calibration) or calibration.derived
    return continued(problem, unscored(calibration, curves, observes=False), edges)


def traced_curves(
    problem: Problem, draws: Draws, edges: Ints, knots: dict[str, Ints]
) -> Iterator[tuple[Quantity, Floats]]:
    """Yield each derived curve, as (draws, days from the model's start to the last edge)."""
    if curves := derived_curves(problem.calibration):
        parts = simulate(with_knots(tracing(problem, edges), knots), draws).parts(states=False)
        values = np.concatenate([solved.outputs for _, solved in parts])
        yield from zip(curves, values.swapaxes(0, 1), strict=False)


def constant_values(problem: Problem, points: Floats) -> dict[str, Floats]:
    """Return each formula of parameters, at points (count, n) in their own units."""
    calibration, found = problem.calibration, {}
    whole = replace(calibration, quantities=calibration.derived)
    known = populations_and_dates(whole, problem.series) | problem.constants
    values = known | dict(zip(problem.space.names, points.T, strict=True))
    for each in (each for each in calibration.derived if not is_curve(calibration, each)):
        name = each.label.removesuffix(own("", ALL))
        found[name] = np.broadcast_to(evaluate(each.model, values), len(points)).astype(float)
    return found
