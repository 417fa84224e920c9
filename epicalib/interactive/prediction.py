"""A fitted problem solved again: further in time, or with other values."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import ValidationError

from epicalib.analyses.onward import continued, held_values
from epicalib.base import limits
from epicalib.base.errors import InputError, RunError, suggest, under
from epicalib.experiment.grid import Experiment
from epicalib.experiment.reopening import reopened
from epicalib.experiment.runner import as_segmented
from epicalib.models import Parameter
from epicalib.problems.batch import solve
from epicalib.problems.problem import Problem
from epicalib.problems.simulation import Simulation, simulate_at
from epicalib.problems.step_check import starting_steps, sufficient_steps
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
    problem: Problem,
    estimates: Mapping[str, float],
    steps: int,
    until: object,
    changes: Mapping[str, object],
) -> pd.DataFrame:
    steps = max(steps, starting_steps(problem))  # as for fit.csv
    with under("set"):
        problem, values = _changed(problem, estimates, changes)
    with under("until"):
        last = int(problem.series.days[-1]) if until is None else problem.series.day(until)
        problem = _through(problem, last)
    point = np.array([[values[name] for name in problem.space.names]])
    if not problem.calibration.solver.fixed_steps:
        checked = problem.observed.copy()  # the step check passes over what is missing
        checked[problem.fitted_rows :] = 1
        steps = int(sufficient_steps(replace(problem, observed=checked), point, steps)[0])
    if not steps:
        raise RunError("the model cannot be solved with these values. Choose others.")
    fitted = solve(problem, point, steps, states=False).outputs[0][:, problem.rows].T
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
) -> tuple[Simulation, list[str]]:
    """Every day from the model's start to so many after the first row, with what it assumes."""
    with under("set"):
        problem, values = _changed(problem, estimates, changes)
    first = int(problem.series.days[0])
    last = int(problem.series.days[-1]) if days is None else first + days
    onward = continued(
        problem, problem.calibration.scored_by("sse"), np.arange(first - 1, last + 1)
    )
    point = np.array([[values[name] for name in onward.space.names]])
    return simulate_at(onward, point), list(held_values(problem, last))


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
