"""Calibrate compartmental epidemic models to case data. Only the names in `__all__` are public."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from epicalib.base.errors import InputError, RunError

if TYPE_CHECKING:
    from epicalib.experiment.grid import Experiment
    from epicalib.experiment.runner import load
    from epicalib.fitting.estimators import optimizer
    from epicalib.interactive.results import Results, read_results
    from epicalib.interactive.running import run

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
    "run": "interactive.running",
    "optimizer": "fitting.estimators",
    "Results": "interactive.results",
    "read_results": "interactive.results",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epicalib' has no attribute {name!r}")
    return getattr(import_module(f"epicalib.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
