"""What a user should hear about the inputs before anything is fitted."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from epicalib.analyses.grid import Grid
from epicalib.base.errors import listed
from epicalib.config.settings import ExperimentSettings
from epicalib.config.studies import Data
from epicalib.expressions import ZERO, Name, calls, names
from epicalib.problems.calibration import Calibration, Quantity
from epicalib.series import Series, data_warnings
from epicalib.series.quantities import quantity_values
from epicalib.series.survey.meanings import is_ratio


def input_warnings(datasets: list[Data]) -> list[str]:
    found: list[str] = []
    for data in datasets:
        found += [f"{data.label}: {note}" for note in data.notes]
        for label, calibration in data.calibrations.items():
            found += [f"{label}: {text}" for text in _model_warnings(calibration)]
        found += _series_warnings(data)
    return list(dict.fromkeys(found))


def names_of(datasets: list[Data]) -> Iterator[str]:
    """All that such a warning may be about."""
    for data in datasets:
        yield from (data.label, *data.calibrations, *(each.series.group for each in data.groups))
        yield from (q.label for each in data.calibrations.values() for q in each.quantities)


def _series_warnings(data: Data) -> list[str]:
    """Groups with the same warning share one."""
    quantities = [item for each in data.calibrations.values() for item in each.quantities]
    groups: dict[str, dict[str, None]] = defaultdict(dict)
    for group in data.groups:
        for quantity in quantities if group.sample.truth is None else ():
            for text in _quantity_warnings(quantity, group.series):
                groups[text][group.series.group] = None
        for calibration in data.calibrations.values() if group.sample.truth is None else ():
            for text in _not_counts(calibration, group.sample.series, data.settings.columns):
                groups[text][group.series.group] = None
    return [f"{listed(some, most=3) or data.label}: {text}" for text, some in groups.items()]


def _model_warnings(calibration: Calibration) -> Iterator[str]:
    model = calibration.model
    start = dict(zip(model.compartments, calibration.initial, strict=True))
    if model.infected and all(start[name] == ZERO for name in model.infected):
        example = f"initial: {{{calibration.written.model.infected[-1]}: 1}}"
        yield f"nobody is infected at the start. If no epidemic begins, add {example}."


def _quantity_warnings(quantity: Quantity, series: Series) -> Iterator[str]:
    values = quantity_values(quantity.data, series)
    has_weekdays = quantity.entry.weekday
    yield from data_warnings(series, quantity.label, values, quantity.kind, has_weekdays)
    known = np.flatnonzero(~np.isnan(values))
    if calls("cumsum", quantity.data) and len(known) and known[-1] < len(values) - 1:
        yield (
            f"{quantity.label} is unknown after {series.label(series.days[known[-1]])}, where a "
            "count is missing. Observe the new counts themselves, with new(flow)."
        )


def _not_counts(calibration: Calibration, raw: Series, headers: dict[str, str]) -> Iterator[str]:
    """Judged before cleaning, which makes fractions of true counts."""
    for quantity, noise in zip(calibration.quantities, calibration.noises, strict=False):
        if noise.kind not in ("poisson", "negative_binomial", "binomial"):
            continue
        values = quantity_values(quantity.data, raw)
        values = values[np.isfinite(values) & (values != 0)]
        columns = [headers.get(name, name) for name in names(quantity.data)]
        if 2 * np.count_nonzero(np.abs(values - values.round()) > 1e-6) > len(values):
            why = "most of its values are not whole numbers"
        elif isinstance(quantity.data, Name) and is_ratio(columns[0]):
            why = "its header names a rate or a share"
        else:
            continue
        yield (
            f"{quantity.label} does not look like counts: {why}. {noise.kind} takes the "
            "noise from the size of a count, so its intervals, AIC and BIC would be wrong. "
            "Observe the counts themselves, or use loss: log_mse, or lognormal noise."
        )


def grid_warnings(grid: Grid, datasets: list[Data]) -> Iterator[str]:
    if short := {cell.problem.where: None for cell in grid.cells if cell.problem.is_too_short}:
        yield (
            f"there are no more observations than parameters in {listed(short, most=3)}. Such a "
            "fit is arbitrary and has no intervals, yet it counts in the tables' averages. "
            "Leave it out with dataset.end or dataset.select, or fix some parameters."
        )
    for data in datasets:
        yield from _dates_outside(grid.settings, data)


def _dates_outside(settings: ExperimentSettings, data: Data) -> Iterator[str]:
    """A mistyped year would otherwise pass as no change at all."""
    parameters = [item for each in data.calibrations.values() for item in each.parameters.values()]
    schedules = [*settings.segmentation, *(item.vary for item in parameters if item.vary)]
    first, last = data.span
    for date in dict.fromkeys(date for schedule in schedules for date in schedule.at or ()):
        if not first <= data.groups[0].series.day(date) <= last:
            yield f"{data.label}: {date}, under at, lies outside the data and changes nothing."
