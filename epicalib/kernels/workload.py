"""A kernel with the data of several runs, ready to be called with candidates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.expressions import Name
from epicalib.kernels.ladder import InLongSteps, InWatchedSteps, rungs_of
from epicalib.kernels.layout import FORM_ENTRIES, OBSERVED, WIDTH, Timeline
from epicalib.kernels.losses import TERMS
from epicalib.kernels.program import Program

_NO_TRACE, _EVERY_ROW = np.empty((0, 0, 0)), np.empty(0, dtype=np.int64)
_TRACED_VALUES = 64_000  # at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Case:
    """The numbers of one problem."""

    timeline: Timeline
    fixed: Floats  # for each input slot; not read where a candidate fills it


class Workload:
    """`cases` and `steps` hold one entry a run. Neighbours that share both share blocks of lanes.

    Where `steps` is a `Ladder`, a trace holds the outputs alone, and only on the scored rows.
    `columns` gives, for each input slot, the column of a candidate that fills it, or -1.
    """

    def __new__(cls, program: Program, *_: object) -> "Workload":
        from epicalib.kernels.apart import StratumByStratum  # which is built on this module

        return super().__new__(StratumByStratum if program.apart else cls)

    def __init__(
        self, program: Program, columns: Ints, cases: Sequence[Case], steps: Sequence[int]
    ) -> None:
        from epicalib.kernels.cache import load_kernel  # numba is slow to import

        self._program, self._columns = program, columns
        places, rows = {}, 0
        for number, case in enumerate(dict.fromkeys(cases)):
            days = len(case.timeline.time)
            places[case], rows = (number, rows, rows + days - 1), rows + days
        self._fixed = np.array([case.fixed for case in places])
        parts = zip(*(case.timeline for case in places), strict=True)
        self._timeline = Timeline._make(map(np.concatenate, parts))
        # For each run: its case, that case's first and last row, and its rungs.
        runs = [(*places[case], *rungs_of(step)) for case, step in zip(cases, steps, strict=True)]
        data = columns, self._fixed, *self._timeline
        self._kernels: list[tuple[Callable[..., None], tuple[np.ndarray, ...]]] = []
        if any(days > 1 for *_, days, _ in runs):
            forms = np.zeros((rows, len(program.outputs), FORM_ENTRIES))
            further = _next_events(self._timeline.events), forms
            self._kernels.append((load_kernel(InLongSteps(**vars(program))), (*data, *further)))
        if any(fewest < foot for *_, foot, _, fewest in runs):
            self._kernels.append((load_kernel(InWatchedSteps(**vars(program))), data))
        self._kernels.append((load_kernel(program), data))
        kinds = {run: number for number, run in enumerate(dict.fromkeys(runs))}
        self._runs, self._kinds = np.array(runs), np.array([kinds[run] for run in runs])

    @cached_property
    def _spans(self) -> Callable[[int, bytes], Ints]:
        return lru_cache(maxsize=4)(self._find_spans)

    def losses(self, x: Floats, active: Mask) -> Floats:
        """The summed terms for x of shape (runs, members, columns); infinity where unsolvable."""
        runs, members, columns = x.shape
        spans = self._spans(members, active.tobytes())
        sums, _ = self._call(x.reshape(runs * members, columns), spans, _NO_TRACE)
        return sums.reshape(runs, -1)

    def trace(self, run: int, x: Floats, states: bool = False) -> tuple[Floats, Floats]:
        """Solve candidates (count, columns) as one run would, and keep what they do each day.

        Gives their summed terms, and their outputs of shape (count, quantities, days). With
        `states`, the compartments follow the quantities.
        """
        first_row, last_row = self._runs[run, 1:3]
        width = len(self._program.outputs) + states * len(self._program.compartments)
        trace = np.empty((len(x), width, last_row - first_row + 1))
        spans = np.array([[*self._runs[run], 0, len(x)]])
        return self._call(np.ascontiguousarray(x, dtype=float), spans, trace)[0], trace

    def steps_taken(self, run: int, x: Floats) -> Floats:
        """The steps a day on which each of the candidates (count, columns) settles."""
        spans = np.array([[*self._runs[run], 0, len(x)]])
        return -self._call(np.ascontiguousarray(x, dtype=float), spans, _NO_TRACE)[1]

    def prepare_normal_equations(self) -> None:
        from epicalib.kernels.cache import load_normal_equations

        self._accumulate, self._room = load_normal_equations(), lru_cache(2)(self._make_room)
        program, timeline = self._program, self._timeline
        self._terms = np.array([TERMS.index(term) for term in program.terms], dtype=np.int64)
        trials = np.zeros_like(timeline.observed)
        for index, name in enumerate(program.covariates):
            trials[:, [size == Name(name) for size in program.sizes]] = timeline.covariates[
                :, [index]
            ]
        # Only the scored rows are traced, which in yearly data are one in 365.
        is_scored = timeline.events & OBSERVED > 0
        parts = timeline.observed, timeline.weights, trials
        self._by_quantity = [
            np.ascontiguousarray(part.compress(is_scored, axis=0).T) for part in parts
        ]
        before = np.concatenate([[0], is_scored.cumsum()])
        self._scored_rows = before[self._runs[:, 1:3] + [0, 1]]
        starts = np.zeros(len(is_scored), dtype=np.int64)
        starts[self._runs[:, 1]] = self._scored_rows[:, 0]
        self._places = np.where(is_scored, before[:-1] - np.maximum.accumulate(starts), -1)

    def normal_equations(
        self, near: Floats, runs: Ints, sizes: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each point's summed terms, with their gradient and Gauss-Newton curvature per move.

        `near` has shape (points, n + 1, columns): a point of one of `runs`, and then its n moves,
        of which the first are along each column.
        `sizes` (points, n + 1, quantities) are those of the noise at each.
        """
        (points, each, columns), n = near.shape, near.shape[1] - 1
        sums, gradient = np.empty((points, each)), np.zeros((points, n))
        curvature = np.zeros((points, n, n))
        trace, rows = self._room(n), self._scored_rows[runs]
        spans = self._join(runs, np.arange(points) * each, each)
        edges, size = spans[:, -2:].copy(), len(trace) // each
        for first in range(0, points, size):
            part = slice(first, first + size)
            x = near[part].reshape(-1, columns)
            spans[:, -2:] = np.minimum(np.maximum(edges - first * each, 0), len(x))
            sums[part] = self._call(x, spans, trace, self._places)[0].reshape(-1, each)
            data = rows[part], *self._by_quantity, sizes[part].reshape(len(x), -1)
            self._accumulate(self._terms, trace, *data, gradient[part], curvature[part])
        return sums[:, 0], gradient, curvature

    def _make_room(self, n: int) -> Floats:
        """Room for the curves of some points and their moves, in whole blocks where they fit."""
        each, quantities = n + 1, len(self._program.outputs)
        days = max(int(np.diff(self._scored_rows).max()), 1)
        points = max(_TRACED_VALUES // (each * quantities * days), -(-WIDTH // each))
        return np.empty(((points // WIDTH * WIDTH or points) * each, quantities, days))

    def _call(
        self, x: Floats, spans: Ints, trace: Floats, places: Ints = _EVERY_ROW
    ) -> tuple[Floats, Floats]:
        """Each candidate's summed terms and rung. A kernel takes those that the last one left."""
        losses, rungs = np.empty(len(x)), np.zeros(len(x))
        for solve, data in self._kernels:
            solve(x, spans, *data, losses, rungs, trace, places)
        return losses, rungs

    def _find_spans(self, members: int, active_bytes: bytes) -> Ints:
        """Stretches of candidates that the kernel may take together, with their runs' settings."""
        (runs,) = np.frombuffer(active_bytes, dtype=bool).nonzero()
        return self._join(runs, runs * members, members)

    def _join(self, runs: Ints, firsts: Ints, size: int) -> Ints:
        """Spans of groups of `size` candidates, in which neighbours of one kind are joined."""
        kinds, breaks = self._kinds[runs], np.ones(len(runs) + 1, dtype=bool)
        breaks[1:-1] = (kinds[1:] != kinds[:-1]) | (firsts[1:] != firsts[:-1] + size)
        (edges,) = breaks.nonzero()
        spans = np.empty((len(edges) - 1, 8), dtype=np.int64)
        spans[:, :-2] = self._runs[runs[edges[:-1]]]
        spans[:, -2], spans[:, -1] = firsts[edges[:-1]], firsts[edges[1:] - 1] + size
        return spans


def _next_events(events: Ints) -> Ints:
    """For each row, the next on which something happens."""
    rows = np.append(np.flatnonzero(events), len(events))
    return rows[np.searchsorted(rows, np.arange(len(events)), side="right")]
