"""The one place from which later stages take parameter draws, whichever method made them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from epicalib.analyses.follow_ups import Fitted, FollowUp, one_by_one
from epicalib.analyses.grid import Cell, Grid
from epicalib.analyses.intervals.assumptions import violated_assumptions
from epicalib.analyses.intervals.laplace import Untrusted, laplace_draws
from epicalib.analyses.intervals.region import ConfidenceRegion
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.base.arrays import Floats, Ints
from epicalib.problems.batch import Trajectories, solve
from epicalib.problems.chance.paths import Luck, smooth, solve_paths
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.problems.space import Space
from epicalib.results.batches import Tables
from epicalib.results.summary import PARAMETER

T = TypeVar("T", bound=np.generic)

COUNT = 1000
_TABLE, _NOTES = "_draws", "_draws_notes"
_STREAM = 0xD4A3
_FILTERS = 200  # among which the paths of a model with chance are shared


@dataclass(frozen=True)
class Draws:
    """Equally likely values of a cell's parameters. Where `doubt` says why not, its best fit alone.

    `caveats` say why intervals from them may be too narrow all the same.
    """

    points: Floats  # (draws, n), in the parameters' own units and the order of `space.names`
    steps: int  # a day, to solve them with
    source: str  # mcmc, bootstrap or laplace; or chance, where nothing else is uncertain
    doubt: str = ""
    caveats: Sequence[str] = ()
    luck: Luck | None = None  # where there is chance: of an outbreak for each point, given the data

    def solved(
        self, problem: Problem, points: Floats, which: Ints, steps: int, states: bool = True
    ) -> Trajectories:
        """Some of the draws, by their places. `points` are all of them, in this problem's space."""
        if self.luck:
            return solve_paths(problem, points[which], self.luck.of(which))
        return solve(problem, points[which], steps, states)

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
) -> FollowUp:
    """A `FollowUp` that is given each cell's draws. Its stage must come after the intervals'."""
    asked = grid.settings.uncertainty
    keeps = asked is not None and asked.method != "profile"
    compute = one_by_one(partial(_given_draws, tables, asked.method if keeps else "laplace"))
    inputs, reads = (asked.model_dump_json() if keeps else None, settings), (_TABLE, _NOTES)
    whole = partial(_seconds, seconds)
    return FollowUp(title, cells, grid.seeds, compute, whole, inputs, reads)


def stored_draws(space: Space, steps: int, x: Floats, doubt: str, caveats: Sequence[str]) -> Tables:
    """What a method that draws must add to its tables. x is in search units."""
    names = [PARAMETER + name for name in space.names]
    columns = dict(zip(names, space.to_natural(thinned(x)).T, strict=True))
    return {
        _TABLE: columns,
        _NOTES: {"steps": steps, "doubt": doubt, "caveats": "\n".join(caveats)},
    }


def thinned(x: NDArray[T], most: int = COUNT) -> NDArray[T]:
    return x[np.linspace(0, len(x) - 1, min(len(x), most)).astype(int)]


def _given_draws(tables: Callable[[Fitted, Draws], Tables], source: str, fitted: Fitted) -> Tables:
    with np.errstate(all="ignore"):
        try:
            draws = _stored(fitted, source) if fitted.earlier else _approximated(fitted)
        except Untrusted as reason:
            draws = Draws(fitted.points([fitted.best]), fitted.best.steps, source, str(reason))
        if fitted.cell.problem.calibration.is_stochastic:
            draws = _with_luck(fitted, draws)
    return tables(fitted, draws)


def _seconds(own: Callable[[Cell], float], cell: Cell) -> float:
    return own(cell) + _FILTERS * cell.problem.cost() * cell.problem.calibration.is_stochastic


def _with_luck(fitted: Fitted, draws: Draws) -> Draws:
    """In doubt too there are many paths, all at the best fit."""
    problem, rng = fitted.cell.problem, np.random.default_rng([_STREAM, fitted.best.seed])
    filters = _FILTERS if len(draws.points) > 1 else _FILTERS // 10
    points = draws.points[np.linspace(0, len(draws.points) - 1, filters).astype(int)]
    if not len((found := smooth(problem, points, COUNT // filters, rng)).points):
        doubt = "every filter has collapsed: raise solver.particles"
        lost = np.full((1, len(problem.space)), np.nan)
        return replace(draws, points=lost, doubt=doubt, luck=Luck.free(np.zeros(1, np.uint64)))
    return replace(draws, points=found.points, luck=found.luck)


def _stored(fitted: Fitted, source: str) -> Draws:
    notes = fitted.earlier[_NOTES].iloc[0]
    if notes["doubt"]:
        raise Untrusted(notes["doubt"])
    names = [PARAMETER + name for name in fitted.cell.problem.space.names]
    points = np.array(fitted.earlier[_TABLE][names], dtype=float, order="C")
    return Draws(points, int(notes["steps"]), source, caveats=notes["caveats"].splitlines())


def _approximated(fitted: Fitted) -> Draws:
    problem, best = fitted.cell.problem, fitted.best
    if problem.calibration.is_stochastic:
        if len(problem.space):
            raise Untrusted("a model with chance has only those of uncertainty: mcmc")
        return Draws(fitted.points([best]), best.steps, "chance")
    if not len(problem.space):
        raise Untrusted("every parameter is fixed")
    known = problem.space.to_search(fitted.points([best, *fitted.runs]))
    region = ConfidenceRegion(Likelihood(problem), known[0], best.steps, 0.95)
    x = laplace_draws(region, known, COUNT, np.random.default_rng([_STREAM, best.seed]))
    caveats = list(violated_assumptions(region))
    return Draws(problem.space.to_natural(thinned(x)), best.steps, "laplace", caveats=caveats)
