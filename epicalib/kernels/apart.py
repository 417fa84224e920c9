"""A workload of strata that share no state, solved one stratum at a time by one small kernel.

Nothing then grows faster than the number of strata: neither compiling, nor the Jacobian, for which
a stratum is solved again only for the coordinates that it depends on.
"""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.kernels.layout import OBSERVED, Timeline
from epicalib.kernels.program import Program
from epicalib.kernels.steps import Steps
from epicalib.kernels.workload import Case, Traces, Workload
from epicalib.models.strata import own


def workload_of(
    program: Program, columns: Ints, cases: Sequence[Case], steps: Sequence[int | Steps]
) -> Workload:
    """Return the workload that suits a program. A plain number of steps serves all candidates."""
    kind = StratumByStratum if program.apart else Workload
    return kind(program, columns, cases, [Steps.of(each) for each in steps])


class StratumByStratum(Workload):
    """Run r's stratum s is run r * strata + s of the plain workload, with every slot a column."""

    def __init__(
        self, program: Program, columns: Ints, cases: Sequence[Case], steps: Sequence[Steps]
    ) -> None:
        assert program.apart is not None
        plain, strata = program.apart.program, program.apart.strata

        def places(part: Sequence[str], whole: Sequence[str]) -> Ints:
            at = {name: index for index, name in enumerate(whole)}
            found = [[at.get(own(name, s), at.get(name)) for name in part] for s in strata]
            return np.array(found, dtype=np.int64)

        self._columns, self._outputs = columns, np.array(program.apart.outputs)
        self._known_moves: dict[bytes, tuple[Ints, Mask]] = {}
        self._traced = np.hstack(
            [self._outputs, self._outputs.size + places(plain.compartments, program.compartments)]
        )
        self._fixed = np.array([case.fixed for case in cases])
        varying, covariates = (
            places(plain.varying, program.varying),
            places(plain.covariates, program.covariates),
        )
        distinct = list(dict.fromkeys(cases))
        every_knot = np.concatenate([case.timeline.knots for case in distinct])
        knots = _padded([np.unique(every_knot[:, each]) for each in varying], len(columns) - 1)
        self._slots = np.hstack([places(plain.inputs, program.inputs), knots])  # (strata, slots)

        def part(case: Case, at: int) -> Case:
            time, events, observed, weights, slots, shares, daily = case.timeline
            observed, weights = observed[:, self._outputs[at]], weights[:, self._outputs[at]]
            events = events & ~OBSERVED | OBSERVED * weights.any(axis=1)
            slots = len(plain.inputs) + np.searchsorted(knots[at], slots[:, varying[at]])
            rest = slots, shares[:, varying[at]], daily[:, covariates[at]]
            arrays = map(np.ascontiguousarray, (time, events, observed, weights, *rest))
            return Case(Timeline._make(arrays), np.zeros(self._slots.shape[1]))

        parts = {case: [part(case, at) for at in range(len(strata))] for case in distinct}
        self._plain = Workload(
            plain,
            np.arange(self._slots.shape[1], dtype=np.int64),
            [each for case in cases for each in parts[case]],
            [step for step in steps for _ in strata],
        )

    def _filled(self, x: Floats, runs: Ints) -> Floats:
        """Every slot of the whole, for candidates (runs, members, columns)."""
        values, given = self._fixed[runs, None].repeat(x.shape[1], axis=1), self._columns >= 0
        values[..., given] = x[..., self._columns[given]]
        return values

    def losses(self, x: Floats, active: Mask) -> Floats:
        (runs, members, _), (strata, slots) = x.shape, self._slots.shape
        own = self._filled(x, np.arange(runs))[..., self._slots].transpose(0, 2, 1, 3)
        parts = self._plain.losses(
            np.ascontiguousarray(own).reshape(runs * strata, members, slots), active.repeat(strata)
        )
        with np.errstate(all="ignore"):  # the losses of runs that are not active are never set
            return parts.reshape(runs, strata, members).cumsum(axis=1)[:, -1]

    def _own_moves(self, moving: Ints) -> tuple[Ints, Mask]:
        """Return each stratum's columns (strata, moves), of which -1 is none, and their slots."""
        if (key := moving.tobytes()) not in self._known_moves:
            columns = self._columns[self._slots]
            own = _padded([np.r_[-1, np.intersect1d(each, moving)] for each in columns], -1)
            self._known_moves[key] = (
                own,
                (own[..., None] == columns[:, None]) & (own >= 0)[..., None],
            )
        return self._known_moves[key]

    def rises(self, x: Floats, moves: Floats, moving: Ints) -> tuple[Floats, Floats]:
        """A stratum is solved again only for the columns that it reads."""
        (count, n), (own, in_slot) = x.shape, self._own_moves(moving)
        values = self._filled(x[None], np.zeros(1, dtype=np.int64))[0].T[self._slots]
        sizes = moves.T[own]  # (strata, moves, count)
        near = values.swapaxes(1, 2)[:, None] + sizes[..., None] * in_slot[:, :, None]
        near = np.ascontiguousarray(near).reshape(len(own), -1, self._slots.shape[1])
        sums = self._plain.losses(near, np.ones(len(own), dtype=np.bool_)).reshape(sizes.shape)
        places = (own[..., None] + 1) * count + np.arange(count)
        found = np.bincount(places.ravel(), (sums - sums[:, :1]).ravel(), (n + 1) * count)
        return sums[:, 0].sum(axis=0), found.reshape(-1, count)[1:].T.astype(float)

    def solves_for_rises(self, moving: Ints) -> int:
        return int(self._own_moves(moving)[0].shape[1])

    def trace(self, run: int, x: Floats, states: bool = False) -> tuple[Floats, Floats]:
        (values,), places = (
            self._filled(x[None], np.array([run])),
            self._traced if states else self._outputs,
        )
        first = run * len(places)
        parts = [
            self._plain.trace(first + at, values[:, slots], states)
            for at, slots in enumerate(self._slots)
        ]
        trace = np.empty((len(x), places.size, parts[0][1].shape[2]))
        for rows, (_, part) in zip(places, parts, strict=True):
            trace[:, rows] = part
        return np.cumsum([sums for sums, _ in parts], axis=0)[-1], trace

    def traces(self, runs: Ints, x: Floats) -> Traces:
        """A candidate's step size is that of its fastest stratum."""
        values, strata = self._filled(x[:, None], runs)[:, 0], len(self._slots)
        parts = [
            self._plain.traces(runs * strata + at, values[:, slots])
            for at, slots in enumerate(self._slots)
        ]
        sums, own_curves, rungs = zip(*parts, strict=True)
        curves = np.empty((len(x), self._outputs.size, own_curves[0].shape[2]))
        for rows, part in zip(self._outputs, own_curves, strict=True):
            curves[:, rows] = part
        return Traces(np.cumsum(sums, axis=0)[-1], curves, np.max(rungs, axis=0))

    def prepare_normal_equations(self) -> None:
        self._plain.prepare_normal_equations()
        # Each stratum's rows of `near`: the point, then its own moves. The point fills up the rest.
        moves = [np.unique(np.r_[0, self._columns[slots] + 1]) for slots in self._slots]
        self._moves = _padded(moves, 0)

    def normal_equations(
        self, near: Floats, runs: Ints, sizes: Floats
    ) -> tuple[Floats, Floats, Floats]:
        points, each, n = near.shape
        of_all = np.tile(np.arange(n + 1, each), (len(self._moves), 1))  # any further moves
        rows = np.hstack([self._moves, of_all])
        strata, moves = rows.shape

        def by_stratum(values: Floats, columns: Ints) -> Floats:
            own = values[:, rows[:, :, None], columns[:, None]].transpose(1, 0, 2, 3)
            return np.ascontiguousarray(own).reshape(strata * points, moves, -1)

        own_runs = (runs * strata + np.arange(strata)[:, None]).ravel()
        values = by_stratum(self._filled(near, runs), self._slots)
        found = self._plain.normal_equations(values, own_runs, by_stratum(sizes, self._outputs))
        sums, slopes, bends = (part.reshape(strata, points, *part.shape[1:]) for part in found)
        gradient, curvature = np.zeros((points, each)), np.zeros((points, each, each))
        for at, slope, bend in zip(rows[:, 1:], slopes, bends, strict=True):
            gradient[:, at] += slope
            curvature[:, at[:, None], at] += bend
        return sums.cumsum(axis=0)[-1], gradient[:, 1:].copy(), curvature[:, 1:, 1:].copy()


def _padded(rows: Sequence[Ints], filler: int) -> Ints:
    table = np.full((len(rows), max(map(len, rows))), filler, dtype=np.int64)
    for line, row in zip(table, rows, strict=True):
        line[: len(row)] = row
    return table
