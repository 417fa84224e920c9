"""A start for a series of several waves: fit its logarithms, then its roots.

Squared errors cannot see a trough, so a search lets the epidemic die there, and no later rate can
bring it back. Logarithms keep every trough and wave, and roots lead from there to the counts.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.fitting.misfit import poor_quantities
from epicalib.kernels import LossName, Steps
from epicalib.models import Parameter
from epicalib.optimizers import Outcome, descend
from epicalib.optimizers.descent import iteration_cost
from epicalib.optimizers.objective import Objective
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch, solve

_ITERATIONS = 300  # on the roots


class _Roots(Problem):
    """To first order, errors of roots are errors over the root of the count."""

    @cached_property
    def weights(self) -> Floats:
        return super().weights / (1 + np.nan_to_num(self.observed[: self.fitted_rows]))


def poorly_fitted(objective: Objective, batch: Batch) -> Mask:
    """The runs whose best fit so far is poor."""

    def is_poor(problem: Problem, x: Floats, steps: Steps) -> bool:
        natural = problem.space.to_natural(x[None])
        outputs = solve(problem, natural, steps.finest, states=False).outputs[0]
        return not np.isfinite(outputs).all() or bool([*poor_quantities(problem, outputs)])

    return np.array([*map(is_poor, batch.problems, objective.best_x, batch.steps)])


def missed(objective: Objective, batch: Batch) -> Mask:
    """Those of them whose data have logarithms, which are not yet fitted."""
    if batch.problems[0].calibration.noises[0].kind == "squared_log_error":
        return np.zeros(objective.runs, dtype=np.bool_)
    have_logs = [not (each.observed[: each.fitted_rows] < 0).any() for each in batch.problems]
    return poorly_fitted(objective, batch) & np.array(have_logs)


def continued(
    objective: Objective,
    batch: Batch,
    active: Mask,
    search: Callable[[Batch, Sequence[int], int], Outcome],
    seeds: Sequence[int],
) -> Floats:
    """A point for each run, on a quarter of the budget at most. `search` fits the logarithms."""
    runs, x = np.flatnonzero(active).tolist(), objective.best_x.copy()
    steps, budget = [batch.steps[run] for run in runs], objective.budget // 8

    def scored(kind: type[Problem], loss: LossName) -> Batch:
        return Batch([_stand_in(batch.problems[run], kind, loss) for run in runs], steps)

    logs = scored(Problem, "log_mse")
    first = search(logs, [seeds[run] for run in runs], budget)
    budget = min(budget, _ITERATIONS * iteration_cost(objective))
    second = descend(scored(_Roots, "sse").landscape, first.x[:, None], budget)
    x[np.ix_(runs, [batch.space.names.index(name) for name in logs.space.names])] = second.x
    spent = np.zeros_like(objective.evaluations)
    spent[runs] = first.evaluations + second.evaluations
    objective.charge(spent)
    return x


def _stand_in(problem: Problem, kind: type[Problem], loss: LossName) -> Problem:
    calibration = problem.calibration.scored_by(loss)
    parameters = {name: _unpenalised(each) for name, each in calibration.parameters.items()}
    calibration = replace(calibration, parameters=parameters)
    known = problem.series, problem.observed, problem.given, problem.holdout, problem.schedules
    return kind(calibration, *known)


def _unpenalised(parameter: Parameter) -> Parameter:
    """Penalties and priors are in the units of the problem's own loss."""
    vary = parameter.vary and parameter.vary.model_copy(update={"penalty": 0})
    return parameter.model_copy(update={"vary": vary, "prior": None})
