"""A long problem with knots, seen a few knots at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.kernels import Case, Timeline
from epicalib.problems.problem import Problem
from epicalib.problems.space import Space

_SHORTEST_STRIDE = 7  # days; a change in a rate takes about so long to show
_FEWEST_ROWS = 2  # in a stride
_MOST_WINDOWS = 100
_DRIFT_STRIDE = 10  # knots: a drift starts from the logarithms, which are nearly linear


class Window(NamedTuple):
    """The data up to t = `horizon`, and which coordinates are fitted to it."""

    horizon: int
    free: Mask
    new: Mask  # reached for the first time
    source: Ints  # each coordinate itself or, beyond the horizon, the last knot reached


def schedule(problem: Problem) -> tuple[tuple[int, ...], ...]:
    """All that a problem's windows depend on besides its space: their horizons, then the knots."""
    days = problem.series.days[: problem.fitted_rows] - problem.series.days[0]
    last = int(days[-1])
    stride = max(_SHORTEST_STRIDE, _FEWEST_ROWS * last // len(days), last // _MOST_WINDOWS)
    if is_drifting := bool(problem.calibration.drifts):
        stride = _DRIFT_STRIDE * max(int(times[1] - times[0]) for times in problem.knots.values())
    horizons = [0]
    for time in np.unique(np.concatenate(list(problem.knots.values()))).tolist():
        # Across a gap a drift would go on as it was, and might use up the susceptible.
        is_blind = is_drifting and np.count_nonzero((days > time - stride) & (days <= time)) < 3
        if horizons[-1] + stride <= time < last and not is_blind:
            horizons.append(time)
    return (*horizons[1:], last), *(tuple(times.tolist()) for times in problem.knots.values())


def windows(problem: Problem, overlap: int) -> Iterator[Window]:
    """Each frees the constants, and the knots that act in its last `overlap` + 1 strides.

    Whenever their count has doubled, one frees all knots so far, so that the constants can move.
    """
    space, horizons = problem.space, schedule(problem)[0]
    begins, ends = np.full(len(space), -np.inf), np.full(len(space), np.inf)
    for name, times in problem.knots.items():
        vary, own = problem.calibration.parameters[name].vary, space.indices(name)
        assert vary is not None
        begins[own[1:]] = times[:-1] if vary.shape == "linear" else times[1:]
        ends[own[:-1]] = times[1:]
    known = np.zeros(len(space), dtype=bool)
    for number, horizon in enumerate(horizons):
        reached = begins < horizon
        looks_back = number > overlap and number.bit_count() > 1
        free = reached & (ends > (horizons[number - overlap - 1] if looks_back else -1))
        source = np.maximum.accumulate(np.where(reached, np.arange(len(space)), 0))
        yield Window(horizon, free, reached & ~known, source)
        known = reached


@dataclass(frozen=True)
class _Subspace(Space):
    slots: tuple[int, ...]

    @cached_property
    def columns(self) -> Ints:
        return np.array(self.slots, dtype=np.int64)


def subspace(space: Space, free: Mask) -> Space:
    """Some coordinates only. The slots of the others are filled from the problem's fixed values."""
    places = np.append(np.where(free, free.cumsum() - 1, -1), -1)
    return _Subspace(
        tuple(item for item, kept in zip(space.coordinates, free, strict=True) if kept),
        space.inputs,
        tuple((int(places[at]), w) for at, w in space.penalties if free[at] and free[at - 1]),
        tuple(places[space.columns].tolist()),
    )


@dataclass(frozen=True, eq=False, kw_only=True)
class _Opening(Problem):
    whole: Problem
    part: Space
    held: Floats

    @cached_property
    def space(self) -> Space:
        return self.part

    @cached_property
    def weights(self) -> Floats:
        return self.whole.weights[: self.fitted_rows]

    @cached_property
    def scored(self) -> Floats:
        return self.whole.scored[: self.fitted_rows]

    @cached_property
    def since(self) -> Ints:
        return self.whole.since[: self.fitted_rows]

    @cached_property
    def units(self) -> Floats:
        return self.whole.units

    @cached_property
    def case(self) -> Case:
        days, whole = self.rows[self.fitted_rows - 1] + 1, self.whole
        columns = whole.space.columns
        fixed = np.where(columns < 0, whole.case.fixed, self.held[columns])
        return Case(Timeline._make(part[:days] for part in whole.case.timeline), fixed)


def opening(whole: Problem, horizon: int, part: Space, held: Floats) -> Problem:
    """The problem up to t = `horizon`, for a `Batch`. Outside `part`, it stays at `held`."""
    days = whole.series.days
    later = int(np.count_nonzero(days > days[0] + horizon))
    known = whole.calibration, whole.series, whole.observed, whole.given
    return _Opening(*known, later, whole.schedules, whole=whole, part=part, held=held)
