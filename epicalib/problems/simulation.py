"""A model's trajectory at given parameter values."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, RunError, listed, suggest
from epicalib.models import Parameter
from epicalib.models.stages import chains
from epicalib.models.strata import own
from epicalib.problems.batch import solve
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import weekday_set
from epicalib.problems.problem import Problem
from epicalib.problems.step_check import sufficient_steps
from epicalib.series import Series

NO_POINT = np.empty((1, 0))  # the only one of a problem whose parameters are all fixed
_TOLERANCES = (1e-7, 1e-4)  # of the peak: what is tried for, and what will do


@dataclass(frozen=True)
class Simulation:
    problem: Problem
    outputs: Floats  # (quantities, days from the model's start)
    states: Floats  # (compartments, days)

    @property
    def time(self) -> Floats:
        return self.problem.case.timeline.time

    def compartments(self, strata: Sequence[str] = ()) -> dict[str, Floats]:
        """As they are written: a chain of stages is their sum, and so are several strata."""
        calibration, found = self.problem.calibration, {}
        solved = dict(zip(calibration.model.compartments, self.states, strict=True))
        for name, chain in chains(calibration.written.model).items():
            parts = [own(stage, stratum) for stage in chain for stratum in strata] or chain
            found[name] = np.sum([solved[part] for part in parts], axis=0)
        return found

    @property
    def warnings(self) -> list[str]:
        return negative_compartments(self.problem, self.states)


def by_stratum(values: Mapping[str, Any], calibration: Calibration) -> dict[str, Any]:
    """A value for a parameter that each stratum has serves all of them, and a mapping each."""
    general: dict[str, Any] = {}
    particular: dict[str, Any] = {}
    for name, value in values.items():
        strata = [s for s in calibration.model.strata if own(name, s) in calibration.parameters]
        if isinstance(value, dict):
            particular |= {own(name, stratum): one for stratum, one in value.items()}
        elif strata:
            general |= {own(name, stratum): value for stratum in strata}
        else:
            particular[name] = value
    return general | particular


def with_values(
    calibration: Calibration, values: Mapping[str, Any], remedy: str, noisy: bool = False
) -> Calibration:
    """The calibration with these parameters fixed. None may be left to estimate.

    Those of the noise are dropped with it, unless it is to stay `noisy`. Weekday factors are 1.
    """
    values = by_stratum(values, calibration)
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


def simulate_at(problem: Problem, point: Floats) -> Simulation:
    """At one point of its space, of shape (1, n)."""
    steps = problem.calibration.solver.fixed_steps
    for tolerance in _TOLERANCES:
        steps = steps or int(sufficient_steps(problem, point, 1, tolerance, states=True)[0])
    solved = solve(problem, point, steps or limits.STEPS_PER_DAY)
    broken = ~np.isfinite(solved.states[0]).all(axis=0)
    if not steps or not np.isfinite(solved.loss[0]):
        when = f" from t = {problem.case.timeline.time[broken.argmax()]:g}" if broken.any() else ""
        raise RunError(
            f"the model cannot be solved{when} at these values. Look for a division by zero, "
            "a negative root, logarithm or delay, growth without limit, or a pulse that lasts "
            "under a minute."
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
