"""The steps that a search starts on, judged by points spread over its box."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.kernels import Ladder, ladder_to, raised, rungs_of
from epicalib.problems.batch import Batch
from epicalib.problems.forcing import forcing_steps
from epicalib.problems.problem import Problem

_PROBES = 16
_MOST = 0.75  # of the probes
_SETTLED = 0.01  # a relative change of the loss, on halving the step, that shows it to be stable


def starting_steps(problems: Iterable[Problem]) -> dict[Problem, int]:
    """For problems of one shape, a step that is stable, and misses no forcing, in most of the box.

    Otherwise a search could miss an optimum where the model is fast, and settle on a slow one
    that then passes every check.
    """
    found = {problem: problem.calibration.solver.fixed_steps or 0 for problem in problems}
    if free := [problem for problem, steps in found.items() if not steps]:
        daily, halved = _losses(free * 2, [1] * len(free) + [2] * len(free)).reshape(2, -1, _PROBES)
        with np.errstate(all="ignore"):
            settled = np.abs(daily - halved) < _SETTLED * np.abs(halved)
        for problem, count in zip(free, settled.sum(axis=1).tolist(), strict=True):
            stable = 1 if count >= _MOST * _PROBES else _against_fine_steps(problem)
            found[problem] = max(stable, int(_forcing_steps(problem, 1)))
    return found


def starting_ladders(problems: Iterable[Problem]) -> dict[Problem, int]:
    return {problem: ladder_for(problem, n) for problem, n in starting_steps(problems).items()}


def ladder_for(problem: Problem, finest: int) -> int:
    """The steps that a search offers its candidates: from the longest to these."""
    if not may_take_longer_steps(problem):
        return finest
    ladder = ladder_to(finest, problem.calibration.program, len(problem.case.timeline.time) - 1)
    while isinstance(ladder, Ladder):
        _, days, fewest = rungs_of(ladder)
        if _forcing_steps(problem, fewest / days) <= fewest / days:
            break
        ladder = raised(ladder)
    return ladder


def may_take_longer_steps(problem: Problem) -> bool:
    solver = problem.calibration.solver
    return solver.method == "rk4" and not solver.fixed_steps and bool(len(problem.space))


def _forcing_steps(problem: Problem, fewest: float) -> float:
    """Return the steps a day on which most of the probes miss no change of their rates in time."""
    if problem.calibration.program.is_autonomous:
        return fewest
    needed = forcing_steps(problem, problem.space.to_natural(_probes(problem)[0]), fewest)
    return min(np.sort(needed)[int(_MOST * _PROBES) - 1], limits.STEPS_PER_DAY)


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
    probes = _probes(problems[0]).repeat(len(problems), axis=0)
    return Batch(problems, steps).losses(probes, np.ones(len(problems), dtype=np.bool_))


def _probes(problem: Problem) -> Floats:
    lower, upper = problem.space.box
    return lower + (upper - lower) * _unit_probes(len(lower))


@cache
def _unit_probes(n: int) -> Floats:
    return np.random.default_rng(0).random((1, _PROBES, n))
