"""What is made of the fits: one folder for each analysis. docs/architecture.md names its files."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

ANALYSES = (
    *("changepoints", "cleaning", "states", "intervals", "rt", "severity", "derived"),
    *("pooling", "forecast", "scenarios", "thresholds", "control"),
    *("sensitivity", "equilibria", "sweeps"),
)


@cache
def offered(file: str, name: str) -> list[Any]:
    """What goes by that name in that file of each analysis. No other file is imported."""
    paths = (f"{__name__}.{analysis}.{file}" for analysis in ANALYSES)
    modules = map(import_module, filter(find_spec, paths))
    return [getattr(module, name) for module in modules if hasattr(module, name)]
