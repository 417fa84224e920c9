"""Each model of a config tied to each of its datasets, with the data read and cleaned."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

from epicalib.analyses import offered
from epicalib.base.errors import InputError, KeyPath, suggest, under
from epicalib.config import no_data
from epicalib.config.capabilities import Setting, refuse_pairs
from epicalib.config.default_loss import with_default_loss
from epicalib.config.entries import DatasetEntry, ModelEntry
from epicalib.config.reading import Config
from epicalib.config.settings import check_grid_size
from epicalib.config.strata import matrices_of, with_strata
from epicalib.expressions import names as formula_names
from epicalib.models import POPULATION, Model, build_model, find_model
from epicalib.problems.calibration import Calibration
from epicalib.problems.fixing import numbered_days
from epicalib.problems.formulas import Layers, UnknownName
from epicalib.problems.formulate import formulate
from epicalib.problems.setup import Setup
from epicalib.series import Change, DatasetSettings, Series, prepare, read_dataset
from epicalib.solving.synthetic import Sample, draw_samples, true_calibration

if TYPE_CHECKING:
    from pandas import DataFrame


class Group(NamedTuple):
    """One series that is fitted on its own."""

    sample: Sample  # before cleaning
    series: Series
    changes: tuple[Change, ...]


@dataclass(frozen=True, eq=False)
class Data:
    """One entry of the dataset axis."""

    label: str
    settings: DatasetSettings
    groups: tuple[Group, ...]
    calibrations: dict[str, Calibration]  # by the model's label
    checksum: str | None = None
    notes: tuple[str, ...] = ()
    headers: tuple[str, ...] = ()  # of the data file

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last day of any group."""
        days = [group.series.days for group in self.groups]
        return min(each[0] for each in days), max(each[-1] for each in days)


def read_studies(config: Config, frame: "DataFrame | None" = None) -> list[Data]:
    """`frame` stands in for the file of every dataset entry that is not simulated."""
    with config.document.placing_errors():
        models = read_models(config)
        entries = range(len(config.settings.dataset))
        observes = frame is not None or not no_data.has_no_data(config)
        calibrations = [calibrations_for(config, models, index, observes) for index in entries]
        check_all_used(config, calibrations)
        if not observes:
            return [_model_alone(config, index, calibrations[index]) for index in entries]
        return [_data(config, models, index, calibrations[index], frame) for index in entries]


def read_models(config: Config) -> list[Model]:
    def read(index: int, entry: ModelEntry) -> Model:
        with under("model", index):
            if not entry.source:
                return build_model(entry)
            model = find_model(entry.source, config.folder)
            stages = model.settings.stages | entry.stages
            return (
                build_model(model.settings.model_copy(update={"stages": stages}))
                if entry.stages
                else model
            )

    return [read(index, entry) for index, entry in enumerate(config.settings.model)]


def calibrations_for(
    config: Config, models: list[Model], dataset: int, needs_observe: bool = True
) -> dict[str, Calibration]:
    """With strata they are as written, until `with_strata` finishes them."""
    settings, found, matrices = config.settings, {}, matrices_of(config)
    asked = {
        text: key for ask in offered("settings", "asked") for text, key in ask(settings).items()
    }
    for index, (entry, model) in enumerate(zip(settings.model, models, strict=True)):
        layers = _layers(config, dataset, index)
        if needs_observe and not any(setup.observe for _, setup in layers):
            example = (model.infected or model.compartments)[-1]
            raise InputError(
                "observe is missing. Say what to compare, as in "
                f"observe: [{{model: {example}, data: cases}}]."
            )
        try:
            found[entry.title] = formulate(
                model, layers, settings.loss, settings.solver, matrices, asked
            )
        except UnknownName as error:
            raise _as_an_input(error, config, dataset) from None
        refuse_pairs(Setting(settings, dataset, found[entry.title]), is_fitted=False)
    return found


