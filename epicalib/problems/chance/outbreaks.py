"""Outbreaks drawn at fixed values, with no data to follow."""

from collections.abc import Iterator

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import RunError
from epicalib.problems.batch import Trajectories
from epicalib.problems.chance.particles import FAULT, new_streams
from epicalib.problems.chance.paths import Luck, in_parts, solve_paths
from epicalib.problems.problem import Problem

_STREAM = 0x0B4E


def outbreaks(problem: Problem, point: Floats, seed: int, count: int) -> Iterator[Trajectories]:
    """At a point (1, n), some at a time. With one seed, the first of more are the same as fewer."""
    luck = Luck.free(new_streams(count, np.random.default_rng([_STREAM, seed])))
    for part in in_parts(problem, count):
        paths = solve_paths(problem, point.repeat(len(part), axis=0), luck.of(part))
        if (broken := np.isnan(paths.states).any(axis=(0, 1))).any():
            raise RunError(
                f"{FAULT} on {problem.date_of(broken.argmax())} at these values. Look for a "
                "division by zero, a rate below 0, or a start with more people than there are."
            )
        yield paths
