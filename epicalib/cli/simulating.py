"""epicalib simulate"""

import math

import pandas as pd

from epicalib.base.errors import InputError
from epicalib.cli.console import warn
from epicalib.config.reading import read_config
from epicalib.config.trajectory import trajectory
from epicalib.results.files import to_csv


def print_simulation(
    config: str, assignments: list[str], days: int | None, group: str | None
) -> None:
    solved, notes = trajectory(
        read_config(config), dict(map(_assignment, assignments)), days, group
    )
    compartments = solved.problem.calibration.model.compartments
    table = pd.DataFrame(solved.states.T, columns=compartments)
    table.insert(0, "time", solved.time.astype(int), allow_duplicates=True)
    print(to_csv(table), end="", flush=True)
    warn([*notes, *solved.warnings])


def _assignment(text: str) -> tuple[str, float]:
    name, _, written = text.partition("=")
    try:
        value = float(written)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(f"{text} gives no number. Write NAME=VALUE, as beta=0.3.", file="--set")
    return name.strip(), value
