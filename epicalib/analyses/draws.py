"""Stages that read each cell's posterior: the draws that `uncertainty` stored, or Laplace's."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Cell, Grid
from epicalib.base.arrays import Floats, thinned
from epicalib.base.findings import Finding
from epicalib.posterior.draws import COUNT, FILTERS, Posterior, approximate_draws, posterior_of
from epicalib.problems.space import Space
from epicalib.results.batches import Tables
from epicalib.results.statements import LEVEL
from epicalib.results.summary import PARAMETER

STORED = _TABLE, _NOTES = "_draws", "_draws_notes"


def with_posterior(
    title: str,
    grid: Grid,
    cells: Iterable[Cell],
    tables: Callable[[Fitted, Posterior], Tables],
    seconds: Callable[[Cell], float],
    settings: object = None,
    reads: Sequence[str] = (),
) -> FollowUp:
    """Return a stage that is given each cell's posterior. It must come after the intervals'."""
    asked = grid.settings.uncertainty
    compute = one_by_one(partial(_given_posterior, tables, asked.level if asked else LEVEL))
    inputs, whole = (asked and asked.model_dump_json(), settings), partial(_seconds, seconds)
    return FollowUp(title, cells, grid.seeds, compute, whole, inputs, (*STORED, *reads))


def stored_draws(space: Space, steps: int, source: str, found: Floats | Finding) -> Tables:
    """Return the tables that keep a method's points, in natural units, or why it has none."""
    notes = {"steps": steps, "source": source, "doubt": ""}
    if isinstance(found, Finding):
        return {_NOTES: notes | {"doubt": found.text}}
    names = [PARAMETER + name for name in space.names]
    return {_TABLE: dict(zip(names, thinned(found, COUNT).T, strict=True)), _NOTES: notes}


def _given_posterior(
    tables: Callable[[Fitted, Posterior], Tables], level: float, fitted: Fitted
) -> Tables:
    with np.errstate(all="ignore"):
        return tables(fitted, posterior_for(fitted, level))


def posterior_for(fitted: Fitted, level: float) -> Posterior:
    """Return a cell's posterior. Its `earlier` must hold any rows of the `STORED` tables."""
    approximation, best = fitted.approximation(level), fitted.best
    with np.errstate(all="ignore"):
        if fitted.earlier:
            steps, source, doubt = fitted.earlier[_NOTES][["steps", "source", "doubt"]].iloc[0]
            found: Floats | Finding = Finding("no_interval", doubt)
            if _TABLE in fitted.earlier:
                names = [PARAMETER + name for name in fitted.cell.problem.space.names]
                found = np.array(fitted.earlier[_TABLE][names], dtype=float, order="C")
        else:
            steps, source = best.steps, "laplace"
            found = approximate_draws(approximation, fitted.points(fitted.ranked), best.seed)
        return posterior_of(approximation, found, int(steps), source, best.seed)


def _seconds(own: Callable[[Cell], float], cell: Cell) -> float:
    return own(cell) + FILTERS * cell.problem.cost() * cell.problem.calibration.is_stochastic
