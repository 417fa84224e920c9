"""A config's first model, posed at fixed parameter values."""

from dataclasses import replace
from datetime import date

import numpy as np

from epicalib.base import limits
from epicalib.base.errors import InputError, suggest, under
from epicalib.config.no_data import refuse_data
from epicalib.config.reading import Config
from epicalib.config.strata import with_strata
from epicalib.config.studies import (
    calibrations_for,
    check_all_used,
    read_models,
    stated_population,
    true_model,
)
from epicalib.expressions import calls
from epicalib.problems.calibration import Calibration
from epicalib.problems.fixing import by_stratum, numbered_days, with_values
from epicalib.problems.posing import observations, problem_on
from epicalib.problems.problem import Problem
from epicalib.series import Series, prepare, read_dataset

_DEFAULT_DAYS = 100


def fixed_problem(
    config: Config, values: dict[str, float | date], days: int | None, group: str | None
) -> tuple[Problem, list[str]]:
    """It needs no `observe`, and no data but what `first` reads. The notes name what it chose."""
    settings = config.settings
    if days is not None and days > limits.DAYS:
        raise InputError(f"is over {limits.DAYS:,}, the limit. Ask for fewer.", file="--days")
    notes = [
        f"only the first {axis}, {entries[0].title}, is simulated"
        for axis, entries in (("model", settings.model), ("dataset", settings.dataset))
        if len(entries) > 1
    ]
    with config.document.placing_errors():
        calibration, series = _first_study(config, group, notes)
        if unknown := [
            n for n in by_stratum(values, calibration) if n not in calibration.parameters
        ]:
            remedy = suggest(unknown[0], calibration.parameters)
            raise InputError(
                f"{unknown[0]} is not a parameter of the model. {remedy}", file="--set"
            )
        with under("parameters"):
            fixed = with_values(
                calibration, values, "Fix each at a number, or add --set NAME=VALUE."
            )
        fixed, rows = _daily(fixed, series, days)
        return problem_on(fixed, series, series, rows), notes


def _daily(
    calibration: Calibration, series: Series, days: int | None
) -> tuple[Calibration, Series]:
    """A row for each day, with t = 0 and the model's start where a fit would have them."""
    first = 0
    if series.columns and calibration.quantities:
        first = int((~np.isnan(observations(calibration, series, series))).any(axis=1).argmax())
    start = series.days[first]
    daily = start + np.arange((int(series.days[-1] - start) if days is None else days) + 1)
    if calibration.begins is None and calls("new", *calibration.program.outputs):
        calibration = replace(calibration, begins=float(series.interval_starts[first] - start))
    return calibration, replace(series, days=daily, interval_starts=daily - 1, columns={})


def _first_study(config: Config, group: str | None, notes: list[str]) -> tuple[Calibration, Series]:
    models, entry = read_models(config), config.settings.dataset[0]
    entries = range(len(config.settings.dataset))
    found = [calibrations_for(config, models, index, needs_observe=False) for index in entries]
    check_all_used(config, found)
    if entry.simulate:
        series = numbered_days(
            entry.simulate.days, stated_population(config, 0), entry.simulate.every
        )
        return true_model(config, models, 0), series
    label, written = next(iter(found[0].items()))
    if not (entry.name or entry.path):
        refuse_data(written)
        calibrations, _, warnings = with_strata(config, 0, {label: written})
        notes += warnings
        return calibrations[label], numbered_days(_DEFAULT_DAYS, stated_population(config, 0))
    with under("dataset", 0):
        dataset = read_dataset(entry, written.columns, config.folder, roles=written.roles)
    calibrations, raw, warnings = with_strata(config, 0, {label: written}, dataset.raw)
    notes += warnings
    groups = {series.group: series for series in raw}
    if group is None:
        group = next(iter(groups))
        if len(groups) > 1:
            notes.append(f"only the first group, {group}, is simulated; --group names another")
    if group not in groups:
        raise InputError(
            f"{group} is no group. {suggest(group, filter(None, groups))}", file="--group"
        )
    with under("dataset", 0):
        return calibrations[label], prepare(groups[group], dataset.settings)[0]
