"""What the manifest says of an experiment's inputs."""

import platform
from functools import cache
from importlib.metadata import version
from typing import Any

from epicalib.base import bundled
from epicalib.experiment.grid import Experiment
from epicalib.expressions import show
from epicalib.kernels import BY_NOISE
from epicalib.problems.calibration import Calibration
from epicalib.results.manifest import Manifest

_PACKAGES = ("epicalib", "llvmlite", "numpy", "pandas", "scipy")


def manifest_of(experiment: Experiment) -> Manifest:
    return {
        "name": experiment.name,
        "config": experiment.settings.model_dump(mode="json", by_alias=True),
        "stated": experiment.settings.model_dump(mode="json", by_alias=True, exclude_defaults=True),
        "models": [
            {"model": label, "dataset": data.label} | describe(calibration)
            for data in experiment.data
            for label, calibration in data.calibrations.items()
        ],
        "data": {data.label: {"sha256": data.checksum} for data in experiment.data},
        "source": _source(experiment),
        "warnings": list(experiment.warnings),
        "findings": [
            {"model": key.model, "dataset": key.dataset, "group": key.group} | vars(finding)
            for key, finding in experiment.findings
        ],
        "versions": {"python": platform.python_version()} | _versions(),
    }


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in _PACKAGES}


def _source(experiment: Experiment) -> dict[str, Any]:
    """What it takes to pose the same problems again."""
    folder = experiment.config.folder
    return {
        "folder": "." if folder == bundled.CONFIGS else folder.as_posix(),
        "config": experiment.settings.model_dump(mode="json", by_alias=True, exclude_unset=True),
    }


def describe(calibration: Calibration) -> dict[str, Any]:
    """A calibration with all its overrides applied, as plain values."""
    written, model = calibration.written, calibration.written.model
    inputs = {name: show(c.data) for name, c in written.covariates.items() if c.role == "input"}
    begins, why = written.begins, calibration.why_loss
    optional = {
        "time_unit": written.time_unit if written.unit != 1 else None,
        "strata": list(calibration.model.strata),
        "stages": model.settings.stages,
        "inputs": inputs,
        "derived": {each.label: each.model_label for each in written.derived},
        "begins": f"t = {begins / written.unit:g}"
        if isinstance(begins, float)
        else begins and str(begins),
        "loss": calibration.loss_title if calibration.loss is BY_NOISE or why else None,
        "why_loss": why,
    }
    return {
        "equations": {name: show(rate) for name, rate in model.equations.items()},
        "initial": dict(zip(model.compartments, map(show, written.initial), strict=True)),
        "onset": show(written.onset) if written.onset else None,
        "observe": [
            {"model": each.entry.model, "data": each.entry.data, "weight": each.weight}
            | each.entry.model_dump(exclude_defaults=True)
            for each in written.quantities
        ],
        "parameters": {
            name: parameter.model_dump(mode="json", exclude_defaults=True)
            for name, parameter in calibration.parameters.items()
        },
    } | {key: value for key, value in optional.items() if value}
