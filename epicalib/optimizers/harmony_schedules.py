"""Rates and bandwidths that move between two limits as a Harmony Search goes on.

s is the share of the steps that have been made.
"""

from functools import partial
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError

Limits = tuple[float, float]


def _limits(given: Any, zero: bool) -> Any:
    """Checked here, as a tuple's own errors would not say what to write."""
    pair = given if isinstance(given, list | tuple) else (given, given)
    numbers = len(pair) == 2 and all(type(each) in (int, float) for each in pair)
    if not (numbers and 0 <= pair[0] <= pair[1] <= 1 and (zero or pair[0])):
        raise InputError(
            f"{given!r:.60} cannot be used here. Write [low, high], each "
            f"{'from 0' if zero else 'above 0 and up'} to 1, or one number to hold it constant."
        )
    return pair


_WRITTEN = float | Limits
Linear = Annotated[
    Limits, BeforeValidator(partial(_limits, zero=True), json_schema_input_type=_WRITTEN)
]
Geometric = Annotated[
    Limits, BeforeValidator(partial(_limits, zero=False), json_schema_input_type=_WRITTEN)
]
Narrowing = Annotated[
    Geometric,
    Field(description="[low, high], as shares of each range. It narrows from high to low."),
]


def rising(limits: Limits, s: Floats) -> Floats:
    low, high = limits
    return low + (high - low) * s


def falling(limits: Limits, s: Floats) -> Floats:
    low, high = limits
    return high - (high - low) * s


def decaying(limits: Limits, s: Floats) -> Floats:
    low, high = limits
    return high * (low / high) ** s
