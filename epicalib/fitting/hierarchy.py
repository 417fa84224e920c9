"""The fit of a problem whose priors have estimated numbers: pools, and `penalty: auto`.

The joint density grows without limit as a spread goes to 0. So the hyperparameters maximise the
Laplace approximation of their marginal posterior, as a density of their logits, which vanishes on
each bound. All else descends given them, from a fit without pooling.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.models import Parameter
from epicalib.optimizers import History, Outcome, descend
from epicalib.problems.problem import Problem
from epicalib.problems.space import Space
from epicalib.samplers.charts import Logit
from epicalib.solving.batch import Batch

Search = Callable[[Batch, Sequence[int], int], Outcome]

_ROUNDS, _SETTLED = 15, 0.02  # the latter is a change of any logit
_ITERATIONS = 30  # of a round's descent
_FARTHEST, _IMPOSSIBLE = 20.0, 1e12  # a logit, and the cost of numbers that no prior has


def fit_hierarchy(search: Search, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
    """`search` makes the fit without pooling."""
    space, apart = batch.space, Batch([*map(_unpooled, batch.problems)], batch.steps)
    first = search(apart, seeds, max(budget * 3 // 4, 1))
    x = np.tile(_first_guess(space), (len(seeds), 1))
    x[:, ~space.hyper] = first.x
    with np.errstate(all="ignore"):
        runs = zip(batch.problems, batch.steps, x, first.evaluations.tolist(), strict=True)
        found = [_alternate(Batch([p], [s]), own, spent, budget) for p, s, own, spent in runs]
    return replace(Outcome.joined(found), failure=first.failure)


def _first_guess(space: Space) -> Floats:
    x = space.prior_quantiles(np.array([0.5]))[0]
    for walk in space.walks:
        x[walk.scale] = np.log(walk.usual_penalty)
    return x


def _unpooled(problem: Problem) -> Problem:
    """The hyperparameters stay, as numbers, so that the same kernel serves."""
    space, parameters = problem.space, dict(problem.calibration.parameters)
    for name, each in parameters.items():
        if each.prior and each.prior.uses:
            parameters[name] = each.model_copy(update={"prior": None})
    guess = space.unlogged(_first_guess(space))
    parameters |= {
        space.names[at]: Parameter(value=guess[at]) for at in np.flatnonzero(space.hyper)
    }
    return replace(problem, calibration=replace(problem.calibration, parameters=parameters))


def _alternate(batch: Batch, x: Floats, spent: int, budget: int) -> Outcome:
    space, converged, one = batch.space, False, np.array([True])
    box, free = Logit(*space.box[:, space.hyper]), ~space.hyper
    for _ in range(_ROUNDS if np.isfinite(x).all() else 0):
        before = box.forward(x[space.hyper])
        after = _best_hyperparameters(batch, x, box, before)
        x[space.hyper] = box.back(after)[0]
        allowed = min(_ITERATIONS * (len(x) + 6), budget - spent)
        if allowed < 1:
            break
        found = descend(batch.landscape.holding(x, free), x[None, None, free], allowed)
        x[free], spent = found.x[0], spent + int(found.evaluations[0])
        if converged := bool(np.abs(after - before).max() < _SETTLED):
            break
    loss, total = batch.losses(x[None, None], one)[0], np.array([spent])
    loss = np.where(np.isfinite(loss), loss, np.inf)
    return Outcome(x[None], loss, total, np.array([converged]), (History(total, loss, x[None]),))


def _best_hyperparameters(batch: Batch, x: Floats, box: Logit, start: Floats) -> Floats:
    """Return their logits. The data's terms are taken as quadratic around x."""
    from scipy.linalg import LinAlgError, cho_factor, cho_solve
    from scipy.optimize import minimize

    space = batch.space
    free, inside = ~space.hyper, ~space.on_bounds(space.unlogged(x)).any(axis=0)
    whole = batch.linearise(x[None, None], np.array([True]))
    of_data = [a[0, 0] - b[0] for a, b in zip(whole, space.prior_derivatives(x[None]), strict=True)]
    uniform = np.diag(12 / (space.box[1] - space.box[0]) ** 2)

    def cost(u: Floats) -> float:
        point = x.copy()
        point[space.hyper], jacobian = box.back(u)
        gradient, curvature = (each[0] for each in space.prior_derivatives(point[None]))
        gradient = ((gradient + of_data[0]) * inside)[free]
        try:
            factor = cho_factor((curvature + of_data[1] + uniform)[np.ix_(free, free)])
            gain = gradient @ cho_solve(factor, gradient) / 2
        except (LinAlgError, ValueError):
            return _IMPOSSIBLE
        jacobian += point @ (space.log_jacobian * space.hyper)
        found = space.penalty(point) - gain + np.log(factor[0].diagonal()).sum() - jacobian
        return float(np.nan_to_num(found, nan=_IMPOSSIBLE))

    limits = [(-_FARTHEST, _FARTHEST)] * len(start)
    options = {"ftol": 1e-7, "eps": 1e-5}
    return np.asarray(minimize(cost, start, method="L-BFGS-B", bounds=limits, options=options).x)
