"""Runs of an estimator, from the search through the step check to the errors."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, chunks
from epicalib.base.findings import Finding
from epicalib.fitting import assess
from epicalib.fitting.estimators import Estimator, compiled_parts, search
from epicalib.kernels import Steps
from epicalib.optimizers import History
from epicalib.optimizers.compiled import compiled
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch, solve
from epicalib.solving.simulation import negative_compartments
from epicalib.solving.step_check import (
    check_steps,
    steps_for_drift,
    sufficient_steps,
    without_failing_sizes,
)
from epicalib.solving.step_probe import offered_steps, starting_steps

UNSOLVABLE = "no candidate could be solved"
_UNCONVERGED = Finding(
    "not_converged",
    "the search had not converged when it stopped, so a better fit may exist: compare several "
    "runs, raise budget, or fix a parameter",
)


@dataclass
class Fit:
    """One run's result. Parameters are in their own units, in the order of `space.names`."""

    estimates: Floats
    loss: float
    steps: int
    evaluations: int
    history: History
    status: Literal["ok", "failed", "diverged"] = "ok"
    findings: list[Finding] = field(default_factory=list)
    errors: dict[str, float] = field(default_factory=dict)
    r0: float = np.nan
    criteria: assess.InformationCriteria = field(default_factory=assess.InformationCriteria)
    seconds: float = 0.0
    taken: float | None = None  # the steps a day that the best fit took, where it had a choice

    @property
    def searched_step(self) -> tuple[int, int]:
        """As so many steps in so many days. One of the two is 1."""
        taken = self.taken or self.steps
        return max(int(taken), 1), max(int(1 / taken), 1)


def fit(
    estimator: Estimator, problems: Sequence[Problem], seeds: Sequence[int], budget: int
) -> list[Fit]:
    """Return one run for each problem and seed, with its errors and findings."""
    fits = estimate(estimator, problems, seeds, budget)
    for problem, step, runs in _alike(problems, dict(enumerate(fits))):
        _assess(problem, step, [fits[run] for run in runs])
    return fits


def estimate(
    estimator: Estimator, problems: Sequence[Problem], seeds: Sequence[int], budget: int
) -> list[Fit]:
    """Return those runs before they are assessed. The problems must have one shape.

    A run whose best fit proves to need a finer step is made again on that step, alone, and only
    that last search counts in its result.
    """
    from epicalib.kernels.cache import load_normal_equations  # LLVM is slow to load

    load_normal_equations()  # now, so that no run's time includes compiling
    for part in compiled_parts(estimator):
        compiled(part)
    first_steps = {
        problem: offered_steps(problem, finest) if estimator.adapts_steps else Steps.of(finest)
        for problem, finest in starting_steps(problems).items()
    }
    steps = {run: first_steps[problem] for run, problem in enumerate(problems)}
    fits: dict[int, Fit] = {}
    seconds: dict[int, float] = defaultdict(float)
    while steps:
        runs = sorted(steps, key=lambda run: (steps[run].finest, run))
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
    return [fits[run] for run in range(len(problems))]


def _search(estimator: Estimator, batch: Batch, seeds: Sequence[int], budget: int) -> list[Fit]:
    outcome = search(estimator, batch, seeds, budget)
    fits = []
    for run, history in enumerate(outcome.history):
        result = Fit(
            estimates=batch.space.to_natural(outcome.x[run]),
            loss=float(outcome.loss[run]),
            steps=batch.steps[run].finest,
            evaluations=int(outcome.evaluations[run]),
            history=History(history.evaluations, history.loss, batch.space.to_natural(history.x)),
        )
        if outcome.divergence and outcome.divergence[run]:
            result.status, result.findings = (
                "diverged",
                [Finding("failed", outcome.divergence[run])],
            )
        elif outcome.failure and outcome.failure[run]:
            result.status, result.findings = "failed", [Finding("failed", outcome.failure[run])]
        elif not np.isfinite(result.loss):
            result.status, result.findings = "failed", [Finding("failed", UNSOLVABLE)]
        elif estimator.descends and not outcome.converged[run]:
            result.findings = [_UNCONVERGED]  # the others spend their budget by design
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
        yield from ((problem, steps, runs[part]) for part in chunks(len(runs), values))


