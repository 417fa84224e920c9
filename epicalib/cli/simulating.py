"""epicalib simulate"""

from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import ValidationError

from epicalib.base import limits
from epicalib.base.advice import either
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.base.settings import ALL
from epicalib.cli.console import tell, warn
from epicalib.config.capabilities import followed
from epicalib.config.fixed import fixed_problem
from epicalib.config.reading import bundled_configs, read_config
from epicalib.config.remedies import BINOMIAL, Setting
from epicalib.display.plain import paragraph
from epicalib.experiment.timing import input_gaps
from epicalib.interactive.results import read_results
from epicalib.interactive.stored import stored_problem
from epicalib.models import Parameter
from epicalib.models.stages import chains
from epicalib.models.strata import own, plain, stratum_of
from epicalib.problems.problem import Problem
from epicalib.results.files import to_csv
from epicalib.solving.simulation import (
    NO_POINT,
    PRINTED_TOLERANCE,
    Draws,
    negative_compartments,
    simulate,
)
from epicalib.solving.stochastic.extinction import EARLY, counting_infections, died_out


def print_simulation(
    config: str, assignments: list[str], days: int | None, group: str | None, replicates: int | None
) -> None:
    values = dict(map(_assignment, assignments))
    is_stored = Path(config).is_dir() and config not in bundled_configs()
    stochastic = ""
    if is_stored:
        results = read_results(Path(config))
        problem, point, notes = stored_problem(results, values, days, group)
        seed = int(results.runs["seed"].iloc[0])
    else:
        read = read_config(config)
        problem, notes = fixed_problem(read, values, days, group)
        point, seed = NO_POINT, read.settings.run_seeds[0]
        text, obstacles = followed(Setting(read.settings, 0, problem.calibration), BINOMIAL, False)
        stochastic = "" if obstacles else text
    notes += map(str, input_gaps(problem))
    if problem.calibration.is_stochastic:
        endings = _print_outbreaks(problem, point, seed, replicates, is_stored)
        warn(notes)
        tell(paragraph(endings))
    elif replicates:
        raise InputError(
            f"This solver is not stochastic. {either('Leave the flag out', stochastic)}.",
            file="--replicates",
        )
    else:
        draws = Draws.free(problem, point)
        solved = simulate(problem, draws, tolerance=PRINTED_TOLERANCE).mean(strict=True)
        table = _table(problem, solved.outputs[0], solved.states[0], is_stored)
        print(to_csv(table), end="", flush=True)
        warn([*notes, *map(str, negative_compartments(problem, solved.states[0]))])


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
    counting = counting_infections(problem) if may_end else problem
    for paths in simulate(counting, Draws.free(problem, point, seed, count)).sound_parts():
        outputs, states = np.hstack([*paths.outputs]), np.hstack([*paths.states])
        table = _table(problem, outputs, states, dated)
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


def _table(problem: Problem, outputs: Floats, states: Floats, dated: bool) -> pd.DataFrame:
    strata, labels = problem.calibration.model.strata, problem.calibration.labels
    totals = [ALL] * any(stratum_of(label, [ALL]) for label in labels if strata)
    parts: list[str | None] = [*strata, *totals]
    tables = [_of_stratum(problem, outputs, states, each) for each in parts or [None]]
    table = pd.concat(tables, ignore_index=True) if strata else tables[0]
    if dated and (series := problem.series).calendar:
        dates = [series.label(series.days[0] + int(day)) for day in problem.case.timeline.time]
        table.insert(1, "date", np.resize(dates, len(table)), allow_duplicates=True)
    return table


def _of_stratum(
    problem: Problem, outputs: Floats, states: Floats, stratum: str | None
) -> pd.DataFrame:
    """Return the compartments as they are written, with stages and strata summed, and the outputs.

    Several outbreaks may follow each other along the days.
    """
    calibration, columns = problem.calibration, {}
    strata = calibration.model.strata if stratum == ALL else [stratum] if stratum else []
    solved = dict(zip(calibration.model.compartments, states, strict=True))
    for name, chain in chains(calibration.written.model).items():
        parts = [own(stage, each) for stage in chain for each in strata] or chain
        columns[name] = np.sum([solved[part] for part in parts], axis=0)
    table = pd.DataFrame(columns)
    table = table.astype(np.int64) if calibration.is_stochastic else table
    time = np.resize(problem.case.timeline.time.astype(int), len(table))
    for at, (name, key) in enumerate({"time": time, "stratum": stratum}.items()):
        if key is not None:
            table.insert(at, name, key, allow_duplicates=True)
    for label, values in zip(calibration.labels, outputs, strict=False):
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
