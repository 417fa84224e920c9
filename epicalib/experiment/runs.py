"""The stage that fits: one unit for each run of each cell."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
import pandas as pd

from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.stage import Estimate, Estimates, Task, in_batches
from epicalib.base.advice import either
from epicalib.base.findings import worded
from epicalib.fitting.assess import ERRORS
from epicalib.fitting.fit import Fit, fit
from epicalib.fitting.memory import run_bytes
from epicalib.fitting.stochastic.fit import FilteredFit, fit_stochastic
from epicalib.fitting.stochastic.if2 import IteratedFiltering
from epicalib.problems.problem import Problem
from epicalib.results.assemble import keys_of
from epicalib.results.batches import Tables
from epicalib.results.files import checksum
from epicalib.results.keys import RUNS, Key, Unit
from epicalib.results.model_comparison import EVIDENCE
from epicalib.results.statements import stored_findings
from epicalib.results.summary import PARAMETER, TRUTH, parameter_columns
from epicalib.solving.batch import shape_of

_WORTH_SHARING = 2.0  # seconds
_STEP_SECONDS = 4e-5  # of NumPy calls, for an optimizer that makes one candidate at a time


class Runs:
    title = "runs"

    def __init__(self, grid: Grid) -> None:
        self._runs = {
            Unit.of(RUNS, cell.key, (cell.inputs, seed), run): (cell, seed)
            for cell in grid.cells
            for run, seed in enumerate(grid.seeds, start=1)
        }
        self.units = list(self._runs)

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        """Runs share a batch across seeds, segments and groups: wide batches are the fast ones."""
        alike: dict[object, list[Unit]] = defaultdict(list)
        shapes: dict[Cell, list[Unit]] = {}
        for unit, (cell, _) in self._runs.items():
            if unit.id in wanted:
                if cell not in shapes:
                    shapes[cell] = alike[cell.key.optimizer, cell.budget, shape_of(cell.problem)]
                shapes[cell].append(unit)
        costs = {cell: _seconds(cell) for cell in shapes}
        sizes = {cell: run_bytes(cell.estimator, cell.problem) for cell in shapes}
        for units in alike.values():
            seconds = [costs[self._runs[unit][0]] for unit in units]
            cell = self._runs[units[0]][0]
            stepping = cell.budget * _STEP_SECONDS * cell.estimator.one_at_a_time
            shares = -(-jobs // len(alike)) if sum(seconds) > _WORTH_SHARING else 1
            # Every batch pays for all the steps, so there are no more than make that worthwhile.
            most = max(int(sum(seconds) / stepping), 1) if stepping else len(units)
            memory = max(sizes[self._runs[unit][0]] for unit in units)
            for batch, cost in in_batches(units, seconds, (shares, most), memory):
                compute = partial(_compute, [self._runs[unit] for unit in batch])
                ids = [unit.id for unit in batch]
                yield Task(ids, compute, cost + stepping, memory * len(batch))


def _seconds(cell: Cell) -> float:
    steps = cell.problem.calibration.solver.fixed_steps or 1
    n = len(cell.problem.space)
    evaluations = cell.estimator.typical_evaluations(n, cell.budget) if n else 1
    return 2e-4 + evaluations * cell.problem.cost(steps)


def _compute(runs: Sequence[tuple[Cell, int]]) -> list[Tables]:
    cells, seeds = zip(*runs, strict=True)
    estimator, budget, problems = cells[0].estimator, cells[0].budget, [c.problem for c in cells]
    if isinstance(estimator, IteratedFiltering):
        fits: list[Fit] = [fit_stochastic(estimator, c.problem, seed, budget) for c, seed in runs]
    else:
        fits = fit(estimator, problems, seeds, budget)
    return [_tables(*each) for each in zip(cells, seeds, fits, strict=True)]


def _tables(cell: Cell, seed: int, result: Fit) -> Tables:
    series, space = cell.problem.series, cell.problem.space
    columns = [PARAMETER + name for name in space.names]
    truth = cell.truth.parameters if cell.truth else {}
    ways = either("Check the data and the settings", cell.advice.vary, "try another model")
    findings = [f.before(f". {ways}" * (f.kind == "poor_fit")) for f in result.findings]
    row = {
        "seed": seed,
        "start": series.label(series.days[0]),
        "end": series.label(series.days[-1]),
        "status": result.status,
        "warnings": worded(findings),
        "steps_per_day": result.searched_step[0],
        "loss": result.loss,
        **({"loss_se": result.loss_se} if isinstance(result, FilteredFit) else {}),
        **dict.fromkeys(ERRORS, np.nan),
        **result.errors,
        "aic": result.criteria.aic,
        "bic": result.criteria.bic,
        "r0": result.r0,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "step_days": result.searched_step[1],
        **dict(zip(columns, result.estimates, strict=True)),
        **{TRUTH + name: truth[name] for name in space.names if name in truth},
    }
    evaluations, loss, x = result.history
    solved = np.isfinite(loss)
    history = {"evaluations": evaluations[solved], "loss": loss[solved]}
    return {
        RUNS: row,
        "history": history | dict(zip(columns, x[solved].T, strict=True)),
        EVIDENCE: _observed(cell.problem) | vars(result.criteria),
        **stored_findings(findings),
    }


@lru_cache(maxsize=1)
def _observed(problem: Problem) -> dict[str, str]:
    """What was fitted: in words, and as a digest that is equal where the numbers are."""
    days = problem.series.days[: problem.fitted_rows]
    columns = problem.scored.T
    present = sorted(
        days[~np.isnan(values)].tobytes() + values[~np.isnan(values)].tobytes()
        for values in columns
    )
    return {
        "observed": ", ".join(problem.calibration.labels),
        "digest": checksum(b"".join(present))[:16],
    }


def stored_estimates(runs: pd.DataFrame) -> Estimates:
    solved = runs[runs["status"] == "ok"]
    columns = parameter_columns(solved)
    names = [column.removeprefix(PARAMETER) for column in columns]
    rows = solved[["run", "seed", "loss", "steps_per_day"]].itertuples(index=False)
    found: dict[Key, list[Estimate]] = defaultdict(list)
    for key, row, values in zip(keys_of(solved), rows, solved[columns].to_numpy(), strict=True):
        run, seed, loss, steps = row
        found[key].append(Estimate(run, seed, loss, steps, dict(zip(names, values, strict=True))))
    return dict(found)
