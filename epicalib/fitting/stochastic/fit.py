"""One run under the binomial solver: the search, and then fresh filters to judge its result."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.findings import Finding
from epicalib.expressions import evaluate
from epicalib.fitting import assess
from epicalib.fitting.fit import Fit
from epicalib.fitting.stochastic.if2 import IteratedFiltering
from epicalib.optimizers import History
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories
from epicalib.solving.stochastic.filtering import Estimate, collapse
from epicalib.solving.stochastic.particles import FAULT
from epicalib.solving.stochastic.paths import Smoothed, moments, smooth_at

_ROUGH = 0.5  # a standard error of the loss, which is 1 in AIC
_LONGER = 1.1  # a stay, over that which its rate implies
_WRONG = 1.2  # the same for an infectious stay, beyond which R0 is withheld


@dataclass
class FilteredFit(Fit):
    loss_se: float = np.nan


def fit_stochastic(
    estimator: IteratedFiltering, problem: Problem, seed: int, budget: int
) -> FilteredFit:
    began, space = time.perf_counter(), problem.space
    with np.errstate(all="ignore"):
        history = History(np.ones(1, dtype=np.int64), np.zeros(1), np.empty((1, 0)))
        if len(space):
            history = estimator.search(problem, seed, budget)
        points = space.to_natural(history.x)
        smoothed = smooth_at(problem, points[-1], seed)
        estimate = Estimate.of(smoothed.log_likelihoods)
        history.loss[-1] = loss = float(space.penalty(history.x)[-1]) - estimate.log_likelihood
        steps, spent = problem.calibration.solver.steps, int(history.evaluations[-1])
        result = FilteredFit(points[-1], loss, steps, spent, history._replace(x=points))
        if np.isfinite(loss):
            result.loss_se = estimate.standard_error
            _assess(problem, result, smoothed, estimate)
        else:
            row = int((smoothed.effective == 0).argmax(axis=0).max())
            result.status = "failed"
            result.findings = [Finding("failed", collapse(problem, row, smoothed.has_faults))]
            result.estimates, result.loss = np.full(len(space), np.nan), np.nan
    result.seconds = time.perf_counter() - began
    return result


def _assess(problem: Problem, result: FilteredFit, smoothed: Smoothed, estimate: Estimate) -> None:
    point, (mean, _) = result.estimates[None], moments(problem, smoothed)
    result.errors = assess.errors(problem, mean.outputs[0])
    (number,), (caveats,) = assess.r0_with_caveats(problem, point)
    result.r0 = float(number)
    if problem.observations:
        parameters = np.nan if problem.space.penalties else problem.space.freedom
        result.criteria = assess.InformationCriteria(
            estimate.log_likelihood, parameters, problem.observations
        )
    result.findings += [
        *_filter_findings(problem, smoothed, estimate),
        *_coarse_steps(problem, point, mean),
        *assess.fit_findings(problem, result.estimates, result.errors, mean.outputs[0]),
        *caveats,
    ]


def _filter_findings(problem: Problem, smoothed: Smoothed, estimate: Estimate) -> Iterator[Finding]:
    if estimate.standard_error > _ROUGH:
        when = problem.date_of(problem.rows[smoothed.effective.mean(axis=1).argmin()])
        yield Finding(
            "rough_filter",
            f"the filter all but collapses on {when}, so the loss and the estimates are rough: "
            "check that count, raise solver.particles, or allow more noise, as by a "
            "negative_binomial with its dispersion estimated",
        )
    if smoothed.has_faults:
        text = (
            f"in some particles {FAULT}, and they count as impossible: guard it with max or where"
        )
        yield Finding("faulty_particles", text)


def _coarse_steps(problem: Problem, point: Floats, mean: Trajectories) -> Iterator[Finding]:
    """Who leaves at a rate of h a step stays for 1 / (1 - exp(-h)) steps, and not for 1 / h.

    The finding's quantity is r0 where that makes R0 wrong.
    """
    model, steps = problem.calibration.model, problem.calibration.solver.steps
    people = dict(zip(model.compartments, mean.states[0], strict=True))
    values = problem.values(point, problem.whole_case.timeline.time) | people
    stays = {}
    for name in model.infected:
        exits = [
            evaluate(flow.rate, values) for flow in model.flows.values() if flow.source == name
        ]
        if (rate := np.nansum(sum(exits) * (people[name] > 0)) / people[name].sum() / steps) > 0:
            stays[name] = rate / -np.expm1(-rate)
    if stays and stays[name := max(stays, key=stays.__getitem__)] > _LONGER:
        yield Finding(
            "coarse_steps",
            f"on steps this long people stay in {name} {stays[name] - 1:.0%} longer than its "
            "rates say, which r0 and Rt leave out: raise solver.steps_per_day",
            "r0" * any(stays.get(each, 1) > _WRONG for each in model.structure.infectious),
        )
