"""A kernel with the data of several runs, ready to be called with candidates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.kernels.layout import Timeline
from epicalib.kernels.program import Program

_NO_TRACE = np.empty((0, 0, 0))


@dataclass(frozen=True, eq=False)
class Case:
    """The numbers of one problem."""

    timeline: Timeline
    fixed: Floats  # for each input slot; not read where a candidate fills it


class Workload:
    """`cases` and `steps` hold one entry a run. Neighbours that share both share blocks of lanes.

    `columns` gives, for each input slot, the column of a candidate that fills it, or -1.
    """

    def __init__(
        self, program: Program, columns: Ints, cases: Sequence[Case], steps: Sequence[int]
    ) -> None:
        from epicalib.kernels.cache import load_kernel  # numba is slow to import

        self._solve = load_kernel(program)
        self._program, self._columns = program, columns
        distinct = {case: number for number, case in enumerate(dict.fromkeys(cases))}
        self._fixed = np.stack([case.fixed for case in distinct])
        parts = zip(*(case.timeline for case in distinct), strict=True)
        self._timeline = tuple(np.concatenate(part) for part in parts)
        ends = np.cumsum([0, *(len(case.timeline.time) for case in distinct)])
        numbers = np.array([distinct[case] for case in cases])
        # For each run: its case, that case's first and last row, and its steps a day.
        self._runs = np.column_stack([numbers, ends[numbers], ends[numbers + 1] - 1, steps])
        self._spans = lru_cache(maxsize=4)(self._find_spans)

    def losses(self, x: Floats, active: Mask) -> Floats:
        """The summed terms for x of shape (runs, members, columns); infinity where unsolvable."""
        runs, members, columns = x.shape
        spans = self._spans(members, active.tobytes())
        return self._call(x.reshape(runs * members, columns), spans, _NO_TRACE).reshape(runs, -1)

    def trace(self, run: int, x: Floats, states: bool = False) -> tuple[Floats, Floats]:
        """Solve candidates (count, columns) as one run would, and keep what they do each day.

        Gives their summed terms, and their outputs of shape (count, quantities, days). With
        `states`, the compartments follow the quantities.
        """
        _, first_row, last_row, _ = self._runs[run]
        width = len(self._program.outputs) + states * len(self._program.compartments)
        trace = np.empty((len(x), width, last_row - first_row + 1))
        spans = np.array([[*self._runs[run], 0, len(x)]])
        return self._call(np.ascontiguousarray(x, dtype=float), spans, trace), trace

    def _call(self, x: Floats, spans: Ints, trace: Floats) -> Floats:
        losses = np.empty(len(x))
        self._solve(x, self._columns, self._fixed, spans, *self._timeline, losses, trace)
        return losses

    def _find_spans(self, members: int, active_bytes: bytes) -> Ints:
        """Stretches of candidates that the kernel may take together, with their runs' settings."""
        active = np.frombuffer(active_bytes, dtype=bool)
        joined = (self._runs[1:] == self._runs[:-1]).all(axis=1) & active[1:] & active[:-1]
        firsts = np.flatnonzero(active & np.r_[True, ~joined])
        lasts = np.flatnonzero(active & np.r_[~joined, True])
        return np.column_stack([self._runs[firsts], firsts * members, (lasts + 1) * members])
