"""Particles of one problem, moved on from day to day."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.expressions import Call, Expr, Name, evaluate
from epicalib.kernels import INTERVAL_BEGINS
from epicalib.kernels.layout import WIDTH
from epicalib.models import POPULATION, TIME
from epicalib.models.stages import chains
from epicalib.problems.calibration import Calibration
from epicalib.problems.problem import Problem
from epicalib.solving.stochastic.process import STEP, process_of

Streams = NDArray[np.uint64]
FAULT = "a flow or a compartment is negative or no number"

# Of a step. A switch that falls on its very middle has then been made, whatever the rounding.
_MIDDLE = 0.5 + 1e-7


def in_blocks(particles: int) -> int:
    """So many, rounded up to what the kernels take."""
    return -(-particles // WIDTH) * WIDTH


def new_streams(count: int, rng: np.random.Generator) -> Streams:
    return rng.integers(2**64, size=count, dtype=np.uint64)


def particle_bytes(calibration: Calibration) -> int:
    """About what one particle holds in a filter."""
    process = process_of(calibration)
    rows = 2 * len(process.state) + len(process.rates.formulas) + 3 * len(process.outputs)
    return 8 * (rows + 6)


class Particles:
    """Groups of equal size, each with a point (groups, n) in the parameters' own units.

    A group is one particle, or whole blocks of them. `state` has the shape (rows, particles).
    """

    def __init__(self, problem: Problem, points: Floats, streams: Streams) -> None:
        from epicalib.kernels.cache import load_rates, load_shared  # LLVM is slow to load

        self.problem, self.process = problem, process_of(problem.calibration)
        self.streams, self.day = streams, 0
        self._evaluate, self._draw = (
            load_rates(self.process.rates),
            load_shared("stochastic/draws.py"),
        )
        self._noise = load_shared("stochastic/white_noise.py") if len(self.process.noisy) else None
        self._timeline, self._steps = problem.whole_case.timeline, problem.calibration.solver.steps
        self._shape = len(points), len(streams) // len(points)
        slots = self.process.rates.values
        self._slots = np.empty((len(slots), len(points), min(self._shape[1], WIDTH)))
        self._expected = np.empty((len(self.process.rates.formulas), len(streams)))
        calibration, program = problem.calibration, problem.calibration.program
        self._rows = {name: at for at, name in enumerate(slots)}
        self._changing = {TIME, *program.varying, *program.covariates} & set(slots)
        self._values: dict[str, Any] = problem.constants | {STEP: 1 / self._steps}
        self.set_points(points)
        self._fill([name for name in slots if name in self._values])
        self.state = np.zeros((len(self.process.state), len(streams)))
        starts = _whole_people(calibration, self._values, len(points))
        self.state.reshape(-1, *self._shape)[: len(starts)] = starts
        self._end_day()

    def set_points(self, points: Floats) -> None:
        """From now on. What they gave the start stays."""
        space, self._points = self.problem.space, points
        constant = [(at, c.name) for at, c in enumerate(space.coordinates) if c.name == c.parameter]
        self._values |= {name: points[:, at, None] for at, name in constant}
        self._fill([name for _, name in constant if name in self._rows])
        onset = self.problem.calibration.onset
        self._onset = None if onset is None else np.maximum(evaluate(onset, self._values), 0)

    def _fill(self, names: Sequence[str] | set[str]) -> None:
        for name in names:
            self._slots[self._rows[name]] = self._values[name]

    def _set_time(self, share: float | None = None) -> None:
        """That share of the way through the next day, or else as this day's row has it."""
        timeline, program, day = self._timeline, self.problem.calibration.program, self.day
        self._values[TIME] = timeline.time[day] + (share or 0)
        if program.covariates:
            today = timeline.covariates[day + (share is not None)]
            self._values |= zip(program.covariates, today, strict=True)
        for at, name in enumerate(program.varying):
            before, after = self._points.T[self.problem.space.columns[timeline.knots[day, at]]]
            morning, evening, own = timeline.shares[day, at]
            way = own if share is None else morning + share * (evening - morning)
            self._values[name] = (before + way * (after - before))[:, None]

    def advance(self, until: int) -> None:
        """To the end of that day, counted from the model's start.

        A step takes the state at its start, and whatever else changes in time at its middle.
        """
        process, steps = self.process, self._steps
        slots = self._slots.reshape(len(self._slots), -1)
        tables = process.flows, process.terms, process.factors
        while self.day < until:
            if self._timeline.events[self.day] & INTERVAL_BEGINS:
                self.state[process.news] = 0
            for step in range(steps):
                if self._changing:
                    self._set_time((step + _MIDDLE) / steps)
                    self._fill(self._changing)
                if self._onset is not None:
                    waited = self.day + (step + 1) / steps - self._onset
                    self._slots[self._rows[STEP]] = np.clip(waited, 0, 1 / steps)
                self._evaluate(self.state, slots, self._expected)
                drawing = self._expected, self.streams, self.day * steps + step
                if self._noise:
                    self._noise(*drawing, process.noisy)
                self._draw(self.state, *drawing, *tables)
            self.day += 1
            self._end_day()

    def _end_day(self) -> None:
        if self.process.summands and self._timeline.time[self.day] >= 0:
            summands = self.process.summands
            self.state[list(summands)] += self.evaluate(list(summands.values()))

    def evaluate(self, formulas: Sequence[Expr]) -> Floats:
        """Shape (formulas, particles), as of this day's row."""
        self._set_time()
        state = zip(self.process.state, self.state.reshape(-1, *self._shape), strict=True)
        values, found = self._values | dict(state), np.empty((len(formulas), *self._shape))
        for at, formula in enumerate(formulas):
            found[at] = evaluate(formula, values)
        return found.reshape(len(formulas), len(self.streams))

    @property
    def outputs(self) -> Floats:
        return self.evaluate(self.process.outputs)

    @property
    def compartments(self) -> Floats:
        return self.state[: len(self.process.rates.compartments)]


