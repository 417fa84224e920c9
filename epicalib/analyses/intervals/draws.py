"""The one place from which later stages take parameter draws, whichever method made them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.intervals.assumptions import violated_assumptions
from epicalib.analyses.intervals.laplace import Untrusted, laplace_draws
from epicalib.analyses.intervals.region import ConfidenceRegion
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.base.arrays import Floats
from epicalib.problems.likelihood import Likelihood
from epicalib.results.batches import Tables
from epicalib.results.summary import PARAMETER

COUNT = 1000
_TABLE, _NOTES = "_draws", "_draws_notes"
_STREAM = 0xD4A3


@dataclass(frozen=True)
class Draws:
    """Equally likely values of a cell's parameters. Where `doubt` says why not, its best fit alone.

    `caveats` say why intervals from them may be too narrow all the same.
    """

    points: Floats  # (draws, n), in the parameters' own units and the order of `space.names`
    steps: int  # a day, to solve them with
    source: str  # mcmc, bootstrap or laplace
    doubt: str = ""
    caveats: Sequence[str] = ()

    def interval(self, values: Floats, level: float) -> Floats:
        """The lower end, median and upper end of values (draws, ...). In doubt the ends are NaN."""
        found = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
        if self.doubt:
            found[::2] = np.nan
        return found


def interval_level(grid: Grid) -> float:
    return float((grid.settings.uncertainty or Uncertainty()).level)


def with_draws(
    title: str,
    grid: Grid,
    cells: Iterable[Cell],
    tables: Callable[[Fitted, Draws], Tables],
    seconds: Callable[[Cell], float],
    settings: object = None,
    corrections: Sequence[str] = (),
) -> FollowUp:
    """A `FollowUp` that is given each cell's draws. Its stage must come after the intervals'."""
    asked = grid.settings.uncertainty
    keeps = asked is not None and asked.method != "profile"
    compute = one_by_one(partial(_given_draws, tables, asked.method if keeps else "laplace"))
    inputs, reads = (asked.inputs if keeps else None, settings), (_TABLE, _NOTES)
    return FollowUp(title, cells, grid.seeds, compute, seconds, inputs, corrections, reads)


def stored_draws(region: ConfidenceRegion, x: Floats, doubt: str, caveats: Sequence[str]) -> Tables:
    """What a method that draws must add to its tables. x is in search units."""
    names = [PARAMETER + name for name in region.space.names]
    columns = dict(zip(names, region.space.to_natural(thinned(x)).T, strict=True))
    return {
        _TABLE: columns,
        _NOTES: {"steps": region.steps, "doubt": doubt, "caveats": "\n".join(caveats)},
    }


def thinned(x: Floats, most: int = COUNT) -> Floats:
    return x[np.linspace(0, len(x) - 1, min(len(x), most)).astype(int)]


def _given_draws(tables: Callable[[Fitted, Draws], Tables], source: str, fitted: Fitted) -> Tables:
    with np.errstate(all="ignore"):
        try:
            draws = _stored(fitted, source) if fitted.earlier else _approximated(fitted)
        except Untrusted as reason:
            draws = Draws(fitted.points([fitted.best]), fitted.best.steps, source, str(reason))
    return tables(fitted, draws)


def _stored(fitted: Fitted, source: str) -> Draws:
    notes = fitted.earlier[_NOTES].iloc[0]
    if notes["doubt"]:
        raise Untrusted(notes["doubt"])
    names = [PARAMETER + name for name in fitted.cell.problem.space.names]
    points = np.array(fitted.earlier[_TABLE][names], dtype=float, order="C")
    return Draws(points, int(notes["steps"]), source, caveats=notes["caveats"].splitlines())


def _approximated(fitted: Fitted) -> Draws:
    problem, best = fitted.cell.problem, fitted.best
    if not len(problem.space):
        raise Untrusted("every parameter is fixed")
    known = problem.space.to_search(fitted.points([best, *fitted.runs]))
    region = ConfidenceRegion(Likelihood(problem), known[0], best.steps, 0.95)
    x = laplace_draws(region, known, COUNT, np.random.default_rng([_STREAM, best.seed]))
    caveats = list(violated_assumptions(region))
    return Draws(problem.space.to_natural(thinned(x)), best.steps, "laplace", caveats=caveats)
