"""A fitted problem solved again: further in time, or with other values."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from epicalib.base import limits
from epicalib.base.errors import InputError, under
from epicalib.experiment.grid import Experiment
from epicalib.experiment.reopening import reopened
from epicalib.kernels import CURVE_TOLERANCE
from epicalib.problems.problem import Problem
from epicalib.results.assemble import keys_of
from epicalib.results.batches import by_date
from epicalib.results.keys import Key
from epicalib.results.reading import Results
from epicalib.solving.simulation import Draws, simulate
from epicalib.solving.step_probe import starting_steps


def problem_of(experiment: Experiment | None, key: Key, results: Results) -> Problem:
    """Return a fit's problem. Segments that a search has found start where their runs do."""
    experiment = experiment or reopened(results.folder, results.manifest)
    if experiment.searches:
        search = key._replace(segment=None, optimizer="")
        own = [k._replace(segment=None, optimizer="") == search for k in keys_of(results.runs)]
        starts = results.runs[own].query("segment > 1")["start"].unique()
        days = [experiment.as_fitted[search].series.day(start) for start in starts]
        experiment = Experiment(experiment.config, experiment.data, {search: days})
    return next(cell.problem for cell in experiment.cells if cell.key == key)


def predicted(
    problem: Problem,
    estimates: Mapping[str, float],
    run: pd.Series,
    until: object,
    changes: Mapping[str, object],
) -> pd.DataFrame:
    """Return the rows of fit.csv. A stochastic fit keeps its random streams under any changes."""
    series = problem.series
    with under("until"):
        last = int(series.days[-1]) if until is None else series.day(until)
        if not series.days[0] <= last <= problem.start + limits.DAYS:
            raise InputError(
                f"{series.label(last)} is before {series.label(series.days[0])}, or over "
                f"{limits.DAYS:,} days after it. Choose another."
            )
    point = np.array([[estimates[name] for name in problem.space.names]])
    steps = max(int(run["steps_per_day"]), starting_steps([problem])[problem])  # as for fit.csv
    draws = Draws.fitted(problem, point, int(run["seed"]), steps)
    simulation = simulate(problem, draws, last, changes, CURVE_TOLERANCE)
    onward, outputs = simulation.problem, simulation.mean(strict=True).outputs[0]
    observed, kept = onward.observed.copy(), onward.series.days <= last
    observed[: len(problem.observed)] = problem.observed
    curves = {"observed": observed[kept], "fitted": outputs[:, onward.rows[kept]].T}
    series = onward.series.rows(kept)
    dates = series.dates if series.calendar else series.days
    return pd.DataFrame(by_date(list(dates), "quantity", problem.calibration.labels, curves))
