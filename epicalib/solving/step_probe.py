"""The steps that a search starts on, judged by points spread over its box."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.kernels import Steps, adaptive_steps
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch
from epicalib.solving.forcing import forcing_steps
from epicalib.solving.onward import through
from epicalib.solving.step_check import sufficient_steps

_PROBES = 16
_MOST = 0.75  # of the probes
_SETTLED = 0.01  # a relative change of the loss, on halving the step, that shows it to be stable
_ROUGHLY = 0.2  # of a curve's peak: the error of a step that is stable


def starting_steps(problems: Iterable[Problem]) -> dict[Problem, int]:
    """For problems of one shape, a step that is stable, and misses no forcing, in most of the box.

    Otherwise a search could miss an optimum where the model is fast, and settle on a slow one
    that then passes every check.
    """
    found = {problem: problem.calibration.solver.fixed_steps or 0 for problem in problems}
    found |= {p: _stable_steps(p) for p, steps in found.items() if p.space.drifts and not steps}
    if free := [problem for problem, steps in found.items() if not steps]:
        daily, halved = _losses(free * 2, [1] * len(free) + [2] * len(free)).reshape(2, -1, _PROBES)
        with np.errstate(all="ignore"):
            settled = np.abs(daily - halved) < _SETTLED * np.abs(halved)
        for problem, count in zip(free, settled.sum(axis=1).tolist(), strict=True):
            stable = 1 if count >= _MOST * _PROBES else _against_fine_steps(problem)
            found[problem] = max(stable, int(_forcing_steps(problem, 1)))
    return found


def _stable_steps(problem: Problem) -> int:
    """Return the steps that serve most of the priors' constants, while no drifting rate acts.

    No fit has knots at random, and a fit that needs finer steps is made again.
    """
    space = problem.space
    shares = _unit_probes(len(space))[0].copy()
    for drift in space.drifts:
        shares[:, drift.own] = 0
    points = space.to_natural(space.prior_quantiles(shares))
    unobserved = through(problem, int(problem.series.days[-1]))
    found = sufficient_steps(unobserved, points, 1, _ROUGHLY, states=True)
    return int(np.quantile(found[found > 0], _MOST, method="higher")) if found.any() else 1


def offered_steps(problem: Problem, finest: int) -> Steps:
    """Return the sizes that a search offers its candidates: from the longest to this one."""
    calibration = problem.calibration
    if (
        calibration.solver.method != "rk4"
        or calibration.solver.fixed_steps
        or calibration.drifts
        or not len(problem.space)
    ):
        return Steps.of(finest)
    steps = adaptive_steps(finest, calibration.program, len(problem.case.timeline.time) - 1)
    while steps.is_adaptive and _forcing_steps(problem, steps.coarsest) > steps.coarsest:
        steps = steps.without_coarsest()
    return steps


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
