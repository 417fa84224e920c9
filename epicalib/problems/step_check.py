"""How many steps a day a problem needs. A fixed step can be wrong without any sign of it."""

from collections import defaultdict
from functools import cache

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.kernels import Ladder, Workload, ladder_to, raised
from epicalib.problems.batch import Batch, solve
from epicalib.problems.problem import Problem

CURVE_TOLERANCE = 1e-4  # of the peak
_LOSS_TOLERANCE = 1e-3
_PROBES = 16


def starting_steps(problem: Problem) -> int:
    """A step that is stable in most of the box.

    Otherwise a search could miss an optimum where the model is fast, and settle on a slow one
    that then passes every check.
    """
    if fixed := problem.calibration.solver.fixed_steps:
        return fixed
    lower, upper = problem.space.box
    probes = lower + (upper - lower) * _unit_probes(len(lower))

    def losses(steps: int) -> Floats:
        return Batch([problem], [steps]).losses(probes, np.array([True]))[0]

    for finest in (8, 128, limits.STEPS_PER_DAY):
        reference = losses(finest)
        solvable = np.isfinite(reference)
        if solvable.mean() >= 0.5:
            break
    steps = 1
    while steps < finest and solvable.any():
        coarse, fine = losses(steps)[solvable], reference[solvable]
        if np.mean((coarse <= 2 * fine) & (fine <= 2 * coarse)) >= 0.75:
            break
        steps *= 2
    return steps


def ladder_for(problem: Problem) -> int:
    """The steps that a search offers its candidates: from the longest to `starting_steps`."""
    finest, days = starting_steps(problem), len(problem.case.timeline.time) - 1
    if not may_take_longer_steps(problem):
        return finest
    return ladder_to(finest, problem.calibration.program, days)


def may_take_longer_steps(problem: Problem) -> bool:
    solver = problem.calibration.solver
    return solver.method == "rk4" and not solver.fixed_steps and bool(len(problem.space))


def rungs_taken(problem: Problem, natural: Floats, ladder: int) -> tuple[Floats, Mask]:
    """The steps a day that each point takes, and whether its scored values and loss then hold.

    They are held against half of the finest step. Halving a long step would not do, as both might
    pass over a brief change of the rates.
    """
    case, program = problem.case, problem.calibration.program
    workload = Workload(program, problem.space.columns, [case, case], [ladder, 2 * ladder])
    (sums, curves), (finer_sums, finer) = (workload.trace(run, natural) for run in (0, 1))
    is_scored = case.timeline.weights.T > 0
    with np.errstate(all="ignore"):
        gap = _largest_gap(np.where(is_scored, curves, 0), np.where(is_scored, finer, 0))
        loss = finer_sums + problem.loss_constant
        holds = (gap <= CURVE_TOLERANCE) & _is_same_loss(sums - finer_sums, loss, gap)
    return workload.steps_taken(0, natural), holds


def sufficient_ladder(problem: Problem, point: Floats, ladder: int) -> int:
    """What is left of a ladder without the rungs on which this point does not hold."""
    while isinstance(ladder, Ladder) and not rungs_taken(problem, point[None], ladder)[1][0]:
        ladder = raised(ladder)
    return ladder


def _is_same_loss(change: Floats, loss: Floats, gap: Floats) -> Mask:
    return (np.abs(change) <= _LOSS_TOLERANCE * np.abs(loss)) | (gap <= 1e-8)  # or it vanishes


@cache
def _unit_probes(n: int) -> Floats:
    return np.random.default_rng(0).random((1, _PROBES, n))


def sufficient_steps(
    problem: Problem,
    natural: Floats,
    steps: int,
    tolerance: float = CURVE_TOLERANCE,
    states: bool = False,
) -> Ints:
    """For each point, the first of steps, 2 steps, ... that halving no longer changes; else 0.

    The observed quantities must agree, and with `states` the compartments too.
    """
    found = np.zeros(len(natural), dtype=np.int64)
    left = np.arange(len(natural))
    loss, curves = _solve(problem, natural, steps, states)
    while len(left) and steps <= limits.STEPS_PER_DAY:
        finer_loss, finer = _solve(problem, natural[left], 2 * steps, states)
        with np.errstate(all="ignore"):
            gap = _largest_gap(curves, finer)
            # Halving shows at least half of the error, for any method of first order or more.
            done = (gap <= tolerance / 2) & _is_same_loss(loss - finer_loss, finer_loss, gap)
        found[left[done]] = steps
        left, loss, curves, steps = left[~done], finer_loss[~done], finer[~done], 2 * steps
    return found


def is_flattered(batch: Batch, x: Floats, active: Mask) -> Mask:
    """For which of the active runs their point (runs, n) owes its loss to too coarse a step."""
    found, alike = np.zeros_like(active), defaultdict(list)
    for run in np.flatnonzero(active).tolist():
        if not batch.problems[run].calibration.solver.fixed_steps:
            alike[batch.problems[run], int(batch.steps[run])].append(run)
    for (problem, steps), runs in alike.items():
        natural = batch.space.to_natural(x[runs])
        loss, finer = (
            solve(problem, natural, own, states=False).loss for own in (steps, 2 * steps)
        )
        if (worse := finer - loss > _LOSS_TOLERANCE * np.abs(finer)).any():
            found[runs] = worse & (sufficient_steps(problem, natural, steps) > steps)
    return found


def _solve(problem: Problem, natural: Floats, steps: int, states: bool) -> tuple[Floats, Floats]:
    solved = solve(problem, natural, steps, states)
    curves = np.hstack([solved.outputs, solved.states]) if states else solved.outputs
    if len(problem.rows) < curves.shape[2]:
        curves = curves.take(problem.rows, axis=2)
    if not states:
        quantities, rows = np.isnan(problem.observed.T).nonzero()
        curves[:, quantities, rows] = 0
    return solved.loss, curves


def _largest_gap(coarse: Floats, fine: Floats) -> Floats:
    """For each point, as a share of each curve's peak. NaN where a curve is not finite."""
    gap = coarse - fine
    peak = np.maximum(fine.max(axis=2), -fine.min(axis=2))
    return (np.abs(gap, out=gap).max(axis=2) / np.maximum(peak, 1e-300)).max(axis=1)
