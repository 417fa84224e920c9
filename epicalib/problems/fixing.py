"""A calibration with its parameters fixed at given values."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from epicalib.base.errors import InputError, listed, suggest
from epicalib.models import Parameter
from epicalib.models.strata import own
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import weekday_set
from epicalib.series import Series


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
    own = (each for each in plain.parameters.items() if each[0] not in plain.hyperparameters)
    parameters = {name: fixed.get(name, each) for name, each in own}
    if free := [name for name, parameter in parameters.items() if parameter.bounds]:
        raise InputError(f"a simulation needs a value for {listed(free)}. {remedy}")
    return replace(plain, parameters=parameters)


def numbered_days(last: int, population: float | None, every: int = 1) -> Series:
    """A series without columns, from day 0."""
    days = np.arange(0, last + 1, every)
    return Series("", days, False, {}, population, days - every)
