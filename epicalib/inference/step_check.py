"""How many steps a day a problem needs. A fixed step can be wrong without any sign of it."""

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.inference.batch import Batch, solve
from epicalib.inference.problem import Problem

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
    probes = np.random.default_rng(0).uniform(lower, upper, (1, _PROBES, len(lower)))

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
            # Halving shows at least half of the error, for any method of first order or more.
            done = _curves_agree(curves, finer, tolerance / 2) & (
                (np.abs(loss - finer_loss) <= _LOSS_TOLERANCE * np.abs(finer_loss))
                | _curves_agree(curves, finer, 1e-8)  # the loss vanishes
            )
        found[left[done]] = steps
        left, loss, curves, steps = left[~done], finer_loss[~done], finer[~done], 2 * steps
    return found


def _solve(problem: Problem, natural: Floats, steps: int, states: bool) -> tuple[Floats, Floats]:
    solved = solve(problem, natural, steps)
    curves = np.where(np.isnan(problem.observed.T), 0, solved.outputs[:, :, problem.rows])
    if states:
        curves = np.hstack([solved.outputs[:, :, problem.rows], solved.states[:, :, problem.rows]])
    return solved.loss, curves


def _curves_agree(coarse: Floats, fine: Floats, tolerance: float) -> Mask:
    gap, peak = np.abs(coarse - fine).max(axis=2), np.abs(fine).max(axis=2)
    return ((gap <= tolerance * peak) & np.isfinite(peak)).all(axis=1)
