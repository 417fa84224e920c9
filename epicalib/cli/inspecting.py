"""epicalib check and epicalib data"""

from collections.abc import Iterator
from functools import partial
from operator import mul

import pandas as pd

from epicalib.base.errors import counted, listed
from epicalib.cli.console import warn
from epicalib.config.advice import advice_by_model
from epicalib.config.reading import read_config
from epicalib.config.studies import Data, read_studies
from epicalib.display import generations, setup
from epicalib.display.plain import paragraph
from epicalib.experiment.grid import Experiment
from epicalib.experiment.notes import input_findings
from epicalib.experiment.provenance import describe
from epicalib.experiment.runner import load
from epicalib.experiment.written import structure
from epicalib.problems.calibration import Calibration
from epicalib.results.files import to_csv
from epicalib.series.cleaning import repair_findings
from epicalib.series.quantities import quantity_values


def check_config(config: str) -> None:
    experiment = load(config)
    lines: list[str] = []
    has_data = any(study.calibration.quantities for study in experiment.studies)
    for data in experiment.data:
        lines += _data_lines(data) if has_data else ["No data: nothing is fitted."]
        for label, calibration in data.calibrations.items():
            lines += ["", f"Model {label}", *(f"  {line}" for line in _model_lines(calibration))]
        lines.append("")
    lines += [_grid_line(experiment)] * has_data
    print("\n".join(paragraph(line, indent="      ") for line in lines), flush=True)
    warn(experiment.warnings)


def _data_lines(data: Data) -> Iterator[str]:
    everything = [group.series for group in data.groups]
    first, last = data.span
    rows = counted(sum(len(series.days) for series in everything), "row")
    label = everything[0].label
    yield f"Dataset {data.label}: {rows}, {label(first)} to {label(last)}"
    if names := [series.group for series in everything if series.group]:
        yield f"  {counted(len(names), 'group')}: {listed(names, most=10)}"
    if changes := sum(len(group.changes) for group in data.groups):
        yield f"  cleaning makes {counted(changes, 'change')}"
    yield from (f"  {each}" for series in everything for each in repair_findings(series)[:3])


def _model_lines(calibration: Calibration) -> Iterator[str]:
    described = describe(calibration)
    yield from setup.equations(described)
    yield "initial: " + ", ".join(f"{name} = {text}" for name, text in described["initial"].items())
    yield from (f"{key}: {', '.join(texts)}" for key, texts in setup.timing(described).items())
    counted_by = generations.lines(described, structure(calibration.written.model))
    yield from (f"{heading}: {text}" for heading, text in counted_by)
    yield from (f"observe: {text}" for text in setup.observed(described))
    yield from (f"loss: {text}" for text in setup.chosen_loss(described))
    for name, given in setup.own_parameters(described).items():
        notes = ", on a log scale" * ("scale" in given) + ", varying" * ("vary" in given)
        if prior := given.get("prior"):
            numbers = ", ".join(f"{key} {value}" for key, value in prior.items() if key != "name")
            notes += f", with the prior {prior['name']} ({numbers})"
        yield (
            f"{name} in {setup.bounds(given)}{notes}"
            if "bounds" in given
            else setup.fixed(name, given)
        )


def _grid_line(experiment: Experiment) -> str:
    optimizers, seeds = len(experiment.settings.optimizer), len(experiment.seeds)
    most = {key: search.most for key, search in experiment.searches.items()}
    copies = [most.get(c.key._replace(segment=None, optimizer=""), 1) for c in experiment.cells]
    budgets = [cell.budget if len(cell.problem.space) else 1 for cell in experiment.cells]

    losses = dict.fromkeys(study.calibration.loss_title for study in experiment.studies)

    def size(least: int, largest: int, noun: str) -> str:
        return f"{least:,} to " * (least < largest) + counted(largest, noun)

    return (
        f"Grid: {size(len(copies) // optimizers, sum(copies) // optimizers, 'problem')} x "
        f"{counted(optimizers, 'optimizer')} x {counted(seeds, 'seed')} = "
        f"{size(len(copies) * seeds, sum(copies) * seeds, 'run')}, with a budget of "
        f"{size(sum(budgets) * seeds, sum(map(mul, budgets, copies)) * seeds, 'evaluation')} "
        f"of {' or '.join(losses)}."
    )


def print_data(config: str) -> None:
    """Columns for the dataset, noise and replicate come last, and only where they differ.

    With a holdout, the series are cleaned as for the first model and segmentation.
    """
    read = read_config(config)
    datasets = read_studies(read)
    fitted = Experiment(read, datasets).as_fitted.values() if read.settings.holdout else ()
    cut = {id(study.sample): study.series for study in reversed([*fitted])}
    pieces = []
    for data in datasets:
        quantities = {
            q.label if each.model.strata else q.entry.data: q.data
            for each in data.calibrations.values()
            for q in each.quantities
        }
        inputs = {
            name: partial(covariate.by_row, unit=each.unit)
            for each in data.calibrations.values()
            for name, covariate in each.covariates.items()
        }
        for group in data.groups:
            series, sample = cut.get(id(group.sample), group.series), group.sample
            keys = {"group": series.group, "date": series.dates}
            values = {label: quantity_values(expr, series) for label, expr in quantities.items()}
            values = values | {name: read(series) for name, read in inputs.items()} | values
            extra = {"dataset": data.label, "noise": sample.noise, "replicate": sample.replicate}
            pieces.append((pd.DataFrame(keys | values), extra))
    table = pd.concat([frame for frame, _ in pieces], ignore_index=True)
    for name in ("dataset", "noise", "replicate"):
        if len({extra[name] for _, extra in pieces}) > 1:
            table[name] = [extra[name] for frame, extra in pieces for _ in range(len(frame))]
    print(to_csv(table), end="", flush=True)
    found = input_findings(datasets, advice_by_model(read.settings, datasets))
    warn(dict.fromkeys(finding.text for _, finding in found))
