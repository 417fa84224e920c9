"""A calibration and a series to a problem, with what the numbers cannot serve refused."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError, counted, under
from epicalib.expressions import calls, date_in, show
from epicalib.models import POPULATION
from epicalib.problems.calibration import Calibration, Noise, Quantity
from epicalib.problems.noise import FAMILIES
from epicalib.problems.problem import Problem, describe_span, time_of
from epicalib.series import Series
from epicalib.series.quantities import quantity_values


def pose(
    calibration: Calibration, series: Series, segment: Series | None = None, holdout: int = 0
) -> Problem | None:
    """The problem of a series, or of one segment of it. None if nothing is observed there."""
    segment = segment or series
    if not calibration.quantities:  # a model alone
        return problem_on(calibration, series, segment, segment)
    observed = observations(calibration, series, segment)
    present = _observed_rows(observed)
    if not len(present):
        return None
    rows = segment.rows(present)
    if len(present) <= holdout:
        raise InputError(
            f"leaves nothing to fit in {describe_span(rows)}, which has "
            f"{counted(len(present), 'observation')}. Hold out fewer.",
            ("holdout",),
        )
    problem = problem_on(calibration, series, segment, rows, holdout)
    problem = replace(problem, observed=observed[present])
    _check(problem)
    return problem


def holdout_cuts(
    calibration: Calibration, series: Series, segments: Sequence[Series], holdout: int
) -> tuple[int, ...]:
    """Return the last days of the stretches that are fitted and held out by turns."""
    cuts: list[int] = []
    for segment in segments:
        days = segment.days[_observed_rows(observations(calibration, series, segment))]
        if len(days) > holdout:
            cuts += int(days[-holdout - 1]), int(segment.days[-1])
    return tuple(cuts[:-1])


def _observed_rows(observed: Floats) -> Ints:
    return np.flatnonzero(~np.isnan(observed).all(axis=1))


def observations(calibration: Calibration, series: Series, segment: Series) -> Floats:
    """Shape (rows, quantities). A binomial count with no trials is no observation."""
    observed = np.empty((len(segment.days), len(calibration.quantities)))
    for at, quantity in enumerate(calibration.quantities):
        observed[:, at] = quantity_values(quantity.data, series, segment)
        if (noise := quantity.noise) and noise.kind == "binomial" and noise.size:
            trials = quantity_values(calibration.covariates[show(noise.size)].data, series, segment)
            observed[np.isnan(trials) | ((trials == 0) & (observed[:, at] == 0)), at] = np.nan
    return observed


def problem_on(
    calibration: Calibration, series: Series, segment: Series, rows: Series, holdout: int = 0
) -> Problem:
    """One on the days of `rows`, with nothing observed. The series and segment give the rest."""
    given = populations_and_dates(calibration, rows)
    nothing = np.full((len(rows.days), len(calibration.program.outputs)), np.nan)
    cut = rows.days[-holdout - 1] if holdout else np.inf
    schedules = {
        name: each.schedule(series, calibration.unit, cut)
        for name, each in calibration.covariates.items()
    }
    problem = Problem(calibration, rows, nothing, given, holdout, schedules)
    if calibration.begins is not None:
        _check_start(problem)
    firsts = {
        name: _first_value(problem, name, series, segment, cut) for name in calibration.firsts
    }
    return replace(problem, given=given | firsts)


def populations_and_dates(calibration: Calibration, series: Series) -> dict[str, float]:
    """Return the value of N and of each date(...) in the formulas that are solved."""
    dates = ((name, date_in(name)) for name in calibration.program.inputs)
    given = calibration.populations | {
        n: time_of(d, series, calibration.unit) for n, d in dates if d
    }
    if calibration.needs_population:
        if series.population is None:
            raise InputError(
                "the model needs N, but the dataset has no population. Add population: NUMBER, "
                "or estimate it with N: [low, high] under parameters.",
                ("dataset",),
            )
        given[POPULATION] = float(series.population)
    return given


def _first_value(problem: Problem, name: str, series: Series, segment: Series, cut: float) -> float:
    """Return what first(...) stands for. It must be a value of the problem's start.

    A later one will do if it is 0, or if only `diff` keeps it from the first row.
    """
    expr, first_row = problem.calibration.firsts[name], problem.series.days[0]
    values = quantity_values(expr, series, segment)
    known = ~np.isnan(values) & (segment.days <= cut)
    values, days = values[known], segment.days[known]
    if not len(values):
        where = "the fitted rows of " * bool(problem.holdout) + describe_span(segment)
        raise InputError(
            f"{name} has no value in {where}. Use another column, or a parameter.", ("initial",)
        )
    if (early := days <= first_row).any():
        return float(values[min(np.searchsorted(days, problem.start), early.sum() - 1)])
    skipped = np.count_nonzero((series.days >= first_row) & (series.days < days[0]))
    if values[0] and skipped > len(calls("diff", expr)):
        late = series.label(days[0])
        raise InputError(
            f"{name} is first known on {late}, but would be taken as the value on "
            f"{series.label(first_row)}, where the fit of {problem.where} starts. Put an estimated "
            f"parameter in its place, or start later with dataset.start: {late}.",
            ("initial",),
        )
    return float(values[0])


def _check_start(problem: Problem) -> None:
    series = problem.series
    if problem.rows[0] < problem.counts_new:
        raise InputError(
            f"is not before the data of {problem.where}. Give an earlier one, or start the data "
            "later with dataset.start; onset lets the model wait within them.",
            ("begins",),
        )
    if problem.rows[-1] > limits.DAYS and problem.start < series.interval_starts[0]:
        raise InputError(
            f"makes the model span over {limits.DAYS:,} days, the limit. Begin later.", ("begins",)
        )


def _check(problem: Problem) -> None:
    _refuse_held_out_knots(problem)
    if len(problem.space) > limits.ESTIMATED_PARAMETERS:
        raise InputError(
            f"{len(problem.space):,} values are to be estimated, over the limit of "
            f"{limits.ESTIMATED_PARAMETERS:,}. Fix some, or set the knots further apart.",
            ("parameters",),
        )
    if (knots := sum(drift.knots for drift in problem.space.drifts)) > limits.DRIFTING_VALUES:
        raise InputError(
            f"the drifting rates of {problem.where} would take {knots:,} values, over the limit of "
            f"{limits.DRIFTING_VALUES:,}. Set a later dataset.start, or let fewer drift.",
            ("parameters",),
        )
    calibration, fitted = problem.calibration, slice(problem.fitted_rows)
    lengths = problem.series.days - problem.series.interval_starts
    for at, quantity in enumerate(calibration.quantities):
        values, noise = problem.observed[:, at], calibration.noises[at]
        refused, remedy = _unscorable(calibration, noise, values[fitted])
        _refuse(problem, quantity, refused, values, remedy)
        remedy = "That is more than the row's trials: check noise.trials"
        _refuse(problem, quantity, values > problem.trials[:, at], values, remedy)
        if quantity.entry.weekday and (lengths[~np.isnan(values)] > 1).any():
            raise InputError(
                f"needs a row for each day, but those of {problem.where} cover up to "
                f"{lengths.max()} days. Remove it, or dataset.aggregate.",
                (*quantity.key, "weekday"),
            )


def _refuse_held_out_knots(problem: Problem) -> None:
    series = problem.series
    last_fitted = series.days[problem.fitted_rows - 1]
    for name, parameter in problem.calibration.written.parameters.items():
        for when in (parameter.vary.at or ()) if parameter.vary else ():
            with under("parameters", name, "vary", "at"):
                if last_fitted < series.day(when) <= series.days[-1]:
                    raise InputError(
                        f"{when} lies in the holdout, which follows {series.label(last_fitted)}, "
                        "so no fitted row can show that change. Remove it, or hold out fewer."
                    )


def _unscorable(calibration: Calibration, noise: Noise, values: Floats) -> tuple[Mask, str]:
    if noise.has_heavy_tails or noise.is_tolerant:
        return np.zeros(len(values), dtype=np.bool_), ""
    if calibration.loss.relative:
        return values == 0, "Start later with dataset.start, or use log_mse"
    if noise.kind == "lognormal":
        remedy = "It needs values above 0: for counts, use negative_binomial"
    else:
        remedy = "Add repair to dataset.clean, or give each observe entry a gaussian noise"
    if calibration.loss.likelihood:
        return FAMILIES[noise.kind].refused(values), remedy
    return (values < 0) & (noise.kind == "squared_log_error"), remedy


def _refuse(problem: Problem, quantity: Quantity, rows: Mask, values: Floats, remedy: str) -> None:
    if rows.any():
        row, series, noise = int(rows.argmax()), problem.series, quantity.noise
        raise InputError(
            f"{f'{noise.kind} noise' if noise else problem.calibration.loss_name} cannot score "
            f"{quantity.label} = {values[row]:g} on {series.label(series.days[row])}"
            f"{' in ' + series.group if series.group else ''}. {remedy}.",
            (*quantity.key, "noise") if noise else ("loss",),
        )
