"""epicalib simulate"""

from datetime import date
from pathlib import Path

import pandas as pd
from pydantic import ValidationError

from epicalib.base.errors import InputError
from epicalib.cli.console import warn
from epicalib.config.reading import bundled_configs, read_config
from epicalib.config.trajectory import trajectory
from epicalib.experiment.timing import input_gaps
from epicalib.interactive.stored import stored_trajectory
from epicalib.models import Parameter
from epicalib.models.strata import ALL, plain, stratum_of
from epicalib.problems.simulation import Simulation
from epicalib.results.files import to_csv


def print_simulation(
    config: str, assignments: list[str], days: int | None, group: str | None, replicates: int | None
) -> None:
    if replicates:
        raise InputError(
            "This solver has no chance in it. Leave the flag out.", file="--replicates"
        )
    values = dict(map(_assignment, assignments))
    stored = Path(config).is_dir() and config not in bundled_configs()
    if stored:
        solved, notes = stored_trajectory(Path(config), values, days, group)
    else:
        solved, notes = trajectory(read_config(config), values, days, group)
    strata, labels = solved.problem.calibration.model.strata, solved.problem.calibration.labels
    tables = [_table(solved, stratum) for stratum in strata or [None]]
    if strata and any(stratum_of(label, [ALL]) for label in labels):
        tables.append(_table(solved, ALL))
    table = pd.concat(tables, ignore_index=True) if strata else tables[0]
    if stored and (series := solved.problem.series).calendar:
        dates = [series.label(series.days[0] + day) for day in table.iloc[:, 0]]
        table.insert(1, "date", dates, allow_duplicates=True)
    print(to_csv(table), end="", flush=True)
    warn([*notes, *input_gaps(solved.problem), *solved.warnings])


def _table(solved: Simulation, stratum: str | None) -> pd.DataFrame:
    calibration = solved.problem.calibration
    strata = calibration.model.strata if stratum == ALL else [stratum] if stratum else []
    table = pd.DataFrame(solved.compartments(strata))
    for at, (name, key) in enumerate({"time": solved.time.astype(int), "stratum": stratum}.items()):
        if key is not None:
            table.insert(at, name, key, allow_duplicates=True)
    for label, values in zip(calibration.labels, solved.outputs, strict=False):
        if stratum is None or stratum_of(label, [stratum]):
            name = plain(label, [stratum] if stratum else [])
            table.insert(
                table.shape[1], f"observed {name}" if name in table else name, values, True
            )
    return table


def _assignment(text: str) -> tuple[str, float | date]:
    name, _, written = text.rpartition("=")
    try:
        return name.strip(), Parameter(value=written.strip()).value  # type: ignore[return-value]
    except ValidationError:
        raise InputError(
            f"{text} gives no number or date. Write NAME=VALUE, as beta=0.3.", file="--set"
        ) from None
