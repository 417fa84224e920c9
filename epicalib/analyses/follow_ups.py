"""Stages that build on a cell's finished runs: one unit for each cell."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from epicalib.analyses.grid import Cell
from epicalib.analyses.journal import Paused, Round
from epicalib.analyses.stage import Estimate, Estimates, Task, tasks_of
from epicalib.base.arrays import Floats
from epicalib.posterior.drift import approximation_of
from epicalib.posterior.laplace import Approximation
from epicalib.results.assemble import Stored, keys_of
from epicalib.results.batches import Tables
from epicalib.results.keys import KEY, Key, Unit
from epicalib.results.summary import grouped
from epicalib.solving.batch import Trajectories
from epicalib.solving.simulation import Draws, Simulation
from epicalib.solving.step_probe import starting_steps
from epicalib.solving.stochastic.paths import FILTERS


@dataclass(frozen=True)
class Fitted:
    """A cell with its runs that ended well; there is at least one."""

    cell: Cell
    runs: Sequence[Estimate]
    earlier: Mapping[str, pd.DataFrame] = field(default_factory=dict)  # see `FollowUp`
    journal: bytes = b""  # of this unit's last round, if it has paused

    @property
    def best(self) -> Estimate:
        return min(self.runs, key=lambda run: run.loss)

    @property
    def ranked(self) -> list[Estimate]:
        return sorted(self.runs, key=lambda run: run.loss)

    def approximation(self, level: float) -> Approximation:
        """Data that a deterministic solver has simulated hold no random events."""
        cell, point, steps = self.cell, self.points([self.best])[0], self.best.steps
        stated = cell.problem.calibration.solver.demographic_noise
        is_random = cell.truth is None if stated is None else stated
        found = approximation_of(cell.problem, point, steps, level)
        return replace(found, advice=cell.advice, has_random_events=is_random)

    @cached_property
    def solved(self) -> Trajectories:
        """The best run, on every day."""
        return self.solved_at(self.points([self.best])[0], self.best.steps)

    def solved_at(self, point: Floats, steps: int) -> Trajectories:
        """Return its solution or, if stochastic, the mean of outbreaks that could give the data."""
        problem = self.cell.problem
        return Simulation(problem, Draws.fitted(problem, point[None], self.best.seed, steps)).mean()

    def points(self, runs: Sequence[Estimate]) -> Floats:
        """Shape (runs, n), in the parameters' own units."""
        names = self.cell.problem.space.names
        return np.array([[run.values[name] for name in names] for run in runs], dtype=float)


Compute = Callable[[Sequence[Fitted]], Iterable[Tables | Round]]


class FollowUp:
    """`compute` gives the tables of several cells. `settings` is all else that they depend on.

    `reads` names tables of earlier stages, whose rows for a cell become its `earlier`.
    """

    def __init__(
        self,
        title: str,
        cells: Iterable[Cell],
        seeds: Sequence[int],
        compute: Compute,
        seconds: Callable[[Cell], float],
        settings: object = None,
        reads: Sequence[str] = (),
    ) -> None:
        self.title, self._compute, self._seconds = title, compute, seconds
        self._reads, self._earlier = reads, dict[Key, dict[str, pd.DataFrame]]()
        self._journals: Mapping[str, bytes] = {}
        self._cells = {
            Unit.of(title, cell.key, (cell.inputs, seeds, settings)): cell for cell in cells
        }
        self.units = list(self._cells)

    def recall(self, stored: Stored) -> None:
        self._earlier, self._journals = rows_by_key(stored, self._reads), stored.journals

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        work = {
            unit: Fitted(
                cell,
                estimates.get(unit.key, ()),
                self._earlier.get(unit.key, {}),
                self._journals.get(unit.id, b""),
            )
            for unit, cell in self._cells.items()
        }
        compute = partial(_solved_only, self._compute)
        return tasks_of(work, wanted, lambda fitted: self._seconds(fitted.cell), compute)


def rows_by_key(stored: Stored, names: Sequence[str]) -> dict[Key, dict[str, pd.DataFrame]]:
    """Return each cell's rows of some stored tables."""
    found: dict[Key, dict[str, pd.DataFrame]] = {}
    for name in names:
        for table in stored.tables(only=name).values():
            for _, rows in grouped(table, KEY):
                found.setdefault(keys_of(rows.head(1))[0], {})[name] = rows
    return found


def solving_seconds(cell: Cell) -> float:
    """Return what a stochastic model adds to `Fitted.solved`."""
    return FILTERS * cell.problem.cost() * cell.problem.calibration.is_stochastic


def one_by_one(tables: Callable[[Fitted], Tables]) -> Compute:
    return partial(map, partial(_or_paused, tables))


def _or_paused(tables: Callable[[Fitted], Tables], fitted: Fitted) -> Tables | Round:
    try:
        return tables(fitted)
    except Paused as paused:
        return paused.round


def _solved_only(compute: Compute, cells: Sequence[Fitted]) -> list[Tables | Round]:
    solved = [on_safe_steps(fitted) for fitted in cells if fitted.runs]
    results = iter(compute(solved) if solved else ())
    return [next(results) if fitted.runs else {} for fitted in cells]


def on_safe_steps(fitted: Fitted) -> Fitted:
    """A run's own step may serve only near its estimate, and analyses go further."""
    (fewest,) = starting_steps([fitted.cell.problem]).values()
    return replace(fitted, runs=[replace(run, steps=max(run.steps, fewest)) for run in fitted.runs])
