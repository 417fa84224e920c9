"""Calibrate compartmental epidemic models to case data. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epicalib.base.errors import InputError, RunError

if TYPE_CHECKING:
    from epicalib.analyses.reading import read_results
    from epicalib.experiment.grid import Experiment
    from epicalib.experiment.runner import load, run
    from epicalib.fitting.estimators import optimizer
    from epicalib.results.reading import Results

__all__ = [
    "Experiment",
    "InputError",
    "Results",
    "RunError",
    "load",
    "optimizer",
    "read_results",
    "run",
]

# Imported on first use: the command line starts quickly without them.
_HOMES = {
    "Experiment": "experiment.grid",
    "load": "experiment.runner",
    "run": "experiment.runner",
    "optimizer": "fitting.estimators",
    "Results": "results.reading",
    "read_results": "analyses.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epicalib' has no attribute {name!r}")
    return getattr(import_module(f"epicalib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
