"""A fitted problem run on: from the same start and with the same knots, to another last day."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from pydantic import ValidationError

from epicalib.base import limits
from epicalib.base.arrays import Ints
from epicalib.base.errors import InputError, listed, suggest
from epicalib.base.findings import Finding
from epicalib.expressions import names
from epicalib.models import Parameter
from epicalib.problems.calibration import Calibration, Quantity
from epicalib.problems.covariates import Schedule
from epicalib.problems.posing import populations_and_dates
from epicalib.problems.problem import Problem
from epicalib.series.ahead import days_ahead

AT_REST = 1e-4  # a curve that grows by a smaller share from one row to the next


@dataclass(frozen=True, eq=False, kw_only=True)
class Continued(Problem):
    """Nothing is observed in it. Past its last knot, a varying parameter holds its value."""

    origin: Problem
    own_knots: dict[str, Ints] | None = None  # in place of the origin's

    @cached_property
    def start(self) -> int:
        return self.origin.start

    @cached_property
    def knots(self) -> dict[str, Ints]:
        return self.origin.knots if self.own_knots is None else self.own_knots

    @property
    def inherited(self) -> dict[str, float]:
        return self.origin.constants


def continued(
    problem: Problem,
    calibration: Calibration,
    edges: Ints,
    schedules: Mapping[str, Schedule] = {},
) -> Continued:
    """`edges` are the days that part its reporting intervals, from the one before the first row."""
    return _on_rows(problem, calibration, edges[1:], edges[:-1], schedules)


def through(problem: Problem, last: int) -> Continued:
    """Return the problem on its own rows, and on the reporting intervals that follow to a day."""
    series = problem.series
    ahead = days_ahead(series, max(last - int(series.days[-1]), 0))
    days = np.concatenate([series.days, ahead[ahead <= last]])
    starts = np.concatenate([series.interval_starts, days[len(series.days) - 1 : -1]])
    return _on_rows(problem, problem.calibration, days, starts, {})


def with_knots(problem: Continued, knots: dict[str, Ints]) -> Continued:
    """Return it with other knots, each so many days from its first row."""
    return replace(problem, own_knots=knots)


def _on_rows(
    problem: Problem,
    calibration: Calibration,
    days: Ints,
    starts: Ints,
    schedules: Mapping[str, Schedule],
) -> Continued:
    series = replace(problem.series, days=days, interval_starts=starts, columns={})
    nothing = np.full((len(series.days), len(calibration.program.outputs)), np.nan)
    given = {n: value for n, value in problem.constants.items() if n not in problem.parameters}
    if calibration.derived or calibration.asked:  # they may need what the fit did not
        given = populations_and_dates(calibration, series) | given
    every = {**problem.schedules, **schedules}
    return Continued(calibration, series, nothing, given, 0, every, origin=problem)


def with_changes(
    problem: Problem, changes: Mapping[str, object]
) -> tuple[Problem, dict[str, float]]:
    """Return the problem with parameters fixed at other values, and the knots that those set.

    A name stands for all its strata and knots, unless it names one.
    """
    if not changes:
        return problem, {}
    parameters, values = dict(problem.calibration.parameters), dict[str, float]()
    knots = [item.name for item in problem.space.coordinates if item.parameter in problem.knots]
    constants = [name for name in parameters if name not in problem.knots]
    for name, value in changes.items():
        try:
            fixed = Parameter(value=value)
        except ValidationError:
            raise InputError(f"{value!r} is no number or date. Give one.", ("set", name)) from None
        meant = [n for n in (*constants, *knots) if n == name or n.startswith(f"{name}[")]
        if not meant:
            raise InputError(f"{name} is no parameter. {suggest(name, parameters)}", ("set",))
        parameters |= {each: fixed for each in meant if each in constants}
        values |= {each: float(fixed.value) for each in meant if each in knots}  # type: ignore[arg-type]
    calibration = replace(problem.calibration, parameters=parameters)
    return replace(problem, calibration=calibration), values


def unscored(
    calibration: Calibration, further: tuple[Quantity, ...] = (), observes: bool = True
) -> Calibration:
    """Return the curves alone: no noise, priors or penalties, nor a method that cannot take jumps.

    `further` ones follow those that are observed, or take their place.
    """
    quantities = calibration.quantities * observes + further
    plain = replace(calibration, quantities=quantities).scored_by("sse")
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


def held_values(problem: Problem, last: int) -> Iterator[Finding]:
    """What is assumed of the days that the fit does not reach."""
    series, calibration = problem.series, problem.calibration
    fitted = series.days[problem.fitted_rows - 1]
    if calibration.drifts and last > fitted:
        text = (
            f"the baseline is the future if transmission stays as it is on {series.label(fitted)}"
        )
        yield Finding("assumed", text, parameters=(*problem.knots,), date=series.label(fitted))
    elif problem.knots and last > fitted:
        verb = "holds its" if len(problem.knots) == 1 else "hold their"
        text = f"{listed(problem.knots)} {verb} last value after {series.label(fitted)}"
        yield Finding("held_value", text, parameters=(*problem.knots,), date=series.label(fitted))
    for name, covariate in calibration.covariates.items():
        if names(covariate.data) and last > (known := problem.schedules[name].days[-1]):
            is_input = covariate.role == "input"  # trials move no curve but their own
            who = f"the input {name}" if is_input else f"the number of {name[4:]}"
            text, date = (
                f"{who} holds its last value after {series.label(known)}",
                series.label(known),
            )
            yield Finding(
                "held_value" if is_input else "assumed", text, parameters=(name,), date=date
            )
