"""How many steps a day a problem needs. A fixed step can be wrong without any sign of it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints, Mask, chunks
from epicalib.kernels import CURVE_TOLERANCE, Steps, workload_of
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch, loss_of, solve
from epicalib.solving.forcing import forcing_steps
from epicalib.solving.traced import TracedLoss

_LOSS_TOLERANCE = 1e-3


class Verdicts(NamedTuple):
    """What the step check finds, for each point."""

    loss: Floats  # on its finest step
    finer_loss: Floats  # on the step that this was held against
    holds: Mask  # whether its curves and its loss are right on its finest step
    taken: Floats  # the steps a day that it takes, of those that it is offered
    taken_holds: Mask  # whether its scored values and its loss are right there too


def check_steps(problems: Sequence[Problem], natural: Floats, steps: Sequence[Steps]) -> Verdicts:
    """Return the verdicts on one point (points, n) for each of some problems of one shape.

    The finest step and the one taken are held against half of the finest. Halving a long step
    would not do, as both might pass over a brief change of the rates.
    """
    days = max(problem.rows[-1] + 1 for problem in dict.fromkeys(problems))
    parts = chunks(len(problems), 3 * days * problems[0].observed.shape[1])
    found = [_check(problems[part], natural[part], steps[part]) for part in parts]
    return Verdicts(*map(np.concatenate, zip(*found, strict=True)))


def _check(problems: Sequence[Problem], natural: Floats, steps: Sequence[Steps]) -> Verdicts:
    count, shape = len(problems), problems[0]
    paced = [at for at, step in enumerate(steps) if step.is_adaptive]
    cases = [each.whole_case for each in problems] * 2 + [problems[at].case for at in paced]
    finest = [step.finest for step in steps]
    tries: list[int | Steps] = [*finest, *(2 * n for n in finest), *(steps[at] for at in paced)]
    workload = workload_of(shape.calibration.program, shape.space.columns, cases, tries)
    points = np.concatenate([natural, natural, natural[paced]])
    sums, curves, chosen = workload.traces(np.arange(len(points)), points)
    coarse, fine, as_taken = slice(count), slice(count, 2 * count), slice(2 * count, None)
    present, scored = np.zeros((2, *curves[coarse].shape), dtype=np.bool_)
    for at, problem in enumerate(problems):
        weights, held_out = problem.case.timeline.weights.T, slice(problem.fitted_rows, None)
        np.greater(weights, 0, out=scored[at, :, : weights.shape[1]])
        if problem.holdout:
            present[at][:, problem.rows[held_out]] = ~np.isnan(problem.observed[held_out].T)

    totals = sums[: 2 * count].reshape(2, count) + [problem.loss_constant for problem in problems]
    loss, finer_loss = loss_of(shape, natural, totals)
    taken, taken_holds = chosen[coarse].copy(), np.ones(count, dtype=np.bool_)
    needed = [forcing_steps(each, natural[[at]])[0] for at, each in enumerate(problems)]
    with np.errstate(all="ignore"):
        gap = _largest_gap(curves[coarse], curves[fine], present | scored)
        holds = _is_unchanged(loss, finer_loss, gap, CURVE_TOLERANCE) & np.less_equal(
            needed, finest
        )
        gap = _largest_gap(curves[as_taken], curves[fine][paced], scored[paced])
        same = _is_same_loss(sums[as_taken] - sums[fine][paced], totals[1, paced], gap)
    taken[paced], taken_holds[paced] = chosen[as_taken], same & (gap <= CURVE_TOLERANCE)
    return Verdicts(loss, finer_loss, holds, taken, taken_holds)


def steps_for_drift(problem: Problem, point: Floats, steps: int) -> int:
    """Return the first of steps, 2 steps, ... that serves a fit with drift; else 0.

    Its knots take up a smooth error, so halving need only move the fitted values by under one
    standard error in all.
    """
    x, needed = problem.space.to_search(point), forcing_steps(problem, point[None])[0]
    coarse = TracedLoss(problem, steps).fitted(x)
    while steps <= limits.STEPS_PER_DAY:
        finer = TracedLoss(problem, 2 * steps)
        likelihood, fine = finer.likelihood, finer.fitted(x)
        with np.errstate(all="ignore"):
            weights = likelihood.scoring(fine, likelihood.sizes(point))[0]
            is_close = weights @ (fine - coarse) ** 2 < 1 and np.allclose(coarse, fine, 0.5, 0.5)
        if is_close and needed <= steps:
            return steps
        coarse, steps = fine, 2 * steps
    return 0


def without_failing_sizes(problem: Problem, point: Floats, steps: Steps) -> Steps:
    """Return the steps without the longer sizes on which this point does not hold."""
    while steps.is_adaptive and not check_steps([problem], point[None], [steps]).taken_holds[0]:
        steps = steps.without_coarsest()
    return steps


def _is_unchanged(loss: Floats, halved_loss: Floats, gap: Floats, tolerance: float) -> Mask:
    """Halving shows at least half of the error, for any method of first order or more."""
    return (gap <= tolerance / 2) & _is_same_loss(loss - halved_loss, halved_loss, gap)


def _is_same_loss(change: Floats, loss: Floats, gap: Floats) -> Mask:
    return (np.abs(change) <= _LOSS_TOLERANCE * np.abs(loss)) | (gap <= 1e-8)  # or it vanishes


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
    left, seen = np.arange(len(natural)), states or ~np.isnan(problem.observed.T)
    needed = forcing_steps(problem, natural)
    loss, curves = _solve(problem, natural, steps, states)
    while len(left) and steps <= limits.STEPS_PER_DAY:
        finer_loss, finer = _solve(problem, natural[left], 2 * steps, states)
        with np.errstate(all="ignore"):
            done = _is_unchanged(loss, finer_loss, _largest_gap(curves, finer, seen), tolerance)
        done &= needed[left] <= steps
        found[left[done]] = steps
        left, loss, curves, steps = left[~done], finer_loss[~done], finer[~done], 2 * steps
    return found


def owes_loss_to_step(batch: Batch, x: Floats, active: Mask) -> Mask:
    """Return which of the active runs' points (runs, n) owe their loss to too coarse a step."""
    found, natural = np.zeros_like(active), batch.space.to_natural(x)
    runs = [
        r
        for r in np.flatnonzero(active).tolist()
        if not batch.problems[r].calibration.solver.fixed_steps
    ]
    if runs:
        problems = [batch.problems[r] for r in runs]
        steps = [Steps.of(batch.steps[r].finest) for r in runs]
        loss, finer, holds, *_ = check_steps(problems, natural[runs], steps)
        worse = ~holds & (finer - loss > _LOSS_TOLERANCE * np.abs(finer))
        for at in np.flatnonzero(worse).tolist():
            point, finer_steps = natural[[runs[at]]], 2 * steps[at].finest
            found[runs[at]] = sufficient_steps(problems[at], point, finer_steps)[0]
    return found


def _solve(problem: Problem, natural: Floats, steps: int, states: bool) -> tuple[Floats, Floats]:
    solved = solve(problem, natural, steps, states)
    curves = np.hstack([solved.outputs, solved.states]) if states else solved.outputs
    if len(problem.rows) < curves.shape[2]:
        curves = curves.take(problem.rows, axis=2)
    return solved.loss, curves


def _largest_gap(coarse: Floats, fine: Floats, seen: Mask | bool) -> Floats:
    """For each point, as a share of each curve's peak. NaN where a curve is not finite."""
    fine = np.where(seen, fine, 0.0)
    gap = np.where(seen, coarse, 0.0)
    gap -= fine
    gap, peak = (np.abs(each, out=each).max(axis=2) for each in (gap, fine))
    return (gap / np.maximum(peak, 1e-300)).max(axis=1)
