"""The fit of strata that only parameters join: by blocks of coordinates, and then all together.

Given the shared parameters, each stratum is a small problem of its own, which a global search can
solve. A search of all their parameters at once would need each stratum to succeed at once.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.kernels import Steps
from epicalib.models import Parameter
from epicalib.models.strata import own
from epicalib.optimizers import Auto, Outcome
from epicalib.optimizers.descent import Descent, polish
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer
from epicalib.optimizers.population import Population
from epicalib.problems.calibration import seen_by
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch, shape_of

Search = Callable[[Batch, Sequence[int], int], Outcome]

_ITERATIONS = 300
_SAME_LOSS = 1e-5  # relative


def falls_apart(problem: Problem) -> bool:
    """Whether its strata have estimates of their own, and share only constants."""
    parts, whole = problem.calibration.parts, problem.calibration.parameters
    owned = {name for name in parts[0].parameters if name not in whole} if parts else set()
    estimated = any(part.parameters[name].bounds for part in parts for name in owned)
    return estimated and owned.issuperset(parts[0].program.varying)


def fit_apart(
    optimizer: Optimizer,
    search: Callable[..., Outcome],
    batch: Batch,
    seeds: Sequence[int],
    budget: int,
) -> Outcome:
    """`search` takes an optimizer and plain problems. `lm` makes one round, and `auto` more.

    More `patience` adds further rounds, and does not change the earlier ones.
    """
    whole = batch.problems[0]
    has_rounds = any(map(whole.space.indices, whole.calibration.parts[0].parameters))
    search = partial(search, optimizer.model_validate({}) if has_rounds else optimizer)
    rounds = getattr(optimizer, "patience", 0)
    with np.errstate(all="ignore"):
        return Outcome.joined(
            [
                _Run(search, problem, steps, seed, budget).fit(rounds)
                for problem, steps, seed in zip(batch.problems, batch.steps, seeds, strict=True)
            ]
        )


class _Run:
    def __init__(
        self, search: Search, problem: Problem, steps: Steps, seed: int, budget: int
    ) -> None:
        self.search, self.problem, self.steps, self.seed = search, problem, steps, seed
        self.objective = Objective(Batch([problem], [steps]).landscape, [seed], budget)
        strata, places = problem.calibration.model.strata, problem.space.indices
        self.parts = [problem_of_stratum(problem, at) for at in range(len(strata))]
        self.shared = {name: places(name) for name in self.parts[0].parameters if places(name)}
        self.places = [
            {name: self.shared.get(name) or places(own(name, stratum)) for name in part.parameters}
            for stratum, part in zip(strata, self.parts, strict=True)
        ]

    def fit(self, patience: int) -> Outcome:
        """The shared parameters start at the median of what the strata would choose alone."""
        objective = self.objective
        x, stale, rounds = objective.sample(1)[0, 0], 0, 0
        objective(x[None, None])
        x = self._each_alone(self.parts, x, self.seed, keep=False)
        while self.shared and objective.remaining[0] > objective.budget // 4:
            record, rounds = objective.best_loss[0], rounds + 1
            held = self._holding_shared(x)
            start = self._each_alone(held, x, self.seed + rounds, keep=True)[None, None]
            Descent(objective, Population(start, objective(start))).advance(_ITERATIONS)
            x = objective.best_x[0].copy()
            gained = record - objective.best_loss[0] > _SAME_LOSS * abs(objective.best_loss[0])
            stale = 0 if gained else stale + 1
            if stale >= patience:
                break
        objective(x[None, None])
        objective.converged = polish(objective, iterations=_ITERATIONS)
        return objective.outcome()

    def _holding_shared(self, x: Floats) -> list[Problem]:
        natural = self.problem.space.to_natural(x)
        held = {name: Parameter(value=natural[at]) for name, (at,) in self.shared.items()}
        calibrations = (
            replace(p.calibration, parameters=p.calibration.parameters | held) for p in self.parts
        )
        return [
            replace(p, calibration=each) for p, each in zip(self.parts, calibrations, strict=True)
        ]

    def _each_alone(self, parts: list[Problem], x: Floats, seed: int, keep: bool) -> Floats:
        """Where searches of the strata end. With `keep`, a stratum stays at x if that is better.

        An evaluation of every stratum counts as one of the whole.
        """
        alike = defaultdict(list)
        for at, part in enumerate(parts):
            if len(part.space) and part.observations:
                alike[shape_of(part)].append(at)
        ends, spent = np.full((len(parts), len(x)), np.nan), 0
        budget = int(self.objective.remaining[0]) // 3
        for members in alike.values() if budget > 1 else ():
            batch = Batch([parts[at] for at in members], [self.steps] * len(members))
            free = dict.fromkeys(item.parameter for item in batch.space.coordinates)
            places = np.array(
                [[i for name in free for i in self.places[at][name]] for at in members]
            )
            found = self.search(
                batch,
                [seed] * len(members),
                min(budget - 1, Auto().default_budget(len(batch.space))),
            )
            before = batch.losses(
                np.ascontiguousarray(x[places][:, None]), np.ones(len(members), bool)
            )[:, 0]
            better = found.loss < (before if keep else np.inf)
            ends[np.array(members)[better, None], places[better]] = found.x[better]
            spent += int(found.evaluations.sum()) + len(members)
        self.objective.charge(np.array([-(-spent // len(parts))]))
        return np.nanmedian(np.where(np.isnan(ends).all(axis=0), x, ends), axis=0)


def problem_of_stratum(whole: Problem, index: int) -> Problem:
    """Return one stratum's problem on the whole's days, so that t and the knots stay."""
    calibration, apart = whole.calibration.parts[index], whole.calibration.program.apart
    assert apart is not None
    stratum, observed = apart.strata[index], whole.observed[:, list(apart.outputs[index])]
    given, schedules = (
        seen_by(stratum, apart.strata, whole.given),
        seen_by(stratum, apart.strata, whole.schedules),
    )
    return Problem(calibration, whole.series, observed, given, whole.holdout, schedules)
