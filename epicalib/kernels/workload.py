"""A kernel with the data of several runs, ready to be called with candidates."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.expressions import Name
from epicalib.kernels.layout import FORM_ENTRIES, OBSERVED, WIDTH, Timeline
from epicalib.kernels.losses import TERMS
from epicalib.kernels.program import Program
from epicalib.kernels.steps import Steps

_NO_TRACE, _EVERY_ROW = np.empty((0, 0, 0)), np.empty(0, dtype=np.int64)
_FIRST = np.array([True])
_TRACED_VALUES = 64_000  # at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Case:
    """The numbers of one problem."""

    timeline: Timeline
    fixed: Floats  # for each input slot; not read where a candidate fills it


class Traces(NamedTuple):
    """What some candidates do."""

    sums: Floats  # of the loss's terms
    curves: Floats  # (candidates, quantities, days); 0 after a candidate's own last day
    taken: Floats  # the steps a day on which each settled


class _Solved(NamedTuple):
    """Some points of some runs, each with its moves."""

    runs: Ints
    near: Floats  # (points, 1 + moves, columns)
    sums: Floats  # (points,)
    curves: Floats  # (points, 1 + moves, quantities, scored rows)

    def begins(self, runs: Ints, near: Floats) -> bool:
        """Whether those are the same, with further moves."""
        each = self.near.shape[1]
        if each >= near.shape[1]:
            return False
        return np.array_equal(self.runs, runs) and np.array_equal(self.near, near[:, :each])


class Workload:
    """`cases` and `steps` hold one entry a run. Neighbours that share both share blocks of lanes.

    Where `steps` are adaptive, a trace holds the outputs alone, and is sure only on scored rows.
    `columns` gives, for each input slot, the column of a candidate that fills it, or -1.
    """

    def __init__(
        self, program: Program, columns: Ints, cases: Sequence[Case], steps: Sequence[Steps]
    ) -> None:
        from epicalib.kernels.cache import load_kernel  # LLVM is slow to load

        self._program, self._columns = program, columns
        places, rows = {}, 0
        for number, case in enumerate(dict.fromkeys(cases)):
            days = len(case.timeline.time)
            places[case], rows = (number, rows, rows + days - 1), rows + days
        self._fixed = np.array([case.fixed for case in places])
        parts = zip(*(case.timeline for case in places), strict=True)
        self._timeline = Timeline._make(map(np.concatenate, parts))
        # For each run: its case, that case's first and last row, and its steps.
        self._runs = [
            (*places[case], *vars(step).values()) for case, step in zip(cases, steps, strict=True)
        ]
        data = columns, self._fixed, *self._timeline
        self._kernels: list[tuple[Callable[..., int], tuple[np.ndarray, ...]]] = []
        if any(step.longest_days > 1 for step in steps):
            forms = np.empty((rows, len(program.outputs), FORM_ENTRIES))  # made as they are needed
            further = _next_events(self._timeline.events), forms, np.zeros(rows, dtype=np.bool_)
            self._kernels.append((load_kernel(replace(program, pacing="long")), (*data, *further)))
        if any(step.fewest < step.finest for step in steps):
            self._kernels.append((load_kernel(replace(program, pacing="fewer")), data))
        self._kernels.append((load_kernel(program), data))
        self._known_spans: dict[tuple[int, bytes], Ints] = {}

    def losses(self, x: Floats, active: Mask) -> Floats:
        """The summed terms for x of shape (runs, members, columns); infinity where unsolvable."""
        runs, members, columns = x.shape
        spans = self._spans(members, active)
        sums, _ = self._call(x.reshape(runs * members, columns), spans, _NO_TRACE)
        return sums.reshape(runs, -1)

    def rises(self, x: Floats, moves: Floats, moving: Ints) -> tuple[Floats, Floats]:
        """Return the first run's summed terms at x (count, columns), and by how much each of the
        `moves`, of the same shape, raises them. Only the `moving` columns change anything.
        """
        near = x[:, None].repeat(len(moving) + 1, axis=1)
        near[:, np.arange(len(moving)) + 1, moving] += moves[:, moving]
        sums = self.losses(near.reshape(1, -1, x.shape[1]), _FIRST).reshape(len(x), -1)
        found = np.zeros(x.shape)
        found[:, moving] = sums[:, 1:] - sums[:, :1]
        return sums[:, 0], found

    def solves_for_rises(self, moving: Ints) -> int:
        """Return how often that solves the model for each point."""
        return len(moving) + 1

    def trace(self, run: int, x: Floats, states: bool = False) -> tuple[Floats, Floats]:
        """Solve candidates (count, columns) as one run would, and keep what they do each day.

        Gives their summed terms, and their outputs of shape (count, quantities, days). With
        `states`, the compartments follow the quantities.
        """
        first_row, last_row = self._runs[run][1:3]
        width = len(self._program.outputs) + states * len(self._program.compartments)
        trace = np.empty((len(x), width, last_row - first_row + 1))
        spans = np.array([[*self._runs[run], 0, len(x)]], dtype=np.int64)
        return self._call(np.ascontiguousarray(x, dtype=float), spans, trace)[0], trace

    def traces(self, runs: Ints, x: Floats) -> Traces:
        """Solve each of the candidates (count, columns) as its own one of `runs` would."""
        spans = self._join(runs, range(len(x)), 1)
        days = int((spans[:, 2] - spans[:, 1]).max()) + 1
        curves = np.zeros((len(x), len(self._program.outputs), days))
        sums, taken = self._call(np.ascontiguousarray(x, dtype=float), spans, curves)
        return Traces(sums, curves, -taken)

    def prepare_normal_equations(self) -> None:
        from epicalib.kernels.cache import load_normal_equations

        self._accumulate = load_normal_equations()
        self._last: _Solved | None = None
        program, timeline = self._program, self._timeline
        self._terms = np.array([TERMS.index(term) for term in program.terms], dtype=np.int64)
        # Only the scored rows are traced, which in yearly data are one in 365.
        is_scored = timeline.events & OBSERVED > 0
        observed, weights = (
            part.T.compress(is_scored, axis=1) for part in (timeline.observed, timeline.weights)
        )
        trials = np.zeros(observed.shape)
        for daily, name in zip(timeline.covariates.T, program.covariates, strict=True):
            trials[[size == Name(name) for size in program.sizes]] = daily[is_scored]
        self._by_quantity = observed, weights, trials
        before = np.concatenate([[0], is_scored.cumsum()])
        edges = np.array([(first, last + 1) for _, first, last, *_ in self._runs])
        self._scored_rows = before[edges]
        starts = np.zeros(len(is_scored), dtype=np.int64)
        starts[edges[:, 0]] = self._scored_rows[:, 0]
        self._places = np.where(is_scored, before[:-1] - np.maximum.accumulate(starts), -1)
        self._curve_shape = len(program.outputs), max(int(self._places.max()), 0) + 1

    def normal_equations(
        self, near: Floats, runs: Ints, sizes: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each point's summed terms, with their gradient and Gauss-Newton curvature per move.

        `near` has shape (points, n + 1, columns): a point of one of `runs`, and then its n moves,
        of which the first are along each column.
        `sizes` (points, n + 1, quantities) are those of the noise at each.
        """
        (points, each, _), n = near.shape, near.shape[1] - 1
        sums, gradient = np.empty(points), np.zeros((points, n))
        curvature = np.zeros((points, n, n))
        size = max(_TRACED_VALUES // (each * math.prod(self._curve_shape)), -(-WIDTH // each))
        size = size // WIDTH * WIDTH or size  # whole blocks, where they fit
        for first in range(0, points, size):
            part = slice(first, first + size)
            _, _, sums[part], curves = self._solve_near(near[part], runs[part])
            data = self._scored_rows.take(runs[part], axis=0), *self._by_quantity, sizes[part]
            self._accumulate(self._terms, curves, *data, gradient[part], curvature[part])
        return sums, gradient, curvature

    def _solve_near(self, near: Floats, runs: Ints) -> _Solved:
        """If these only add moves to the last ones, as for geodesics, only those are solved."""
        last = self._last if self._last and self._last.begins(runs, near) else None
        self._last = None  # so that its memory serves again
        new = np.ascontiguousarray(near[:, last.near.shape[1] if last else 0 :])
        points, each, columns = new.shape
        curves = np.empty((points * each, *self._curve_shape))
        spans = self._join(runs, range(0, len(curves), each), each)
        sums = self._call(new.reshape(-1, columns), spans, curves, self._places)[0][::each]
        curves = curves.reshape(points, each, *self._curve_shape)
        if last:
            sums, curves = last.sums, np.concatenate([last.curves, curves], axis=1)
        self._last = _Solved(runs, near, sums, curves)
        return self._last

    def _call(
        self, x: Floats, spans: Ints, trace: Floats, places: Ints = _EVERY_ROW
    ) -> tuple[Floats, Floats]:
        """Each candidate's summed terms and step size. A kernel takes those that the last left."""
        losses, taken = np.empty(len(x)), np.zeros(len(x))
        for solve, data in self._kernels:
            solve(x, spans, *data, losses, taken, trace, places)
        return losses, taken

    def _spans(self, members: int, active: Mask) -> Ints:
        """Stretches of candidates that the kernel may take together, with their runs' settings."""
        if (key := (members, active.tobytes())) not in self._known_spans:
            (runs,) = active.nonzero()
            self._known_spans = {key: self._join(runs, (runs * members).tolist(), members)}
        return self._known_spans[key]

    def _join(self, runs: Ints, firsts: Iterable[int], size: int) -> Ints:
        """Spans of groups of `size` candidates, in which neighbours of one kind are joined."""
        spans: list[int] = []
        last = None
        for run, first in zip(runs.tolist(), firsts, strict=True):
            if self._runs[run] == last and spans[-1] == first:
                spans[-1] += size
            else:
                spans += *(last := self._runs[run]), first, first + size
        return np.array(spans, dtype=np.int64).reshape(-1, 8)


def _next_events(events: Ints) -> Ints:
    """For each row, the next on which something happens."""
    rows = np.append(events.nonzero()[0], len(events))
    gaps = rows.copy()
    gaps[1:] -= rows[:-1]
    return rows.repeat(gaps)