def _checked(
    problems: Sequence[Problem],
    fits: dict[int, Fit],
    steps: dict[int, Steps],
) -> dict[int, Steps]:
    """Return the runs to make again: on a finer step, or without their longest steps.

    Those that hold on the step that they took get their finest step's loss.
    """
    runs = [
        run
        for run, result in fits.items()
        if result.status == "ok" and not problems[run].calibration.solver.fixed_steps
    ]
    if not runs:
        return {}
    if problems[0].calibration.drifts:
        needed = _finer_steps(problems, {run: fits[run] for run in runs})
        return {run: Steps.of(n) for run, n in needed.items() if n > fits[run].steps}
    estimates = np.stack([fits[run].estimates for run in runs])
    found = check_steps([problems[run] for run in runs], estimates, [steps[run] for run in runs])
    again, too_coarse = {}, {}
    for at, run in enumerate(runs):
        if not found.holds[at]:
            too_coarse[run] = fits[run]
        elif not found.taken_holds[at]:
            again[run] = without_failing_sizes(problems[run], estimates[at], steps[run])
        elif steps[run].is_adaptive:
            _rescore(fits[run], float(found.loss[at]), float(found.taken[at]))
    for run, finest in _finer_steps(problems, too_coarse).items():
        finer = offered_steps(problems[run], finest) if steps[run].is_adaptive else Steps.of(finest)
        again[run] = without_failing_sizes(problems[run], fits[run].estimates, finer)
    return again


def _finer_steps(problems: Sequence[Problem], fits: dict[int, Fit]) -> dict[int, int]:
    """The step that each of these runs needs, if any will do."""
    finer = {}
    for problem, steps, runs in _alike(problems, fits):
        estimates = np.stack([fits[run].estimates for run in runs])
        if problem.calibration.drifts:
            found = [steps_for_drift(problem, point, steps) for point in estimates]
        else:
            found = sufficient_steps(problem, estimates, 2 * steps).tolist()
        for run, needed in zip(runs, found, strict=True):
            if needed:
                finer[run] = int(needed)
            else:
                fits[run].status = "diverged"
                fits[run].loss = np.nan
                text = f"the fitted curve still changes at {limits.STEPS_PER_DAY:,} steps a day"
                fits[run].findings.append(Finding("failed", text))
    return finer


def _rescore(result: Fit, loss: float, taken: float) -> None:
    """The history still only falls, and ends at the loss."""
    evaluations, losses, x = result.history
    losses = np.where(losses <= result.loss, loss, np.maximum(losses, loss))
    result.loss, result.taken, result.history = loss, taken, History(evaluations, losses, x)


def _assess(problem: Problem, steps: int, fits: list[Fit]) -> None:
    estimates = np.stack([result.estimates for result in fits])
    solved = solve(problem, estimates, steps)
    numbers, caveats = assess.r0_with_caveats(problem, estimates)
    criteria, findings = assess.information_criteria(problem, estimates, solved, steps)
    for index, result in enumerate(fits):
        result.errors = assess.errors(problem, solved.outputs[index])
        result.r0 = np.nan if problem.calibration.drifts else float(numbers[index])
        result.criteria = criteria[index]
        result.findings += negative_compartments(problem, solved.states[index])
        result.findings += assess.impossible_counts(problem, solved.outputs[index])
        result.findings += assess.impossible_fit(
            problem, solved.outputs[index], solved.states[index]
        )
        result.findings += assess.fit_findings(
            problem, result.estimates, result.errors, solved.outputs[index]
        )
        result.findings += findings[index] + caveats[index]
