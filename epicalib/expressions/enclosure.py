"""Interval arithmetic: bounds on a formula while one of its names ranges over intervals."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np

from epicalib.expressions.evaluate import FUNCTIONS
from epicalib.expressions.tree import Expr, Name, Number

Interval = tuple[Any, Any]  # the lower and the upper ends, as numbers or arrays


def enclose(expr: Expr, intervals: Mapping[str, Interval]) -> Interval:
    """Return bounds that hold every value of the formula. They are NaN where it may have none.

    They are tight if each name with a true interval occurs once, and otherwise wider.
    """
    if isinstance(expr, Number):
        return expr.value, expr.value
    if isinstance(expr, Name):
        return intervals[expr.name]
    parts = [enclose(argument, intervals) for argument in expr.arguments]
    with np.errstate(all="ignore"):
        return _enclose_call(expr.function, parts)


def _enclose_call(function: str, parts: list[Interval]) -> Interval:
    apply, (low, high) = FUNCTIONS[function], parts[0]
    if function == "+":
        return apply(*(part[0] for part in parts)), apply(*(part[1] for part in parts))
    # Between the special points below, each function is monotone in each argument.
    corners = [[end] for end in (low, high)]
    if function in ("abs", "^"):
        corners.append([np.clip(0.0, low, high)])
    if function in ("sin", "cos"):
        phase = np.pi / 2 * (function == "sin")
        turn = phase + np.pi * np.ceil((low - phase) / np.pi)
        corners += [[np.minimum(at, high)] for at in (turn, turn + np.pi)]
    for part in parts[1:]:
        corners = [[*corner, end] for corner in corners for end in part]
    values = [apply(*corner) for corner in corners]
    lower, upper = reduce(np.minimum, values), reduce(np.maximum, values)
    if function == "/":
        has_pole = (parts[1][0] <= 0) & (parts[1][1] >= 0)
        return np.where(has_pole, -np.inf, lower), np.where(has_pole, np.inf, upper)
    return lower, upper
