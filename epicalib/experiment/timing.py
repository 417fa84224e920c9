"""What a user should hear about inputs, knots and the model's start, before anything is fitted."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from epicalib.analyses.grid import Grid
from epicalib.base.errors import counted, listed
from epicalib.base.findings import Finding
from epicalib.expressions import calls, evaluate, is_number, names, show
from epicalib.kernels import BY_NOISE
from epicalib.models import POPULATION
from epicalib.models.strata import plain
from epicalib.problems.knots import FEWEST_DAYS
from epicalib.problems.problem import Problem


def timing_findings(grid: Grid) -> Iterator[Finding]:
    """Problems with the same warning share one."""
    places: dict[Finding, dict[str, None]] = defaultdict(dict)
    problems = dict.fromkeys(cell.problem for cell in grid.cells)
    for problem in problems:
        for check in (input_gaps, _counts_as_rates, _thin_last_knots, _negative_onset):
            for finding in check(problem):
                places[finding][problem.where] = None
    several = len({problem.where for problem in problems}) > 1
    for finding, where in places.items():
        yield finding.after(f"{listed((f'({each})' for each in where), most=2)}: " * several)
    calibrations = [problem.calibration for problem in problems]
    if grid.settings.loss and all(c.loss is BY_NOISE for c in calibrations):
        if all(each.written.loss is BY_NOISE for each in calibrations):
            text = "loss has no effect, as every observe entry has its own noise. Remove it."
            yield Finding("setting", text)
        elif grid.settings.loss != "log_mse":  # whose errors the noise of a drift is close to
            text = "a drift needs a likelihood, so a negative binomial with heavy tails takes the "
            yield Finding("setting", f"{text}place of loss: {grid.settings.loss}. Remove that.")


def input_gaps(problem: Problem) -> Iterator[Finding]:
    """Find the inputs' gaps in the days that the model is solved through."""
    days = np.arange(problem.start + 1, problem.series.days[-1] + 1)
    for name, covariate in problem.calibration.covariates.items():
        if covariate.role == "input" and names(covariate.data):
            missing = days[~problem.schedules[name].covers(days)]
            if len(missing):
                yield Finding(
                    "input_gaps",
                    f"the input {name} has no row for {counted(len(missing), 'day')}, the first "
                    f"{problem.series.label(missing[0])}, and keeps its nearest value there.",
                    parameters=(name,),
                )


def _counts_as_rates(problem: Problem) -> Iterator[Finding]:
    """An input that alone sets the size of a flow is people per unit of time."""
    calibration, series = problem.calibration.written, problem.series
    strata = problem.calibration.model.strata
    others = {*calibration.model.compartments, POPULATION}
    for flow in calibration.model.flows.values():
        own = set(names(flow.rate)) - others
        if len(own) != 1 or (covariate := calibration.covariates.get(name := own.pop())) is None:
            continue
        name = next(each for each in problem.schedules if plain(each, strata) == name)
        covariate = problem.calibration.covariates[name]
        schedule, columns = problem.schedules[name], names(covariate.data)
        is_plain = (
            columns and series.new_counts.isdisjoint(columns) and not calls("diff", covariate.data)
        )
        if (
            is_plain
            and abs(np.median(schedule.days - schedule.starts) / calibration.unit - 1) > 0.1
        ):
            yield Finding(
                "setting",
                f"the input {name} is taken as a rate per {calibration.time_unit}. If "
                f"{show(covariate.data)} is a count for each row, list it in dataset.new_counts.",
            )


def _thin_last_knots(problem: Problem) -> Iterator[Finding]:
    last = problem.series.days[problem.fitted_rows - 1] - problem.series.days[0]
    for name, times in problem.knots.items():
        inner = times[1:][times[1:] < last]
        if len(inner) and (days := int(last - inner[-1])) < FEWEST_DAYS:
            yield Finding(
                "thin_knot",
                f"the last value of {name} rests on {counted(days, 'day')} of data, and so does "
                "the latest Rt. Choose another vary.every or vary.at.",
                parameters=(name,),
            )


def _negative_onset(problem: Problem) -> Iterator[Finding]:
    onset = problem.calibration.written.onset
    if onset and is_number(onset) and evaluate(onset, {}) < 0:
        text = "a negative onset counts as 0. To start the model before the data, set begins."
        yield Finding("setting", text)
