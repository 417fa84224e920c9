"""The fit of a problem with knots: forward through time, then all knots together.

An early rate moves everything after it exponentially, so a blind search over many knots finds
nothing. But the last few knots of a curve that is right so far are an easy problem.
"""

from collections import defaultdict
from collections.abc import Sequence
from functools import partial

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.fitting.continuation import continued, missed, poorly_fitted
from epicalib.fitting.windows import Window, opening, schedule, subspace, windows
from epicalib.optimizers import Auto, LevenbergMarquardt, Outcome, minimise
from epicalib.optimizers.descent import Descent, iteration_cost
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer
from epicalib.optimizers.population import Population
from epicalib.solving.batch import Batch

_OVERLAPS = (2, 1, 4)  # the strides that a window looks back, in successive rounds
_SAMPLES = 15  # of a window's new knots, beside the guess that nothing changes
_ITERATIONS = 5  # in a window
_FIRST_STARTS, _FIRST_ITERATIONS = 4, 15
_ROUND_ITERATIONS, _FINAL_ITERATIONS = 30, 300  # of all knots together
_WORTH_A_ROUND = 1e-2  # a relative gain
_SEARCHABLE = 12  # so few values can also be searched blindly


def fit_sequentially(
    optimizer: Optimizer, batch: Batch, seeds: Sequence[int], budget: int
) -> Outcome:
    """`lm` makes one pass. `auto` repeats it from other samples until that stops helping.

    Where its first pass gives a poor fit, `auto` also starts from a fit of the logarithms. With few
    values it then searches blindly too, unless two passes ended at the same good fit.
    """
    alike = defaultdict(list)
    for run, problem in enumerate(batch.problems):
        alike[schedule(problem)].append(run)
    parts = []
    for runs in alike.values():
        own = Batch([batch.problems[run] for run in runs], [batch.steps[run] for run in runs])
        with np.errstate(all="ignore"):
            parts.append(_search(optimizer, own, [seeds[run] for run in runs], budget))
    return Outcome.joined(parts, np.argsort(np.concatenate(list(alike.values()))))


