"""The value of a formula, by NumPy's rules."""

from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np

from epicalib.expressions.tree import Expr, Name, Number

FUNCTIONS: dict[str, Callable[..., Any]] = {
    "+": lambda *terms: reduce(np.add, terms),
    "-": np.negative,
    "*": np.multiply,
    "/": np.divide,
    "^": np.float_power,
    "exp": np.exp,
    "log": np.log,
    "sqrt": np.sqrt,
    "sin": np.sin,
    "cos": np.cos,
    "tanh": np.tanh,
    "abs": np.abs,
    "floor": np.floor,
    "min": np.minimum,
    "max": np.maximum,
    # A missing value stays missing through these.
    "<": lambda a, b: np.heaviside(np.subtract(b, a), 0.0),
    "<=": lambda a, b: np.heaviside(np.subtract(b, a), 1.0),
    ">": lambda a, b: np.heaviside(np.subtract(a, b), 0.0),
    ">=": lambda a, b: np.heaviside(np.subtract(a, b), 1.0),
    "where": lambda holds, a, b: np.add(np.where(holds, a, b), np.multiply(holds, 0.0)),
    "sign": np.sign,  # in derivatives only
}


def evaluate(
    expr: Expr, values: Mapping[str, Any], functions: Mapping[str, Callable[..., Any]] | None = None
) -> Any:
    """Arrays broadcast. What has no value becomes NaN or infinity, without a warning."""
    known = FUNCTIONS | dict(functions) if functions else FUNCTIONS

    def value(node: Expr) -> Any:
        if isinstance(node, Number):
            return node.value
        if isinstance(node, Name):
            return values[node.name]
        return known[node.function](*map(value, node.arguments))

    with np.errstate(all="ignore"):
        return value(expr)
