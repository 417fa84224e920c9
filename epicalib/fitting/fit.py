"""Runs of an estimator, from the search through the step check to the errors."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.fitting import assess
from epicalib.fitting.estimators import Estimator, compiled_parts, search, takes_ladder
from epicalib.kernels import Ladder
from epicalib.optimizers import Auto, History, LevenbergMarquardt
from epicalib.optimizers.compiled import compiled
from epicalib.problems.batch import Batch, solve
from epicalib.problems.problem import Problem
from epicalib.problems.simulation import negative_compartments
from epicalib.problems.step_check import check_steps, sufficient_ladder, sufficient_steps
from epicalib.problems.step_probe import ladder_for, starting_ladders, starting_steps

UNSOLVABLE = "no candidate could be solved"
_UNCONVERGED = (
    "the search had not converged when it stopped, so a better fit may exist: compare several "
    "runs, raise budget, or fix a parameter"
)
_ASSESSED_VALUES = 2_000_000  # of trajectories held at a time


@dataclass
class Fit:
    """One run's result. Parameters are in their own units, in the order of `space.names`."""

    estimates: Floats
    loss: float
    steps: int
    evaluations: int
    history: History
    status: Literal["ok", "failed", "diverged"] = "ok"
    warnings: list[str] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)
    r0: float = np.nan
    criteria: assess.InformationCriteria = field(default_factory=assess.InformationCriteria)
    seconds: float = 0.0
    rung: float | None = None  # the steps a day that the best fit took on a ladder

    @property
    def searched_step(self) -> tuple[int, int]:
        """As so many steps in so many days. One of the two is 1."""
        rung = self.rung or self.steps
        return max(int(rung), 1), max(int(1 / rung), 1)


def fit(
    estimator: Estimator, problems: Sequence[Problem], seeds: Sequence[int], budget: int
) -> list[Fit]:
    """One run for each problem and seed. The problems must have one shape.

    A run whose best fit proves to need a finer step is made again on that step, alone, and only
    that last search counts in its result.
    """
    from epicalib.kernels.cache import load_normal_equations  # numba is slow to import

    load_normal_equations()  # now, so that no run's time includes compiling
    for part in compiled_parts(estimator):
        compiled(part)
    first_steps = (starting_ladders if takes_ladder(estimator) else starting_steps)(problems)
    steps = {run: first_steps[problem] for run, problem in enumerate(problems)}
    fits: dict[int, Fit] = {}
    seconds: dict[int, float] = defaultdict(float)
    while steps:
        runs = sorted(steps, key=lambda run: (steps[run], run))
        batch = Batch([problems[run] for run in runs], [steps[run] for run in runs])
        began = time.perf_counter()
        found = _search(estimator, batch, [seeds[run] for run in runs], budget)
        elapsed = time.perf_counter() - began
        work = [
            each.evaluations * problems[run].cost(each.steps)
            for run, each in zip(runs, found, strict=True)
        ]
        for run, result, share in zip(runs, found, np.divide(work, sum(work) or 1), strict=True):
            seconds[run] += elapsed * share
            fits[run], result.seconds = result, seconds[run]
        steps = _checked(problems, {run: fits[run] for run in runs}, steps)
    for problem, step, runs in _alike(problems, fits):
        _assess(problem, step, [fits[run] for run in runs])
    return [fits[run] for run in range(len(problems))]


def _search(estimator: Estimator, batch: Batch, seeds: Sequence[int], budget: int) -> list[Fit]:
    outcome = search(estimator, batch, seeds, budget)
    fits = []
    for run, history in enumerate(outcome.history):
        result = Fit(
            estimates=batch.space.to_natural(outcome.x[run]),
            loss=float(outcome.loss[run]),
            steps=int(batch.steps[run]),
            evaluations=int(outcome.evaluations[run]),
            history=History(history.evaluations, history.loss, batch.space.to_natural(history.x)),
        )
        if outcome.divergence and outcome.divergence[run]:
            result.status, result.warnings = "diverged", [outcome.divergence[run]]
        elif outcome.failure and outcome.failure[run]:
            result.status, result.warnings = "failed", [outcome.failure[run]]
        elif not np.isfinite(result.loss):
            result.status, result.warnings = "failed", [UNSOLVABLE]
        elif isinstance(estimator, Auto | LevenbergMarquardt) and not outcome.converged[run]:
            result.warnings = [_UNCONVERGED]  # the others spend their budget by design
        if result.status != "ok":
            result.estimates, result.loss = np.full(len(batch.space), np.nan), np.nan
        fits.append(result)
    return fits