def _search(optimizer: Optimizer, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
    objective = Objective(batch.landscape, seeds, budget)
    patience = getattr(optimizer, "patience", 0)
    blindly = budget // 2 if patience and objective.n <= _SEARCHABLE else 0
    with objective.reserving(blindly):
        agreed = _make_passes(objective, batch, seeds, patience)
    if blindly > 1:
        settled = agreed & objective.converged & ~poorly_fitted(objective, batch)
        if len(runs := np.flatnonzero(~settled | (patience > Auto().patience))):
            _search_blindly(optimizer, objective, batch, runs, seeds, blindly)
    return objective.outcome()


def _search_blindly(
    optimizer: Optimizer,
    objective: Objective,
    batch: Batch,
    runs: Ints,
    seeds: Sequence[int],
    budget: int,
) -> None:
    """On accounts of its own, so that the passes cannot change its course."""
    own = Batch([batch.problems[run] for run in runs], [batch.steps[run] for run in runs])
    found = minimise(optimizer, own.landscape, [seeds[run] for run in runs.tolist()], budget - 1)
    is_better = found.loss < objective.best_loss[runs]
    objective.converged[runs] = found.converged | (objective.converged[runs] & ~is_better)
    x, spent = objective.best_x.copy(), np.zeros_like(objective.evaluations)
    x[runs], spent[runs] = found.x, found.evaluations
    objective.charge(spent)
    objective(x[:, None], np.isin(np.arange(objective.runs), runs))


def _make_passes(objective: Objective, batch: Batch, seeds: Sequence[int], patience: int) -> Mask:
    """Return the runs in which as many passes as the `patience` reached the best loss.

    The best end so far descends to its minimum wherever less patience would have stopped.
    """
    likelihood = batch.problems[0].calibration.loss.likelihood
    leaders = Population(objective.best_x[:, None].copy(), objective.best_loss[:, None].copy())
    stale = np.zeros(objective.runs, dtype=np.int64)
    active, unfinished = np.ones(objective.runs, dtype=bool), np.zeros(objective.runs, dtype=bool)
    rounds, ends = 0, []

    def worthwhile() -> Floats | float:
        """A log-likelihood has no scale to be relative to, and a gain below 1 means nothing."""
        return 1 if likelihood else _WORTH_A_ROUND * leaders.loss[:, 0]

    while active.any():
        record = leaders.loss[:, 0].copy()
        x = sweep(objective, batch, _OVERLAPS[rounds % len(_OVERLAPS)], active)
        ends.append(_descend(objective, x, active, _ROUND_ITERATIONS, leaders))
        # A pass that lets the epidemic die in a trough can end worse than one of its own stages.
        if (astray := active & (objective.best_loss < leaders.loss[:, 0])).any():
            _descend(objective, objective.best_x.copy(), astray, _ROUND_ITERATIONS, leaders)
        if patience and not rounds:
            needed = max(objective.budget // 4, _FIRST_ITERATIONS * iteration_cost(objective))
            if (poor := missed(objective, batch) & (objective.remaining > needed)).any():
                x = continued(objective, batch, poor, partial(_search, LevenbergMarquardt()), seeds)
                ends.append(_descend(objective, x, poor, _FINAL_ITERATIONS, leaders))
        gain = record - leaders.loss[:, 0]
        stale = (stale + 1) * ~(gain > worthwhile())
        active &= (stale < patience) & (objective.remaining >= objective.budget // 2)
        unfinished |= gain > 0
        final = Descent(objective, leaders, due := unfinished & ((stale > 0) | ~active))
        final.advance(_FINAL_ITERATIONS)
        is_best = due & (final.points.loss[:, 0] <= objective.best_loss)
        objective.converged[is_best] = final.converged[is_best, 0]
        unfinished &= ~due
        rounds += 1
    return (ends - objective.best_loss <= worthwhile()).sum(axis=0) >= patience


def _descend(
    objective: Objective, x: Floats, active: Mask, iterations: int, leaders: Population
) -> Floats:
    """Return the loss at which each run ends; infinity unless it is `active`."""
    descent = Descent(objective, Population(x[:, None], objective(x[:, None], active)), active)
    descent.advance(iterations)
    leaders.keep_better(descent.points.x, descent.points.loss)
    return descent.points.loss[:, 0]


def sweep(objective: Objective, batch: Batch, overlap: int, active: Mask) -> Floats:
    """One pass through the windows, on half of the budget at most. It gives a point a run."""
    plan = list(windows(batch.problems[0], overlap))
    sizes = np.array([window.free.sum() + _SAMPLES for window in plan])
    shares = (objective.budget // 2) * sizes // sizes.sum()
    runs = np.flatnonzero(active)
    x = objective.sample(1)[:, 0, plan[0].source]
    for window, share in zip(plan, shares.tolist(), strict=True):
        first = window is plan[0]
        samples = objective.sample(_SAMPLES * (_FIRST_STARTS if first else 1))[runs]
        if share < 2:
            continue
        for own in map(batch.space.indices, batch.problems[0].calibration.drifts):
            samples[..., own] = samples[..., own[:1]]  # its windows are long, so levels are tried
        starts = np.where(window.new, samples, x[runs, None])
        starts = np.concatenate([x[runs, None], starts], axis=1)
        found = _fit_window(batch, runs.tolist(), window, starts, share - 1, first)
        x[np.ix_(runs, window.free)] = found.best_x
        x = x[:, window.source]
        spent = np.zeros_like(objective.evaluations)
        spent[runs] = found.evaluations
        objective.charge(spent)
        objective(x[:, None], active)  # the history holds losses of the whole problem only
    return x


def _fit_window(
    batch: Batch, runs: list[int], window: Window, starts: Floats, budget: int, first: bool
) -> Objective:
    part, held = subspace(batch.space, window.free), batch.space.to_natural(starts[:, 0])
    problems = [
        opening(batch.problems[run], window.horizon, part, point)
        for run, point in zip(runs, held, strict=True)
    ]
    objective = Objective(Batch(problems, [batch.steps[r] for r in runs]).landscape, runs, budget)
    x = starts[..., window.free]
    best = Population(x, objective(x)).best(_FIRST_STARTS if first else 1)
    Descent(objective, best).advance(_FIRST_ITERATIONS if first else _ITERATIONS)
    return objective
