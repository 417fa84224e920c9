"""epicalib simulate"""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.base.settings import ALL
from epicalib.cli.console import tell, warn
from epicalib.config.fixed import fixed_problem
from epicalib.config.reading import bundled_configs, read_config
from epicalib.display.plain import paragraph
from epicalib.experiment.timing import input_gaps
from epicalib.interactive.results import read_results
from epicalib.interactive.stored import stored_problem
from epicalib.models import Parameter
from epicalib.models.strata import plain, stratum_of
from epicalib.problems.chance.extinction import EARLY, counting_infections, died_out
from epicalib.problems.chance.outbreaks import outbreaks
from epicalib.problems.problem import Problem
from epicalib.problems.simulation import NO_POINT, Simulation, simulate_at
from epicalib.results.files import to_csv


def print_simulation(
    config: str, assignments: list[str], days: int | None, group: str | None, replicates: int | None
) -> None:
    values = dict(map(_assignment, assignments))
    is_stored = Path(config).is_dir() and config not in bundled_configs()
    if is_stored:
        results = read_results(Path(config))
        problem, point, notes = stored_problem(results, values, days, group)
        seed = int(results.runs["seed"].iloc[0])
    else:
        read = read_config(config)
        problem, notes = fixed_problem(read, values, days, group)
        point, seed = NO_POINT, read.settings.run_seeds[0]
    notes += input_gaps(problem)
    if problem.calibration.is_stochastic:
        endings = _print_outbreaks(problem, point, seed, replicates, is_stored)
        warn(notes)
        tell(paragraph(endings))
    elif replicates:
        raise InputError(
            "This solver has no chance in it. Leave the flag out, or add solver: binomial.",
            file="--replicates",
        )
    else:
        solved = simulate_at(problem, point)
        print(to_csv(_table(solved, is_stored)), end="", flush=True)
        warn([*notes, *solved.warnings])


def _print_outbreaks(
    problem: Problem, point: Floats, seed: int, replicates: int | None, dated: bool
) -> str:
    """Gives what became of them, in words."""
    model, count, days = problem.calibration.model, replicates or 1, int(problem.rows[-1]) + 1
    each = days * (len(model.compartments) + len(problem.calibration.quantities))
    if count * each > limits.REPLICATE_VALUES:
        raise InputError(
            f"would give over {limits.REPLICATE_VALUES:,} values, the limit. Ask for at most "
            f"{limits.REPLICATE_VALUES // each:,}, or for fewer days.",
            file="--replicates",
        )
    may_end, done, ended = bool(model.infecting_flows), 0, np.zeros(2)
    for paths in outbreaks(
        counting_infections(problem) if may_end else problem, point, seed, count
    ):
        outputs, states = np.hstack([*paths.outputs]), np.hstack([*paths.states])
        table = _table(Simulation(problem, outputs, states), dated)
        if replicates:
            numbers = done + 1 + np.arange(len(table)) % states.shape[1] // days
            table.insert(0, "replicate", numbers, allow_duplicates=True)
            table = table.iloc[numbers.argsort(kind="stable")]
        text = to_csv(table)
        print(text.partition("\n")[2] if done else text, end="", flush=True)
        done += len(paths.states)
        ended += died_out(model, paths).sum(axis=0) if may_end else 0
    if count == 1:
        return "This is one outbreak of many that could happen. --replicates N draws more."
    over, early = ended / count
    return f"Drew {count:,} outbreaks." + may_end * (
        f" By the last day {over:.1%} are over, and {early:.1%} died out early, having infected "
        f"under {EARLY:.0%} of the people."
    )


def _table(solved: Simulation, dated: bool) -> pd.DataFrame:
    strata, labels = solved.problem.calibration.model.strata, solved.problem.calibration.labels
    tables = [_of_stratum(solved, stratum) for stratum in strata or [None]]
    if strata and any(stratum_of(label, [ALL]) for label in labels):
        tables.append(_of_stratum(solved, ALL))
    table = pd.concat(tables, ignore_index=True) if strata else tables[0]
    if dated and (series := solved.problem.series).calendar:
        dates = [series.label(series.days[0] + int(day)) for day in solved.time]
        table.insert(1, "date", np.resize(dates, len(table)), allow_duplicates=True)
    return table


def _of_stratum(solved: Simulation, stratum: str | None) -> pd.DataFrame:
    """Several outbreaks may follow each other along the days."""
    calibration = solved.problem.calibration
    strata = calibration.model.strata if stratum == ALL else [stratum] if stratum else []
    table = pd.DataFrame(solved.compartments(strata))
    table = table.astype(np.int64) if calibration.is_stochastic else table
    time = np.resize(solved.time.astype(int), len(table))
    for at, (name, key) in enumerate({"time": time, "stratum": stratum}.items()):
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
