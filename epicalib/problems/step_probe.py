"""The steps that a search starts on, judged by points spread over its box."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.kernels import ladder_to
from epicalib.problems.batch import Batch
from epicalib.problems.problem import Problem

_PROBES = 16
_MOST = 0.75  # of the probes
_SETTLED = 0.01  # a relative change of the loss, on halving the step, that shows it to be stable


def starting_steps(problems: Iterable[Problem]) -> dict[Problem, int]:
    """For problems of one shape, a step that is stable in most of the box.

    Otherwise a search could miss an optimum where the model is fast, and settle on a slow one
    that then passes every check.
    """
    found = {problem: problem.calibration.solver.fixed_steps or 0 for problem in problems}
    if free := [problem for problem, steps in found.items() if not steps]:
        daily, halved = _losses(free * 2, [1] * len(free) + [2] * len(free)).reshape(2, -1, _PROBES)
        with np.errstate(all="ignore"):
            settled = np.abs(daily - halved) < _SETTLED * np.abs(halved)
        for problem, count in zip(free, settled.sum(axis=1).tolist(), strict=True):
            found[problem] = 1 if count >= _MOST * _PROBES else _against_fine_steps(problem)
    return found


def starting_ladders(problems: Iterable[Problem]) -> dict[Problem, int]:
    return {problem: ladder_for(problem, n) for problem, n in starting_steps(problems).items()}


def ladder_for(problem: Problem, finest: int) -> int:
    """The steps that a search offers its candidates: from the longest to these."""
    if not may_take_longer_steps(problem):
        return finest
    return ladder_to(finest, problem.calibration.program, len(problem.case.timeline.time) - 1)


def may_take_longer_steps(problem: Problem) -> bool:
    solver = problem.calibration.solver
    return solver.method == "rk4" and not solver.fixed_steps and bool(len(problem.space))


def _against_fine_steps(problem: Problem) -> int:
    """The fewest steps that give most of the solvable probes their loss within a factor of two."""
    for finest in (8, 128, limits.STEPS_PER_DAY):
        (reference,) = _losses([problem], [finest])
        solvable = np.isfinite(reference)
        if solvable.mean() >= 0.5:
            break
    steps = 1
    while steps < finest and solvable.any():
        coarse, fine = _losses([problem], [steps])[0, solvable], reference[solvable]
        if np.mean((coarse <= 2 * fine) & (fine <= 2 * coarse)) >= _MOST:
            break
        steps *= 2
    return steps


def _losses(problems: Sequence[Problem], steps: Sequence[int]) -> Floats:
    """Shape (problems, probes)."""
    lower, upper = problems[0].space.box
    probes = (lower + (upper - lower) * _unit_probes(len(lower))).repeat(len(problems), axis=0)
    return Batch(problems, steps).losses(probes, np.ones(len(problems), dtype=np.bool_))


@cache
def _unit_probes(n: int) -> Floats:
    return np.random.default_rng(0).random((1, _PROBES, n))
