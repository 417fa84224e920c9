"""What a user should hear about the inputs before anything is fitted."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from epicalib.analyses.grid import Grid
from epicalib.base.advice import Advice, either
from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.config.settings import ExperimentSettings
from epicalib.config.studies import Data
from epicalib.expressions import ZERO, Name, add, calls, names, negate, show
from epicalib.models import POPULATION
from epicalib.problems.calibration import Calibration, Quantity
from epicalib.results.keys import Key
from epicalib.results.statements import Placed
from epicalib.series import Series, data_findings
from epicalib.series.quantities import quantity_values
from epicalib.series.survey.meanings import is_ratio


def input_findings(
    datasets: list[Data], advice: Mapping[tuple[str, str], Advice]
) -> Iterator[Placed]:
    for data in datasets:
        for note in data.notes:
            yield Key(dataset=data.label), Finding("reading", f"{data.label}: {note}")
        for label, calibration in data.calibrations.items():
            yield from ((Key(label), each.after(f"{label}: ")) for each in _of_model(calibration))
        yield from _of_series(data, advice)


def _of_series(data: Data, advice: Mapping[tuple[str, str], Advice]) -> Iterator[Placed]:
    """Groups with the same finding share its text. It names a model unless it holds for all."""
    groups: dict[Finding, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for group, (model, calibration) in product(data.groups, data.calibrations.items()):
        if group.sample.truth is None:
            raw, own = group.sample.series, advice[model, data.label]
            found = [e for q in calibration.quantities for e in _of_quantity(q, group.series, raw)]
            for each in (*found, *_not_counts(calibration, raw, data.settings.columns, own)):
                groups[each][group.series.group].append(model)
    for finding, some in groups.items():
        said = finding.after(f"{listed(some, most=3) or data.label}: ")
        for name, models in some.items():
            for model in [""] if data.calibrations.keys() <= {*models} else models:
                yield Key(model, data.label, name), said


def _of_model(calibration: Calibration) -> Iterator[Finding]:
    model = calibration.model
    start = dict(zip(model.compartments, calibration.initial, strict=True))
    if model.infected and all(start[name] == ZERO for name in model.structure.infected):
        example = f"initial: {{{calibration.written.model.infected[-1]}: 1}}"
        text = f"nobody is infected at the start. If no epidemic begins, add {example}."
        yield Finding("no_infected", text)
    yield from _other_hosts(calibration.written)


def _other_hosts(written: Calibration) -> Iterator[Finding]:
    """N may have been meant for all the hosts, where flows do not join them."""
    model, (rest, *_) = written.model, written.initial
    structure, first = model.structure, model.compartments[0]
    apart = structure.people - {*structure.population[first]}
    starts = dict(zip(model.compartments, written.initial, strict=True))
    others = [name for name, start in starts.items() if name in apart and start != ZERO]
    own = (negate(starts[name]) for name in structure.population[first][1:])
    if others and rest == add([Name(POPULATION), *own]):
        text = f"{first} starts at {show(rest)}, as no flow joins it to {listed(others)}. If N "
        yield Finding("setting", f"{text}counts those too, give {first} under initial.")


def _of_quantity(quantity: Quantity, series: Series, raw: Series) -> Iterator[Finding]:
    values, read = (quantity_values(quantity.data, each) for each in (series, raw))
    has_weekdays = quantity.entry.weekday
    if not (quantity.noise and quantity.noise.kind == "binomial"):  # those go with their trials
        yield from data_findings(series, quantity.label, values, read, quantity.kind, has_weekdays)
    known = np.flatnonzero(~np.isnan(values))
    if calls("cumsum", quantity.data) and len(known) and known[-1] < len(values) - 1:
        yield Finding(
            "gaps",
            f"{quantity.label} is unknown after {series.label(series.days[known[-1]])}, where a "
            "count is missing. Observe the new counts themselves, with new(flow).",
            quantity.label,
        )


def _not_counts(
    calibration: Calibration, raw: Series, headers: dict[str, str], advice: Advice
) -> Iterator[Finding]:
    """Judged before cleaning, which makes fractions of true counts."""
    for quantity, noise in zip(calibration.quantities, calibration.noises, strict=False):
        if noise.has_heavy_tails or noise.kind not in ("poisson", "negative_binomial", "binomial"):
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
        yield Finding(
            "not_counts",
            f"{quantity.label} does not look like counts: {why}. {noise.kind} takes the "
            "noise from the size of a count, so its intervals, AIC and BIC would be wrong. "
            f"{either('Observe the counts themselves', advice.log_errors)}.",
            quantity.label,
        )


def grid_findings(grid: Grid, datasets: list[Data]) -> Iterator[Finding]:
    if short := {cell.problem.where: None for cell in grid.cells if cell.problem.is_too_short}:
        yield Finding(
            "short_series",
            f"there are no more observations than parameters in {listed(short, most=3)}. Such a "
            "fit is arbitrary and has no intervals, yet it counts in the tables' averages. "
            "Leave it out with dataset.end or dataset.select, or fix some parameters.",
        )
    for data in datasets:
        yield from _dates_outside(grid.settings, data)


def _dates_outside(settings: ExperimentSettings, data: Data) -> Iterator[Finding]:
    """A mistyped year would otherwise pass as no change at all."""
    parameters = [item for each in data.calibrations.values() for item in each.parameters.values()]
    schedules = [*settings.segmentation, *(item.vary for item in parameters if item.vary)]
    first, last = data.span
    for date in dict.fromkeys(date for schedule in schedules for date in schedule.at or ()):
        if not first <= data.groups[0].series.day(date) <= last:
            text = f"{data.label}: {date}, under at, lies outside the data and changes nothing."
            yield Finding("setting", text, date=str(date))
