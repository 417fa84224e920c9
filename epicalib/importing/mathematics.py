"""The operators and functions of SBML and PEtab, in the fewer that a formula here has."""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import pairwise

from epicalib.base.errors import InputError
from epicalib.expressions import (
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    add,
    divide,
    evaluate,
    multiply,
    negate,
    within_limits,
)

CLOCK = Name("<time>")  # the model's own time. No identifier looks like it.
Builder = Callable[..., Expr]


def number(value: float) -> Number:
    if not math.isfinite(value):
        raise InputError(f"holds the number {value}, which a formula cannot. Use a finite one.")
    return Number(float(value))


def applied(function: str, arguments: Sequence[Expr]) -> Expr:
    """A call, by the function's name in MathML."""
    if function not in _BUILDERS:
        raise InputError(
            f"uses {function:.40}, which epicalib's formulas lack. Rewrite it with + - * / ^, "
            "comparisons, piecewise, exp, log, sqrt, sin, cos, tan, tanh, abs, min and max."
        )
    try:
        return within_limits(_BUILDERS[function](*arguments))
    except TypeError:
        raise InputError(f"gives {function} {len(arguments)} arguments. Correct it.") from None


def folded(expr: Expr) -> Expr:
    """With arithmetic on numbers done, and without the terms that a factor of 0 switches off."""
    if not isinstance(expr, Call):
        return expr
    parts = tuple(map(folded, expr.arguments))
    if all(isinstance(part, Number) for part in parts):
        value = float(evaluate(Call(expr.function, parts), {}))
        return Number(value) if math.isfinite(value) else expr
    match expr.function, parts:
        case "+", _:
            return add(parts)
        case "*", (a, b):
            return ZERO if ZERO in parts else multiply(a, b)
        case "where", (Number(holds), a, b):
            return a if holds else b
    return Call(expr.function, parts)


def over(expr: Expr, divisor: Expr) -> Expr:
    """The quotient. A factor that equals the divisor cancels, as a compartment's size may."""
    factors = _factors(expr)
    if divisor not in factors:
        return divide(expr, divisor)
    factors.remove(divisor)
    return _product(*factors)


def _factors(expr: Expr) -> list[Expr]:
    if isinstance(expr, Call) and expr.function == "*":
        return [factor for part in expr.arguments for factor in _factors(part)]
    return [expr]


def _product(*parts: Expr) -> Expr:
    return _in_turn(multiply, [factor for part in parts for factor in _factors(part)], ONE)


def _in_turn(join: Builder, parts: Sequence[Expr], *start: Expr) -> Expr:
    return reduce(lambda a, b: within_limits(join(a, b)), parts, *start)


def _sum(*parts: Expr) -> Expr:
    return add(
        term
        for part in parts
        for term in (part.arguments if isinstance(part, Call) and part.function == "+" else [part])
    )


def _unary(function: str) -> Builder:
    return lambda x: Call(function, (x,))


def _binary(function: str) -> Builder:
    return lambda a, b: Call(function, (a, b))


def _chain(relation: Builder) -> Builder:
    return lambda *parts: _product(*(relation(a, b) for a, b in pairwise(parts)))


def _equal(a: Expr, b: Expr) -> Expr:
    return multiply(Call("<=", (a, b)), Call(">=", (a, b)))


def _not(x: Expr) -> Expr:
    return add([ONE, negate(_truth(x))])


def _truth(x: Expr) -> Expr:
    """1 or 0. Any other number counts as true."""
    is_truth = all(isinstance(f, Call) and f.function[0] in "<>" for f in _factors(x))
    return x if is_truth else Call("where", (x, ONE, ZERO))


def _piecewise(*parts: Expr) -> Expr:
    if len(parts) % 2 == 0:
        raise InputError("has a piecewise with no otherwise, so it may lack a value. Add one.")
    expr = parts[-1]
    for at in reversed(range(0, len(parts) - 1, 2)):
        expr = within_limits(Call("where", (parts[at + 1], parts[at], expr)))
    return expr


def _root(degree: Expr, x: Expr) -> Expr:
    return Call("sqrt", (x,)) if degree == Number(2.0) else Call("^", (x, divide(ONE, degree)))


_exp, _ln, _sin, _cos = map(_unary, ("exp", "log", "sin", "cos"))
_RELATIONS = {"lt": "<", "leq": "<=", "gt": ">", "geq": ">="}
_BUILDERS: dict[str, Builder] = {
    **{name: _unary(name) for name in ("exp", "sin", "cos", "tanh", "abs", "floor")},
    **{name: _chain(_binary(sign)) for name, sign in _RELATIONS.items()},
    "plus": _sum,
    "minus": lambda a, b=None: negate(a) if b is None else add([_sum(a), negate(b)]),
    "times": _product,
    "divide": divide,
    "power": _binary("^"),
    "root": _root,
    "ln": _ln,
    "log": lambda base, x: divide(_ln(x), _ln(base)),
    "tan": lambda x: divide(_sin(x), _cos(x)),
    "sinh": lambda x: divide(add([_exp(x), negate(_exp(negate(x)))]), Number(2.0)),
    "cosh": lambda x: divide(add([_exp(x), _exp(negate(x))]), Number(2.0)),
    "min": lambda *parts: _in_turn(_binary("min"), parts),
    "max": lambda *parts: _in_turn(_binary("max"), parts),
    "eq": _chain(_equal),
    "neq": lambda a, b: _not(_equal(a, b)),
    "and": lambda *parts: _product(*map(_truth, parts)),
    "or": lambda *parts: _in_turn(_binary("max"), [*map(_truth, parts)] or [ZERO]),
    "not": _not,
    "piecewise": _piecewise,
}
