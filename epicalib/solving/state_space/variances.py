"""The variances that a config may state for a Kalman filter."""

from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, suggest, under
from epicalib.base.settings import Settings
from epicalib.problems.calibration import Calibration


def _one_or_named(given: Any) -> Any:
    """Checked here, as a union's own errors would name both of its members."""
    for name, value in given.items() if isinstance(given, dict) else [(None, given)]:
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e300:
            raise InputError(
                f"{value!r} is no variance. Write a number of 0 or more"
                + ("." if name else ", or a mapping such as {I: 4}."),
                (str(name),) if name else (),
            )
    return given


Variance = Annotated[float | dict[str, float], BeforeValidator(_one_or_named)]


def stated_sd(variance: Variance | None, names: Sequence[str], plain: bool = True) -> Floats:
    """The standard deviation given for each name, or NaN. With `plain`, one number serves all."""
    if isinstance(variance, dict):
        return np.sqrt([variance.get(name, np.nan) for name in names])
    return np.full(len(names), np.sqrt(variance) if plain and variance is not None else np.nan)


def check_names(variance: Variance | None, known: Sequence[str], noun: str) -> None:
    for name in variance if isinstance(variance, dict) else ():
        if name not in known:
            raise InputError(f"{name} is no {noun}. {suggest(name, dict.fromkeys(known))}", (name,))


class Variances(Settings):
    measurement_variance: Variance | None = Field(
        None,
        description="Of an observation: a number, or a mapping by either side of observe. "
        "Default: from the roughness of the data.",
    )
    process_variance: Variance | None = Field(
        None,
        description="Added each day: a number for every compartment, or a mapping by compartment "
        "and parameter. Default: the likeliest of several sizes.",
    )
    initial_variance: Variance | None = Field(
        None,
        description="At the start: a number for every compartment, or a mapping by compartment "
        "and parameter. Default: from the initial values and the bounds.",
    )

    def check_variances(self, calibration: Calibration, state: Sequence[str], noun: str) -> None:
        sides = [(item.label, item.model_label) for item in calibration.quantities]
        measured = self.measurement_variance
        with under("measurement_variance"):
            check_names(measured, [side for pair in sides for side in pair], "observed quantity")
            if 0 in (measured.values() if isinstance(measured, dict) else [measured]):
                raise InputError("must be above 0. For exact data, write a tiny one, as 1e-12.")
        for key in ("process_variance", "initial_variance"):
            with under(key):
                check_names(getattr(self, key), state, noun)