def _as_an_input(error: UnknownName, config: Config, dataset: int) -> InputError:
    """The name may be a column of the data."""
    try:
        read_dataset(config.settings.dataset[dataset], [error.name], config.folder)
    except InputError:
        return error
    return InputError(
        f"{error.name} is a column of the data, which the model does not see by itself. "
        f"Add inputs: {{{error.name}: {error.name}}} to use it day by day."
        + " For a share of tests, see binomial noise."
        * ("observe" in error.key),
        error.key,
    )


def _layers(config: Config, dataset: int, model: int) -> Layers:
    """A model's entry overrides the dataset's, which overrides the shared settings."""
    settings, entry = config.settings, config.settings.model[model]
    if not entry.source:  # the unit of an inline model is the model's own, so the config's wins
        entry = entry.model_copy(update={"time_unit": None})
    return [
        ((), settings),
        (("dataset", dataset), settings.dataset[dataset]),
        (("model", model), entry),
    ]


def check_all_used(config: Config, calibrations: list[dict[str, Calibration]]) -> None:
    settings = config.settings
    everything = [pair for by_model in calibrations for pair in by_model.items()]
    _check_used((), settings, everything)
    for name in settings.matrices.keys() - {
        name for _, each in everything for name in each.matrices
    }:
        raise InputError(
            f"no model has mix({name}, ...). Use it, or remove it.", ("matrices", name)
        )
    for index, by_model in enumerate(calibrations):
        _check_used(("dataset", index), settings.dataset[index], list(by_model.items()))
    for index, entry in enumerate(settings.model):
        _check_used(
            ("model", index), entry, [pair for pair in everything if pair[0] == entry.title]
        )


def _check_used(key: KeyPath, setup: Setup, users: list[tuple[str, Calibration]]) -> None:
    whose = " or ".join(dict.fromkeys(label for label, _ in users))
    parameters = {name: 0 for _, user in users for name in (*user.parameters, *user.spare)}
    compartments = {name: 0 for _, user in users for name in user.written.model.compartments}
    inputs = {name: 0 for _, user in users for name in user.covariates}
    for block, noun, known in (
        ("parameters", "parameter", parameters),
        ("initial", "compartment", compartments),
    ):
        for name in getattr(setup, block):
            if name not in known and not (block == "parameters" and name in inputs):
                raise InputError(
                    f"{name} is not a {noun} of {whose}. {suggest(name, known)}",
                    (*key, block, name),
                )
    for name in setup.inputs:
        if name not in inputs and name not in parameters:
            raise InputError(
                f"no formula of {whose} uses {name}. Use it in a rate or observe, or remove it.",
                (*key, "inputs", name),
            )


def _data(
    config: Config,
    models: list[Model],
    index: int,
    calibrations: dict[str, Calibration],
    frame: "DataFrame | None",
) -> Data:
    entry: DatasetEntry = config.settings.dataset[index]
    if entry.simulate:
        calibrations, _, notes = with_strata(config, index, calibrations)
        samples = list(_simulated(config, models, index, calibrations))
        data = Data(entry.title, entry, (), calibrations, None, tuple(notes))
    else:
        names = list({name: 0 for item in calibrations.values() for name in item.columns})
        if frame is None and not (entry.name or entry.path):
            raise InputError(
                "names no data. Give it a path, a bundled name or simulate.", ("dataset", index)
            )
        holds_out = bool(config.settings.holdout)
        try:
            with under("dataset", index):
                roles = {n: r for each in calibrations.values() for n, r in each.roles.items()}
                dataset = read_dataset(entry, names, config.folder, frame, holds_out, roles)
        except InputError as error:
            raise _at_its_use(error, entry, calibrations) from None
        calibrations, raw, notes = with_strata(config, index, calibrations, dataset.raw)
        samples = [Sample(series) for series in raw]
        told = (*dataset.notes, *notes, *_named_as_columns(calibrations, dataset.headers))
        data = Data(
            entry.title, dataset.settings, (), calibrations, dataset.checksum, told, dataset.headers
        )
    for adapt in offered("settings", "calibrated"):
        adapted = {label: adapt(config.settings, each) for label, each in data.calibrations.items()}
        data = replace(data, calibrations=adapted)
    with under("dataset", index):
        groups = [Group(sample, *prepare(sample.series, data.settings)) for sample in samples]
    pairs = [(group.sample.series, group.series) for group in groups]
    calibrations = with_default_loss(config.settings, data.settings, data.calibrations, pairs)
    return replace(data, groups=tuple(groups), calibrations=calibrations)


