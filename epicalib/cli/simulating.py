"""epicalib simulate"""

from datetime import date

import pandas as pd
from pydantic import ValidationError

from epicalib.base.errors import InputError
from epicalib.cli.console import warn
from epicalib.config.reading import read_config
from epicalib.config.trajectory import trajectory
from epicalib.experiment.timing import input_gaps
from epicalib.models import Parameter
from epicalib.results.files import to_csv


def print_simulation(
    config: str, assignments: list[str], days: int | None, group: str | None
) -> None:
    solved, notes = trajectory(
        read_config(config), dict(map(_assignment, assignments)), days, group
    )
    table = pd.DataFrame(solved.compartments)
    table.insert(0, "time", solved.time.astype(int), allow_duplicates=True)
    for label, values in zip(solved.problem.calibration.labels, solved.outputs, strict=False):
        table.insert(table.shape[1], f"observed {label}" if label in table else label, values, True)
    print(to_csv(table), end="", flush=True)
    warn([*notes, *input_gaps(solved.problem), *solved.warnings])


def _assignment(text: str) -> tuple[str, float | date]:
    name, _, written = text.rpartition("=")
    try:
        return name.strip(), Parameter(value=written.strip()).value  # type: ignore[return-value]
    except ValidationError:
        raise InputError(
            f"{text} gives no number or date. Write NAME=VALUE, as beta=0.3.", file="--set"
        ) from None
