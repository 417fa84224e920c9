"""Backward elimination: start with a break wherever one fits, then drop or merge the weakest.

The breaks are judged within one continuous trajectory. Fitting each side afresh from `initial`
would refill the susceptibles and empty the hidden compartments, and reward any cut that does so.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from epicalib.analyses.changepoints.piecewise import PiecewiseFit, PiecewiseRates
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.expressions import COMPARISONS, calls, names
from epicalib.fitting.sequential import fit_sequentially
from epicalib.kernels import Solver
from epicalib.models import Parameter, Vary
from epicalib.optimizers import Auto
from epicalib.problems.covariates import weekday_set
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch
from epicalib.solving.step_check import sufficient_steps
from epicalib.solving.step_probe import starting_steps

_MOST_SEGMENTS = 40
_MOST_STEPS_PER_DAY = 16
_BUDGET = 10**6  # of the first fit
_START_FACTOR = 5  # by which a first(...) may be off
_NOISIEST = 0.05  # or by this share of the peak
_TRIES = 3  # of the weakest breaks, before all are taken to be real
_SHIFTS = np.array([0, -1, 1, -2, 2, -4, 4, -7, 7])  # days
_SHIFTED_BREAKS = 6  # up to which it is cheap to try those


def most_segments(problem: Problem, min_days: int) -> tuple[int, int]:
    """How many segments there is room for, and the days of the shortest."""
    days = problem.series.days[: problem.fitted_rows]
    last = int(days[-1] - days[0])
    interval = -(-last // max(len(days) - 1, 1))
    # A segment needs more rows than its own fit has unknowns.
    shortest = max(min_days, (len(problem.space) + 1) * interval, 2)
    return min(max(last // shortest, 1), _MOST_SEGMENTS), shortest


def find_breaks(problem: Problem, min_days: int, penalty: float | None = None) -> list[int]:
    """The first day of each segment but the first. The problem's holdout is not read.

    `penalty` is what a break must gain, in squared standard deviations of the noise.
    """
    rates, seen = changing_rates(problem), slice(problem.fitted_rows)
    series, (most, shortest) = problem.series.rows(seen), most_segments(problem, min_days)
    if most < 2:
        return []
    problem = replace(problem, series=series, observed=problem.observed[seen], holdout=0)
    if penalty is None:
        penalty = (len(rates) + 2) * np.log(np.count_nonzero(~np.isnan(problem.observed)))
    with np.errstate(all="ignore"):
        if (start := _start(problem, rates, shortest)) is None:
            return []
        times = _search(*start, shortest, penalty)
    # A day's new count comes from the day before.
    return [int(series.days[0] + time + problem.counts_new) for time in np.floor(times + 0.5)]


def changing_rates(problem: Problem) -> list[str]:
    """The estimated parameters that may step at a break."""
    calibration, program = problem.calibration, problem.calibration.program
    formulas = *program.rates, *program.outputs
    acting = {*names(*formulas)} - {*names(*calls(("lag", *COMPARISONS), *formulas)), "N"}
    acting -= {
        *names(*(part for call in calls("delayed", *formulas) for part in call.arguments[1:]))
    }
    rates = [
        name
        for name, item in calibration.parameters.items()
        if item.bounds and name in acting and not (item.is_date or weekday_set(name))
    ]
    if not rates:
        raise InputError(
            "changepoints needs a rate that can change, but none is estimated. "
            "Give one bounds under parameters, or list the breaks under at."
        )
    return rates


def _varying(problem: Problem, rates: list[str], every: int) -> Problem:
    """The rates step every so many days. The start is estimated too: its count is noisy as well."""
    calibration = problem.calibration.scored_by("log_mse")  # no likelihood, and so without priors
    stepping = {"vary": Vary(every=every)}
    parameters = {
        name: item.model_copy(update={"prior": None} | (stepping if name in rates else {}))
        for name, item in calibration.parameters.items()
    }
    peak = float(np.nanmax(np.abs(problem.observed))) or 1
    for name in calibration.firsts:
        value = max(problem.given[name], 1e-6 * peak)
        bounds = min(value / _START_FACTOR, 1e-6 * peak), value * _START_FACTOR + _NOISIEST * peak
        parameters[name] = Parameter(bounds=bounds, scale="log")
    solver = calibration.solver if calibration.solver.method == "euler" else Solver()
    changed = replace(calibration, parameters=parameters, solver=solver)
    return replace(problem, calibration=changed)


def _start(
    problem: Problem, rates: list[str], shortest: int
) -> tuple[PiecewiseFit, PiecewiseRates] | None:
    """A fit with evenly spaced breaks. None if nothing can be solved, which the runs report."""
    last = int(problem.series.days[-1] - problem.series.days[0])
    every = -(-last // min(last // shortest, _MOST_SEGMENTS))
    even = _varying(replace(problem, observed=problem.observed.clip(0)), rates, every)
    per_day = starting_steps([even])[even]
    found = fit_sequentially(Auto(patience=1), Batch([even], [per_day]), [0], _BUDGET)
    if not np.isfinite(found.loss[0]):
        return None
    space, x = even.space, found.x[0]
    if not even.calibration.solver.fixed_steps:
        needed = int(sufficient_steps(even, space.to_natural(found.x), per_day)[0])
        per_day = max(per_day, min(needed or _MOST_STEPS_PER_DAY, _MOST_STEPS_PER_DAY))
    places = np.array([space.indices(name) for name in rates])
    segments = min(places.shape[1], last // shortest)
    times = np.linspace(0, last, segments + 1)[1:-1]
    steps = PiecewiseRates(np.delete(x, places.ravel()), x[places[:, :segments]], times)
    return PiecewiseFit(_varying(problem, rates, 1), per_day, shortest), steps


def _search(fitter: PiecewiseFit, steps: PiecewiseRates, shortest: int, penalty: float) -> Floats:
    """At first the breaks may crowd together, or none of them would have room to move."""
    fitter.shortest = max(shortest // 4, 2)
    for _ in range(2):
        steps = fitter.fit([fitter.reweight(steps, independent=True)])
    steps = _backward_elimination(fitter, steps, penalty)
    fitter.shortest = shortest
    times = _spaced(steps.times, fitter.last, shortest)
    if not np.allclose(times, steps.times):
        spaced = fitter.fit([replace(steps, times=times)])
        times = _backward_elimination(fitter, spaced, penalty).times
    return times


def _spaced(times: Floats, last: int, shortest: int) -> Floats:
    """Times nearby that leave no segment too short."""
    needed = shortest * np.arange(1, len(times) + 1)
    slack = times - needed  # which must not fall from one break to the next
    rising = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    return needed + rising.clip(0, last - shortest * (len(times) + 1))


def _backward_elimination(
    fitter: PiecewiseFit, steps: PiecewiseRates, penalty: float
) -> PiecewiseRates:
    settled = False
    while len(steps.times) and np.isfinite(steps.misfit):
        steps = fitter.reweight(steps)
        weakest = fitter.wald_ranking(steps)[:_TRIES]
        simpler = (fitter.fit([level, *_without(fitter, steps, at)]) for at, level in weakest)
        if found := next((each for each in simpler if each.misfit < steps.misfit + penalty), None):
            steps, settled = found, False
        elif settled:
            break
        else:
            steps, settled = _shifted(fitter, steps), True
    return steps


def _without(fitter: PiecewiseFit, steps: PiecewiseRates, at: int) -> Iterator[PiecewiseRates]:
    """Ways to lose a break: drop it, or merge it with a neighbour half way."""
    lengths = np.diff([0, *steps.times, fitter.last])
    rates = np.delete(steps.rates, at, axis=1)
    rates[:, at] = np.average(steps.rates[:, at : at + 2], axis=1, weights=lengths[at : at + 2])
    yield PiecewiseRates(steps.constants, rates, np.delete(steps.times, at))
    for first in (at - 1, at):
        if 0 <= first < len(steps.times) - 1:
            times = np.delete(steps.times, first)
            times[first] = steps.times[first : first + 2].mean()
            yield PiecewiseRates(steps.constants, np.delete(steps.rates, first + 1, axis=1), times)


def _shifted(fitter: PiecewiseFit, steps: PiecewiseRates) -> PiecewiseRates:
    """Try each break on other days: noise leaves small hollows in which a descent stops."""
    for at in range(len(steps.times) if len(steps.times) <= _SHIFTED_BREAKS else 0):
        edges = [0, *steps.times, fitter.last]
        times = np.tile(steps.times, (len(_SHIFTS), 1))
        room = edges[at] + fitter.shortest, edges[at + 2] - fitter.shortest
        times[:, at] = (times[:, at] + _SHIFTS).clip(*room)
        steps = fitter.fit([replace(steps, times=row) for row in np.unique(times, axis=0)])
    return fitter.fit([steps])