def _named_as_columns(
    calibrations: dict[str, Calibration], headers: tuple[str, ...]
) -> Iterator[str]:
    for calibration in calibrations.values():
        for name, parameter in calibration.written.parameters.items():
            if parameter.bounds and name in headers and name != POPULATION:
                yield (
                    f"{name} is estimated, and the column of that name is not used for it. "
                    f"To take it from the data, add inputs: {{{name}: {name}}}."
                )


def _model_alone(config: Config, index: int, written: dict[str, Calibration]) -> Data:
    entry = config.settings.dataset[index]
    for calibration in written.values():
        no_data.refuse_data(calibration)
    calibrations, _, notes = with_strata(config, index, written)
    for calibration in calibrations.values():
        no_data.refuse_fitting(config, calibration)
    days = numbered_days(no_data.DAYS, stated_population(config, index))
    groups = (Group(Sample(days), days, ()),)
    return Data(entry.label or "no data", entry, groups, calibrations, None, tuple(notes))


def _at_its_use(
    error: InputError, entry: DatasetEntry, calibrations: dict[str, Calibration]
) -> InputError:
    """An unknown column is a fault of the formula that names it, unless `columns` maps it."""
    if error.key[2:3] == ("columns",) and (name := error.key[-1]) not in entry.columns:
        quantities = [item for each in calibrations.values() for item in each.quantities]
        uses = [(*item.key, "data") for item in quantities if name in formula_names(item.data)]
        tested = (item for item in quantities if item.tests and name in formula_names(item.tests))
        uses += [(*item.key, "tests") for item in tested]
        covariates = (item for each in calibrations.values() for item in each.covariates.values())
        uses += [item.key for item in covariates if name in formula_names(item.data)]
        error.key = uses[0] if uses else ("initial",)
    return error


def true_model(config: Config, models: list[Model], index: int) -> Calibration:
    """What a simulated dataset is drawn from: the first model, at the true values."""
    synthetic = config.settings.dataset[index].simulate
    key = ("dataset", index, "simulate")
    start = Setup(initial=synthetic.initial)
    layers = [*_layers(config, index, 0), (key, start)]
    settings, label = config.settings, config.settings.model[0].title
    calibration = formulate(models[0], layers, settings.loss, settings.solver, matrices_of(config))
    _check_used(key, start, [(label, calibration)])
    calibration = with_strata(config, index, {label: calibration}).calibrations[label]
    with under(*key):
        return true_calibration(synthetic, calibration)


def stated_population(config: Config, index: int) -> float | None:
    """Of a dataset entry that reads no file. With strata, they have their own."""
    population = config.settings.dataset[index].population
    if isinstance(population, float | None):
        return population
    if config.settings.strata != "groups" and config.settings.dataset[index].simulate:
        raise InputError(
            "must be one number for simulated data, or one for each stratum with strata: groups.",
            ("dataset", index, "population"),
        )
    return None


def _simulated(
    config: Config, models: list[Model], index: int, calibrations: dict[str, Calibration]
) -> Iterator[Sample]:
    entry = config.settings.dataset[index]
    synthetic, key = entry.simulate, ("dataset", index, "simulate")
    samples = synthetic.replicates * len(synthetic.levels)
    check_grid_size(samples * len(models) * config.settings.runs_per_problem)
    truth = true_model(config, models, index)
    for label, calibration in calibrations.items():
        if absent := [name for name in calibration.columns if name not in truth.columns]:
            raise InputError(
                f"{label} reads {absent[0]}, but only what the first model observes is simulated. "
                f"{suggest(absent[0], truth.columns)}",
                key,
            )
    return draw_samples(synthetic, truth, stated_population(config, index))
