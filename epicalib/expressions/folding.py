"""A formula with some names at 0, and with what then follows worked out."""

import math
from collections.abc import Collection

from epicalib.expressions.evaluate import FUNCTIONS, evaluate
from epicalib.expressions.tree import ONE, ZERO, Call, Expr, Name, Number, add, divide, multiply


def folded(expr: Expr, zeros: Collection[str] = ()) -> Expr:
    """Return it simplified. What `min` compares is taken to be positive."""
    if not isinstance(expr, Call):
        return ZERO if isinstance(expr, Name) and expr.name in zeros else expr
    parts = tuple(folded(argument, zeros) for argument in expr.arguments)
    match expr.function, parts:
        case "*" | "min", _ if ZERO in parts:
            return ZERO
        case "/", (Number(0.0), _):
            return ZERO
        case "^", (_, Number(0.0)):
            return ONE
        case "where", (Number(holds), yes, no):
            return yes if holds else no
        case "where", (_, yes, no) if yes == no:
            return yes
        case function, _ if function in FUNCTIONS and all(map(_is_plain_number, parts)):
            return Number(float(evaluate(Call(function, parts), {})))
        case "+", _:
            return add(parts)
        case "*" | "/" as operator, (a, b):
            return multiply(a, b) if operator == "*" else divide(a, b)
    return Call(expr.function, parts)


def _is_plain_number(expr: Expr) -> bool:
    return isinstance(expr, Number) and expr.value != math.pi
