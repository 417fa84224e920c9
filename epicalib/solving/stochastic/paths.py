"""Whole outbreaks: drawn freely, or from among those that could have given the data.

A path is kept as the random streams that it used, and is solved again from those. Under a changed
model the same streams give the same random events, so that two paths differ by the change alone.
"""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints, chunks
from epicalib.kernels import WIDTH
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories
from epicalib.solving.stochastic.filtering import Filters, in_groups
from epicalib.solving.stochastic.particles import Particles, Streams, in_blocks, new_streams

_PRUNED_EVERY = 16  # rows
_STREAM = 0xF117
FILTERS, _PATHS_EACH = 10, 32  # that judge a point


@dataclass(frozen=True)
class PathStreams:
    """Each path's stream up to each of `days` from the model's start, and one for later days."""

    streams: Streams  # (paths, days + 1)
    days: Ints

    @classmethod
    def free(cls, streams: Streams) -> "PathStreams":
        return cls(streams[:, None], np.empty(0, dtype=np.int64))

    def of(self, paths: Ints | slice) -> "PathStreams":
        return PathStreams(self.streams[paths], self.days)


def solve_paths(problem: Problem, points: Floats, streams: PathStreams) -> Trajectories:
    """One path for each of points (paths, n). They have no loss."""
    count, days = len(points), problem.rows[-1] + 1
    padded = np.arange(in_blocks(count)) % count
    used = np.ascontiguousarray(streams.streams[padded].T)
    particles = Particles(problem, points[padded], used[0])
    outputs = np.zeros((count, len(problem.calibration.program.outputs), days))
    states = np.empty((count, len(particles.compartments), days))
    for day, stretch in enumerate(streams.days.searchsorted(np.arange(days))):
        particles.streams = used[stretch]
        particles.advance(day)
        outputs[:, : len(particles.process.outputs), day] = particles.outputs.T[:count]
        states[..., day] = particles.compartments.T[:count]
    return Trajectories(np.full(count, np.nan), outputs, states)


class Genealogy:
    """Who descends from whom, without the lines that have ended.

    That leaves about rows + particles log(particles) entries: Jacob, Murray and Rubenthaler, "Path
    storage in the particle filter".
    """

    def __init__(self) -> None:
        self._rows: list[tuple[Ints, Ints]] = []  # places after resampling, and those before it

    def add(self, ancestors: Ints) -> None:
        self._rows.append((np.arange(len(ancestors)), ancestors))
        if len(self._rows) % _PRUNED_EVERY:
            return
        for back, row in enumerate(range(len(self._rows) - 2, -1, -1)):
            living = np.unique(self._rows[row + 1][1])
            if back > _PRUNED_EVERY and len(living) == len(self._rows[row][0]):
                break
            self._rows[row] = living, self._before(row, living)

    def _before(self, row: int, places: Ints) -> Ints:
        after, before = self._rows[row]
        return before[after.searchsorted(places)]

    def lines(self, places: Ints) -> Ints:
        """Shape (places, rows): where the forebears of these stood on their way to each row."""
        found = np.empty((len(places), len(self._rows)), dtype=np.int64)
        for row in reversed(range(len(self._rows))):
            found[:, row] = places = self._before(row, places)
        return found


@dataclass(frozen=True)
class Smoothed:
    """What some filters made of the fitted rows, and paths from those that did not collapse."""

    log_likelihoods: Floats  # (filters,)
    effective: Floats  # (rows, filters): the effective sample size, 0 in a collapse
    has_faults: bool  # some particle met a negative or endless flow
    points: Floats  # (paths, n)
    streams: PathStreams


def smooth(
    problem: Problem, points: Floats, each: int, rng: np.random.Generator, holdout: bool = False
) -> Smoothed:
    """A filter at each of points (filters, n), and `each` paths from its genealogy.

    Unless they are to see the `holdout`, the paths run free there.
    """
    rows = problem.fitted_rows + holdout * problem.holdout if problem.calibration.quantities else 0
    size = problem.calibration.solver.filter_size
    found, streams, has_faults = np.empty((2, rows, len(points))), [], False
    for part in in_groups(problem, len(points), size):
        filters = Filters(problem, points[part], len(points[part]), size, rng)
        genealogy = Genealogy()
        for row in range(rows):
            found[:, row, part] = filters.update(row)
            genealogy.add(filters.ancestors.astype(np.int64))
            has_faults |= filters.met_fault
        firsts = filters.size * np.arange(filters.count).repeat(each)
        lines = genealogy.lines(firsts + rng.integers(filters.size, size=len(firsts)))
        streams.append(filters.particles.streams[lines])
    logs = found[0].sum(axis=0) - (problem.loss_constant if rows else 0)
    (kept,) = np.isfinite(logs).repeat(each).nonzero()
    whole = np.column_stack([np.vstack(streams), new_streams(each * len(points), rng)])
    used = PathStreams(whole[kept], problem.rows[:rows])
    return Smoothed(logs, found[1], has_faults, points[kept // each], used)


def smooth_at(problem: Problem, point: Floats, seed: int, holdout: bool = False) -> Smoothed:
    """The filters that judge a point (n,). No search has seen their random numbers."""
    rng = np.random.default_rng([_STREAM, seed])
    return smooth(problem, np.tile(point, (FILTERS, 1)), _PATHS_EACH, rng, holdout)


def moments(problem: Problem, smoothed: Smoothed) -> tuple[Trajectories, Floats]:
    """The mean of its paths, as one trajectory, and the SD (compartments, days) of their states."""
    calibration, count, days = problem.calibration, len(smoothed.points), problem.rows[-1] + 1
    outputs = np.zeros((1, len(calibration.program.outputs), days))
    sums = np.zeros((2, len(calibration.model.compartments), days))
    centre = sums[0].copy()
    for part in chunks(count, outputs.size + centre.size, WIDTH):
        solved = solve_paths(problem, smoothed.points[part], smoothed.streams.of(part))
        centre = (
            centre if part.start else solved.states[0]
        )  # or the squares would lose their digits
        gaps = solved.states - centre
        outputs += solved.outputs.sum(axis=0)
        sums += gaps.sum(axis=0), (gaps**2).sum(axis=0)
    with np.errstate(invalid="ignore"):
        (gap, square), loss = sums / count, np.full(1, np.nan)
        mean = Trajectories(loss, outputs / count, (centre + gap)[None])
    return mean, np.sqrt((square - gap**2).clip(min=0))
