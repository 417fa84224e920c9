"""A fitted problem solved again: further in time, or with other values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import ValidationError

from epicalib.analyses.onward import continued, held_values
from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, RunError, suggest, under
from epicalib.experiment.grid import Experiment
from epicalib.experiment.reopening import reopened
from epicalib.experiment.runner import as_segmented
from epicalib.models import Parameter
from epicalib.problems.batch import solve
from epicalib.problems.chance.particles import FAULT
from epicalib.problems.chance.paths import moments, smooth_at
from epicalib.problems.problem import Problem
from epicalib.problems.step_check import sufficient_steps
from epicalib.problems.step_probe import starting_steps
from epicalib.results.assemble import Stored
from epicalib.results.batches import by_date
from epicalib.results.keys import Key
from epicalib.results.reading import Results
from epicalib.series.ahead import days_ahead


def problem_of(experiment: Experiment | None, key: Key, results: Results) -> Problem:
    if experiment is None:
        experiment = reopened(results.folder, results.manifest)
    elif experiment.searches:
        experiment = as_segmented(experiment, Stored.read(results.folder))
    return next(cell.problem for cell in experiment.cells if cell.key == key)


def predicted(
    fitted_problem: Problem,
    estimates: Mapping[str, float],
    run: pd.Series,
    until: object,
    changes: Mapping[str, object],
) -> pd.DataFrame:
    with under("set"):
        problem, values = _changed(fitted_problem, estimates, changes)
    with under("until"):
        last = int(problem.series.days[-1]) if until is None else problem.series.day(until)
        problem = _through(problem, last)
    point = _point(problem, values)
    if problem.calibration.is_stochastic:  # the luck that the fit had, whatever is changed
        paths = smooth_at(fitted_problem, _point(fitted_problem, estimates)[0], int(run["seed"]))
        solved = moments(problem, replace(paths, points=point.repeat(len(paths.points), axis=0)))[0]
        if np.isnan(solved.states).any():
            raise RunError(f"{FAULT} with these values. Choose others.")
    else:  # from the step of fit.csv on
        steps = max(int(run["steps_per_day"]), starting_steps([fitted_problem])[fitted_problem])
        solved = solve(problem, point, _enough_steps(problem, point, steps), states=False)
    fitted = solved.outputs[0][:, problem.rows].T
    kept = problem.series.days <= last
    curves = {"observed": problem.observed[kept], "fitted": fitted[kept]}
    series = problem.series.rows(kept)
    dates = series.dates if series.calendar else series.days
    return pd.DataFrame(by_date(list(dates), "quantity", problem.calibration.labels, curves))


def daily(
    problem: Problem,
    estimates: Mapping[str, float],
    days: int | None,
    changes: Mapping[str, object],
) -> tuple[Problem, Floats, list[str]]:
    """A row for each day up to so many after the first, its point, and what that assumes."""
    with under("set"):
        problem, values = _changed(problem, estimates, changes)
    first = int(problem.series.days[0])
    last = int(problem.series.days[-1]) if days is None else first + days
    onward = continued(
        problem, problem.calibration.scored_by("sse"), np.arange(first - 1, last + 1)
    )
    return onward, _point(onward, values), list(held_values(problem, last))


def _point(problem: Problem, values: Mapping[str, float]) -> Floats:
    return np.array([[values[name] for name in problem.space.names]])


def _enough_steps(problem: Problem, point: Floats, steps: int) -> int:
    if not problem.calibration.solver.fixed_steps:
        checked = problem.observed.copy()  # the step check passes over what is missing
        checked[problem.fitted_rows :] = 1
        steps = int(sufficient_steps(replace(problem, observed=checked), point, steps)[0])
    if not steps:
        raise RunError("the model cannot be solved with these values. Choose others.")
    return steps


def _through(problem: Problem, last: int) -> Problem:
    """With rows up to that day. They are held out, so the knots stay where they are."""
    series = problem.series
    if not series.days[0] <= last <= problem.start + limits.DAYS:
        raise InputError(
            f"{series.label(last)} is before {series.label(series.days[0])}, or over "
            f"{limits.DAYS:,} days after it. Choose another."
        )
    ahead = days_ahead(series, max(last - int(series.days[-1]), 0))
    ahead = ahead[ahead <= last]
    days = np.concatenate([series.days, ahead])
    starts = np.concatenate([series.interval_starts, days[len(series.days) - 1 : -1]])
    unknown = np.full((len(ahead), problem.observed.shape[1]), np.nan)
    return replace(
        problem,
        series=replace(series, days=days, interval_starts=starts, columns={}),
        observed=np.vstack([problem.observed, unknown]),
        holdout=problem.holdout + len(ahead),
    )


def _changed(
    problem: Problem, estimates: Mapping[str, float], changes: Mapping[str, object]
) -> tuple[Problem, dict[str, float]]:
    """A name stands for all its strata and knots, unless it names one."""
    parameters, values = dict(problem.calibration.parameters), dict(estimates)
    knots = [item.name for item in problem.space.coordinates if item.parameter in problem.knots]
    constants = [name for name in parameters if name not in problem.knots]
    for name, value in changes.items():
        try:
            fixed = Parameter(value=value)
        except ValidationError:
            raise InputError(f"{value!r} is no number or date. Give one.", (name,)) from None
        meant = [n for n in (*constants, *knots) if n == name or n.startswith(f"{name}[")]
        if not meant:
            raise InputError(f"{name} is no parameter. {suggest(name, parameters)}")
        parameters |= {each: fixed for each in meant if each in constants}
        values |= {each: float(fixed.value) for each in meant if each in knots}  # type: ignore[arg-type]
    calibration = replace(problem.calibration, parameters=parameters)
    return replace(problem, calibration=calibration), values
