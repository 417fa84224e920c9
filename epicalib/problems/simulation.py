"""A model's trajectory at given parameter values."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, RunError, listed, suggest
from epicalib.models import Parameter
from epicalib.models.stages import chains
from epicalib.problems.batch import solve
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import weekday_set
from epicalib.problems.posing import problem_on
from epicalib.problems.problem import Problem
from epicalib.problems.step_check import sufficient_steps
from epicalib.series import Series

_TOLERANCES = (1e-7, 1e-4)  # of the peak: what is tried for, and what will do


@dataclass(frozen=True)
class Simulation:
    problem: Problem
    outputs: Floats  # (quantities, days from the model's start)
    states: Floats  # (compartments, days)

    @property
    def time(self) -> Floats:
        return self.problem.case.timeline.time

    @property
    def compartments(self) -> dict[str, Floats]:
        """As they are written: a chain of stages is their sum."""
        calibration = self.problem.calibration
        solved = dict(zip(calibration.model.compartments, self.states, strict=True))
        written = chains(calibration.written.model).items()
        return {name: np.sum([solved[stage] for stage in chain], axis=0) for name, chain in written}

    @property
    def warnings(self) -> list[str]:
        return negative_compartments(self.problem, self.states)


def with_values(
    calibration: Calibration, values: Mapping[str, float | date], remedy: str, noisy: bool = False
) -> Calibration:
    """The calibration with these parameters fixed. None may be left to estimate.

    Those of the noise are dropped with it, unless it is to stay `noisy`. Weekday factors are 1.
    """
    for name in values:
        if name not in calibration.parameters:
            raise InputError(
                f"{name} is not a parameter of the model. {suggest(name, calibration.parameters)}",
                (name,),
            )
    plain = calibration if noisy else calibration.scored_by("sse")
    level = {n: 1.0 for n, each in plain.parameters.items() if weekday_set(n) and each.bounds}
    fixed = {name: Parameter(value=value) for name, value in {**level, **values}.items()}
    parameters = {name: fixed.get(name, each) for name, each in plain.parameters.items()}
    if free := [name for name, parameter in parameters.items() if parameter.bounds]:
        raise InputError(f"a simulation needs a value for {listed(free)}. {remedy}")
    return replace(plain, parameters=parameters)


def simulate(calibration: Calibration, rows: Series, data: Series) -> Simulation:
    """Solve a calibration without free parameters over the days of `rows`.

    `data` gives its inputs, its first values and its population.
    """
    problem, point = problem_on(calibration, data, data, rows), np.empty((1, 0))
    steps = calibration.solver.fixed_steps
    for tolerance in _TOLERANCES:
        steps = steps or int(sufficient_steps(problem, point, 1, tolerance, states=True)[0])
    solved = solve(problem, point, steps or limits.STEPS_PER_DAY)
    broken = ~np.isfinite(solved.states[0]).all(axis=0)
    if not steps or not np.isfinite(solved.loss[0]):
        when = f" from t = {problem.case.timeline.time[broken.argmax()]:g}" if broken.any() else ""
        raise RunError(
            f"the model cannot be solved{when} at these values. Look for a division by zero, "
            "a negative root, logarithm or delay, or growth without limit."
        )
    return Simulation(problem, solved.outputs[0], solved.states[0])


def numbered_days(last: int, population: float | None, every: int = 1) -> Series:
    """A series without columns, from day 0."""
    days = np.arange(0, last + 1, every)
    return Series("", days, False, {}, population, days - every)


def negative_compartments(problem: Problem, states: Floats) -> list[str]:
    """Of one point's states (compartments, days). A dip within the solver's error is none."""
    found = []
    for name, curve in zip(problem.calibration.model.compartments, states, strict=True):
        below = curve < -1e-6 * np.abs(curve).max()
        if below.any():
            when = problem.date_of(below.argmax())
            found.append(f"{name} goes negative on {when}, and falls to {curve.min():.3g}")
    return found