def _whole_people(calibration: Calibration, values: dict[str, Any], groups: int) -> Floats:
    """Shape (compartments, groups, 1): `initial`, rounded. NaN throughout if any is negative.

    A chain of stages is rounded as a whole, and a first compartment that is N minus the rest stays
    so, or rounding would lose people.
    """
    exact = np.array(
        [np.broadcast_to(evaluate(e, values), (groups, 1)) for e in calibration.initial]
    )
    written = calibration.written
    lengths = np.array([len(chain) for chain in chains(written.model).values()])
    by_stratum = exact.reshape(-1, lengths.sum(), groups)
    sums = np.add.reduceat(by_stratum, lengths.cumsum() - lengths, axis=1)
    whole, first = np.floor(sums + 0.5), written.initial[0]
    if isinstance(first, Call) and first.function == "+" and first.arguments[0] == Name(POPULATION):
        whole[:, 0] = np.floor(sums.sum(axis=1) + 0.5) - whole[:, 1:].sum(axis=1)
    later = np.concatenate([np.arange(length)[::-1] for length in lengths])[:, None]
    found = np.floor((whole.repeat(lengths, axis=1) + later) / lengths.repeat(lengths)[:, None])
    is_sound = (np.isfinite(whole) & (whole >= 0)).all(axis=(0, 1))
    return np.where(is_sound, found, np.nan).reshape(exact.shape)


def initial_state(problem: Problem, points: Floats) -> Floats:
    """Shape (points, compartments)."""
    values = problem.constants | dict(zip(problem.space.names, points.T[..., None], strict=True))
    return _whole_people(problem.calibration, values, len(points))[..., 0].T


def run_bytes(problem: Problem) -> int:
    """The most that a fit holds: a filter, each particle's own parameters, and the genealogy."""
    each = particle_bytes(problem.calibration) + 48 * len(problem.space) + 256
    return each * problem.calibration.solver.filter_size


def refuse_too_many_particles(problem: Problem) -> None:
    if (size := run_bytes(problem)) > limits.PARTICLE_BYTES:
        most = problem.calibration.solver.filter_size * limits.PARTICLE_BYTES // size
        raise InputError(
            f"would take over {limits.PARTICLE_BYTES / 1e9:g} GB with this model, the limit. Use "
            f"at most {most:,}.",
            ("solver", "particles"),
        )
