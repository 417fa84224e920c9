"""What the manifest says of an experiment's inputs."""

import platform
from importlib.metadata import version
from typing import Any

from epicalib.experiment.grid import Experiment
from epicalib.expressions import show
from epicalib.problems.calibration import Calibration
from epicalib.results.manifest import Manifest

_PACKAGES = ("epicalib", "numba", "numpy", "pandas", "scipy")


def manifest_of(experiment: Experiment) -> Manifest:
    return {
        "name": experiment.name,
        "config": experiment.settings.model_dump(mode="json", by_alias=True),
        "models": [
            {"model": label, "dataset": data.label} | describe(calibration)
            for data in experiment.data
            for label, calibration in data.calibrations.items()
        ],
        "data": {data.label: {"sha256": data.checksum} for data in experiment.data},
        "warnings": list(experiment.warnings),
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
    }


def describe(calibration: Calibration) -> dict[str, Any]:
    """A calibration with all its overrides applied, as plain values."""
    model = calibration.model
    return {
        "equations": {name: show(rate) for name, rate in model.equations.items()},
        "initial": dict(zip(model.compartments, map(show, calibration.initial), strict=True)),
        "onset": show(calibration.onset) if calibration.onset else None,
        "observe": [
            {"model": quantity.model_label, "data": quantity.label, "weight": quantity.weight}
            for quantity in calibration.quantities
        ],
        "parameters": {
            name: parameter.model_dump(mode="json", exclude_defaults=True)
            for name, parameter in calibration.parameters.items()
        },
    }
