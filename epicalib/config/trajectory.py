"""A config's first model, solved at fixed parameter values."""

from dataclasses import replace
from datetime import date

import numpy as np

from epicalib.base import limits
from epicalib.base.errors import InputError, suggest, under
from epicalib.config.reading import Config
from epicalib.config.studies import calibrations_for, check_all_used, read_models, true_model
from epicalib.expressions import calls, names
from epicalib.problems.calibration import Calibration
from epicalib.problems.posing import observations
from epicalib.problems.simulation import Simulation, numbered_days, simulate, with_values
from epicalib.series import Series, prepare, read_dataset

_DEFAULT_DAYS = 100


def trajectory(
    config: Config, values: dict[str, float | date], days: int | None, group: str | None
) -> tuple[Simulation, list[str]]:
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
        calibration = _calibration(config, values)
        series = _series(config, calibration, group, notes)
        return simulate(*_daily(calibration, series, days), series), notes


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


def _calibration(config: Config, values: dict[str, float | date]) -> Calibration:
    models = read_models(config)
    entries = range(len(config.settings.dataset))
    found = [calibrations_for(config, models, index, needs_observe=False) for index in entries]
    check_all_used(config, found)
    calibration = next(iter(found[0].values()))
    if config.settings.dataset[0].simulate:
        calibration = true_model(config, models, 0)
    if unknown := [name for name in values if name not in calibration.parameters]:
        remedy = suggest(unknown[0], calibration.parameters)
        raise InputError(f"{unknown[0]} is not a parameter of the model. {remedy}", file="--set")
    with under("parameters"):
        return with_values(calibration, values, "Fix each at a number, or add --set NAME=VALUE.")


def _series(
    config: Config, calibration: Calibration, group: str | None, notes: list[str]
) -> Series:
    entry = config.settings.dataset[0]
    if entry.simulate:
        return numbered_days(entry.simulate.days, entry.population, entry.simulate.every)
    if not (entry.name or entry.path):
        if calibration.firsts:
            raise InputError(
                "first(...) needs data. Name a dataset, or write a number.", ("initial",)
            )
        for covariate in calibration.covariates.values():
            if names(covariate.data):
                raise InputError("needs data. Name a dataset, or write a number.", covariate.key)
        population = entry.population if isinstance(entry.population, float) else None
        return numbered_days(_DEFAULT_DAYS, population)
    with under("dataset", 0):
        dataset = read_dataset(entry, calibration.columns, config.folder)
        groups = {series.group: series for series in dataset.raw}
        if group is None:
            group = next(iter(groups))
            if len(groups) > 1:
                notes.append(f"only the first group, {group}, is simulated; --group names another")
        if group not in groups:
            raise InputError(f"{group} is no group. {suggest(group, groups)}", file="--group")
        return prepare(groups[group], dataset.settings)[0]