def _alike(
    problems: Sequence[Problem], fits: dict[int, Fit]
) -> Iterator[tuple[Problem, int, list[int]]]:
    """The solved runs, in groups that share a problem and a step."""
    groups = defaultdict(list)
    for run, result in fits.items():
        if result.status == "ok":
            groups[problems[run], result.steps].append(run)
    for (problem, steps), runs in groups.items():
        calibration, n = problem.calibration, len(problem.space)
        curves = max(len(calibration.model.compartments), len(calibration.quantities) * (n + 1))
        values = (problem.rows[-1] + 1) * curves + n**2
        size = max(_ASSESSED_VALUES // values, 1)
        for first in range(0, len(runs), size):
            yield problem, steps, runs[first : first + size]


def _checked(
    problems: Sequence[Problem], fits: dict[int, Fit], steps: dict[int, int]
) -> dict[int, int]:
    """The runs to make again: on a finer step, or without their ladder's longest steps.

    Those that hold on their rung get their finest step's loss.
    """
    runs = [
        run
        for run, result in fits.items()
        if result.status == "ok" and not problems[run].calibration.solver.fixed_steps
    ]
    if not runs:
        return {}
    estimates = np.stack([fits[run].estimates for run in runs])
    found = check_steps([problems[run] for run in runs], estimates, [steps[run] for run in runs])
    again, too_coarse = {}, {}
    for at, run in enumerate(runs):
        if not found.holds[at]:
            too_coarse[run] = fits[run]
        elif not found.rung_holds[at]:
            again[run] = sufficient_ladder(problems[run], estimates[at], steps[run])
        elif isinstance(steps[run], Ladder):
            _rescore(fits[run], float(found.loss[at]), float(found.rung[at]))
    for run, finest in _finer_steps(problems, too_coarse).items():
        ladder = ladder_for(problems[run], finest) if isinstance(steps[run], Ladder) else finest
        again[run] = sufficient_ladder(problems[run], fits[run].estimates, ladder)
    return again


def _finer_steps(problems: Sequence[Problem], fits: dict[int, Fit]) -> dict[int, int]:
    """The step that each of these runs needs, if any will do."""
    finer = {}
    for problem, steps, runs in _alike(problems, fits):
        estimates = np.stack([fits[run].estimates for run in runs])
        for run, needed in zip(runs, sufficient_steps(problem, estimates, 2 * steps), strict=True):
            if needed:
                finer[run] = int(needed)
            else:
                fits[run].status = "diverged"
                fits[run].loss = np.nan
                fits[run].warnings.append(
                    f"the fitted curve still changes at {limits.STEPS_PER_DAY:,} steps a day"
                )
    return finer


def _rescore(result: Fit, loss: float, rung: float) -> None:
    """The history still only falls, and ends at the loss."""
    evaluations, losses, x = result.history
    losses = np.where(losses <= result.loss, loss, np.maximum(losses, loss))
    result.loss, result.rung, result.history = loss, rung, History(evaluations, losses, x)


def _assess(problem: Problem, steps: int, fits: list[Fit]) -> None:
    estimates = np.stack([result.estimates for result in fits])
    solved = solve(problem, estimates, steps)
    numbers, caveats = assess.r0_with_caveats(problem, estimates, solved)
    criteria, findings = assess.information_criteria(problem, estimates, solved, steps)
    for index, result in enumerate(fits):
        result.errors = assess.errors(problem, solved.outputs[index])
        result.r0 = float(numbers[index])
        result.criteria = criteria[index]
        result.warnings += negative_compartments(problem, solved.states[index])
        result.warnings += assess.impossible_counts(problem, solved.outputs[index])
        result.warnings += assess.chance_matters(problem, solved.states[index])
        result.warnings += assess.fit_warnings(
            problem, result.estimates, result.errors, solved.outputs[index]
        )
        result.warnings += findings[index] + caveats[index]
