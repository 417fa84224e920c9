"""The one way to solve a problem at given parameter values, under either kind of solver."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicalib.base.arrays import Floats, chunks, thinned
from epicalib.base.errors import RunError
from epicalib.base.findings import Finding
from epicalib.kernels import CURVE_TOLERANCE, WIDTH
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories, solve
from epicalib.solving.onward import through, with_changes
from epicalib.solving.step_check import sufficient_steps
from epicalib.solving.stochastic.particles import FAULT, new_streams
from epicalib.solving.stochastic.paths import PathStreams, Smoothed, smooth_at, solve_paths

NO_POINT = np.empty((1, 0))  # the only one of a problem whose parameters are all fixed
PRINTED_TOLERANCE = 1e-7  # of the peak, for curves that serve as data
_CHECKED = 32  # draws at which the step is checked
_STREAM = 0x0B4E


@dataclass(frozen=True)
class Draws:
    """Equally likely parameter values and, for a stochastic model, each one's random streams."""

    names: Sequence[str]
    points: Floats  # (draws, names), in the parameters' own units
    steps: int = 1  # a day: the fewest to solve them with
    streams: PathStreams | None = None

    @classmethod
    def free(cls, problem: Problem, point: Floats, seed: int = 0, count: int = 1) -> "Draws":
        """Return a point (1, n), with so many outbreaks that follow no data if it is stochastic.

        With one seed, the first of more outbreaks are the same as fewer.
        """
        if not problem.calibration.is_stochastic:
            return cls(problem.space.names, point)
        streams = PathStreams.free(new_streams(count, np.random.default_rng([_STREAM, seed])))
        return cls(problem.space.names, point.repeat(count, axis=0), 1, streams)

    @classmethod
    def fitted(cls, problem: Problem, point: Floats, seed: int, steps: int) -> "Draws":
        """Return a point (1, n), with outbreaks that could have given the data if stochastic."""
        if not problem.calibration.is_stochastic:
            return cls(problem.space.names, point, steps)
        return cls.of_paths(problem, smooth_at(problem, point[0], seed))

    @classmethod
    def of_paths(cls, problem: Problem, paths: Smoothed) -> "Draws":
        """Return what some filters drew. If all have collapsed, that is one draw without values."""
        if not len(paths.points):
            return cls.free(problem, np.full((1, len(problem.space)), np.nan))
        return cls(problem.space.names, paths.points, 1, paths.streams)

    def within(self, problem: Problem, fixed: Mapping[str, float] = {}) -> "Draws":
        """Return them in the space of a problem that runs their own on, with some values fixed."""
        known = problem.inherited | dict(zip(self.names, self.points.T, strict=True)) | dict(fixed)
        points = np.empty((len(self.points), len(problem.space)))
        for at, name in enumerate(problem.space.names):
            points[:, at] = known[name]
        return replace(self, names=problem.space.names, points=points)

    def at_most(self, count: int) -> "Draws":
        kept = thinned(np.arange(len(self.points)), count)
        streams = self.streams and self.streams.of(kept)
        return replace(self, points=self.points[kept], streams=streams)


@dataclass(frozen=True)
class Simulation:
    """Draws in one problem's space, which are solved as they are asked for."""

    problem: Problem
    draws: Draws
    holds: bool = True  # whether halving their step leaves the curves as they are

    def parts(self, states: bool = True, more: int = 0) -> Iterator[tuple[Floats, Trajectories]]:
        """Yield some points and their solutions at a time, with room for `more` values a day."""
        problem, draws, program = self.problem, self.draws, self.problem.calibration.program
        each = (len(program.compartments) + len(program.outputs) + more) * (problem.rows[-1] + 1)
        for part in chunks(len(draws.points), each, WIDTH):
            points = draws.points[part]
            if draws.streams:
                yield points, solve_paths(problem, points, draws.streams.of(part))
            else:
                yield points, solve(problem, points, draws.steps, states)

    def sound_parts(self) -> Iterator[Trajectories]:
        """Yield the solutions, or raise why there are none."""
        for _, solved in self.parts():
            broken = ~np.isfinite(solved.states).all(axis=(0, 1))
            is_refused = not self.draws.streams and not np.isfinite(solved.loss).all()
            if broken.any() or is_refused or not self.holds:
                when = f" from {self.problem.date_of(broken.argmax())}" if broken.any() else ""
                raise RunError(
                    f"{self.fault}{when} at these values. Look for a division by zero, a negative "
                    "rate, root, logarithm or delay, growth without limit, a pulse that lasts "
                    "under a minute, or a start with more people than there are."
                )
            yield solved

    @property
    def fault(self) -> str:
        """Return what it means that a solution is not finite."""
        return FAULT if self.draws.streams else "the model cannot be solved"

    def mean(self, strict: bool = False) -> Trajectories:
        """Return the mean solution as one trajectory. A `strict` one is of the `sound_parts`."""
        parts = self.sound_parts() if strict else (solved for _, solved in self.parts())
        sums = [(s.loss.sum(), s.outputs.sum(axis=0), s.states.sum(axis=0)) for s in parts]
        means = (np.sum(own, axis=0) / len(self.draws.points) for own in zip(*sums, strict=True))
        return Trajectories(*(each[None] for each in means))


def simulate(
    problem: Problem,
    draws: Draws,
    until: int | None = None,
    changes: Mapping[str, object] = {},
    tolerance: float = CURVE_TOLERANCE / 10,
) -> Simulation:
    """Return the draws' simulation up to a day, with `changes` to parameters from the start.

    Its step is the first on which a sample of the draws meets the tolerance, or else the usual one.
    """
    problem, fixed = with_changes(problem, changes)
    problem = problem if until is None else through(problem, until)
    draws = draws.within(problem, fixed)
    checked = thinned(draws.points, _CHECKED)
    if steps := problem.calibration.solver.fixed_steps:
        return Simulation(problem, replace(draws, steps=steps))
    for allowed in dict.fromkeys([tolerance, CURVE_TOLERANCE]):
        found = sufficient_steps(problem, checked, draws.steps, allowed, True)
        if found.all():
            break
    return Simulation(
        problem, replace(draws, steps=int(max(*found, draws.steps))), bool(found.all())
    )


def negative_compartments(problem: Problem, states: Floats) -> Iterator[Finding]:
    """Yield those of one point's states (compartments, days) that dip beyond the solver's error."""
    for name, curve in zip(problem.calibration.model.compartments, states, strict=True):
        if (below := curve < -1e-6 * np.abs(curve).max()).any():
            step = int(below.argmax())
            text = (
                f"{name} goes negative on {problem.date_of(step)}, and falls to {curve.min():.3g}"
            )
            date = problem.series.label(problem.start + step)
            yield Finding("negative_compartment", text, name, date=date)
