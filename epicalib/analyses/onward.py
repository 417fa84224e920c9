"""A fitted problem run on: from the same start and with the same knots, to another last day."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epicalib.analyses.grid import Cell, Grid
from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, listed
from epicalib.expressions import names
from epicalib.fitting.logistic import Logistic
from epicalib.models import Parameter
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import Schedule
from epicalib.problems.problem import Problem
from epicalib.problems.step_check import CURVE_TOLERANCE, sufficient_steps

T = TypeVar("T", bound=np.generic)

AT_REST = 1e-4  # a curve that grows by a smaller share from one row to the next
_VALUES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Continued(Problem):
    """Nothing is observed in it. Past its last knot, a varying parameter holds its value."""

    origin: Problem

    @cached_property
    def start(self) -> int:
        return self.origin.start

    @cached_property
    def knots(self) -> dict[str, Ints]:
        return self.origin.knots

    def carried(self, points: Floats) -> Floats:
        """Points of the origin's space in this one's, where what was fixed keeps its value."""
        known = self.origin.constants | dict(zip(self.origin.space.names, points.T, strict=True))
        found = np.empty((len(points), len(self.space)))
        for at, name in enumerate(self.space.names):
            found[:, at] = known[name]
        return found


def continued(
    problem: Problem,
    calibration: Calibration,
    edges: Ints,
    schedules: Mapping[str, Schedule] = {},
) -> Continued:
    """`edges` are the days that part its reporting intervals, from the one before the first row."""
    series = replace(problem.series, days=edges[1:], interval_starts=edges[:-1], columns={})
    nothing = np.full((len(series.days), len(calibration.program.outputs)), np.nan)
    given = {n: value for n, value in problem.constants.items() if n not in problem.parameters}
    every = {**problem.schedules, **schedules}
    return Continued(calibration, series, nothing, given, 0, every, origin=problem)


def unscored(calibration: Calibration) -> Calibration:
    """The curves alone: no noise, priors or penalties. A multistep method could not take jumps."""
    plain = calibration.scored_by("sse")
    parameters = {
        name: Parameter(
            value=each.value,
            bounds=each.bounds,
            vary=each.vary and each.vary.model_copy(update={"penalty": 0}),
        )
        for name, each in plain.parameters.items()
    }
    method = "rk4" if plain.solver.method == "abm4" else plain.solver.method
    solver = plain.solver.model_copy(update={"method": method})
    return replace(plain, parameters=parameters, solver=solver)


def cells_of_models(grid: Grid) -> list[Cell]:
    """A logistic baseline estimates nothing of the model."""
    if not (cells := [cell for cell in grid.cells if not isinstance(cell.estimator, Logistic)]):
        raise InputError("needs a fit of the model, and logistic uses none. Add another optimizer.")
    return cells


def beyond_the_fit(cells: Sequence[Cell]) -> str:
    """A digest of what no fit depends on: the inputs after the data, and each flow by its name."""
    digest = hashlib.sha256()
    for problem in dict.fromkeys(cell.problem for cell in cells):
        for schedule in problem.schedules.values():
            digest.update(b"".join(np.asarray(part).tobytes() for part in schedule))
    for calibration in dict.fromkeys(cell.problem.calibration for cell in cells):
        digest.update(repr(calibration.model.flows).encode())
    return digest.hexdigest()


def last_day(problem: Problem, until: object) -> int:
    """By default, that of the last observation."""
    series = problem.series
    last = int(series.days[-1]) if until is None else series.day(until)
    if until is not None and last <= series.days[0]:
        raise InputError(
            f"{until} is not after the first day of {problem.where}. Write a later one."
        )
    if last - problem.start > limits.DAYS:
        raise InputError(
            f"makes the model span over {limits.DAYS:,} days, the limit. Write an earlier one."
        )
    return last


def enough_steps(problem: Problem, points: Floats, steps: int, finely: bool = True) -> int:
    """The steps a day on which all these points' curves hold still, or 0. A fixed step stays."""
    if fixed := problem.calibration.solver.fixed_steps:
        return fixed
    for tolerance in [CURVE_TOLERANCE / 10] * finely + [CURVE_TOLERANCE]:
        if (found := sufficient_steps(problem, points, steps, tolerance, states=True)).all():
            return int(found.max())
    return 0


def in_parts(points: NDArray[T], values_each: int) -> Sequence[NDArray[T]]:
    """So few at a time that what is computed of them stays small."""
    size = max(_VALUES_AT_ONCE // values_each // 16, 1) * 16
    return [points[first : first + size] for first in range(0, len(points), size)]


def held_values(problem: Problem, last: int) -> Iterator[str]:
    """What is assumed of the days that the fit does not reach."""
    series, calibration = problem.series, problem.calibration
    fitted = series.days[problem.fitted_rows - 1]
    if problem.knots and last > fitted:
        verb = "holds its" if len(problem.knots) == 1 else "hold their"
        yield f"{listed(problem.knots)} {verb} last value after {series.label(fitted)}"
    for name, covariate in calibration.covariates.items():
        if names(covariate.data) and last > (known := problem.schedules[name].days[-1]):
            who = f"the input {name}" if covariate.role == "input" else f"the number of {name[4:]}"
            yield f"{who} holds its last value after {series.label(known)}"
