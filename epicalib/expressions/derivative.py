"""Exact derivatives of formulas."""

from epicalib.expressions.tree import (
    COMPARISONS,
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    add,
    multiply,
    negate,
)

_HALF = Number(0.5)


def derivative(expr: Expr, name: str) -> Expr:
    """The chain rule, with the terms that are plainly zero left out."""
    if not isinstance(expr, Call):
        return ONE if expr == Name(name) else ZERO
    if expr.function in (*COMPARISONS, "floor"):
        return ZERO
    inner = [derivative(argument, name) for argument in expr.arguments]
    if expr.function == "where":
        return ZERO if inner[1:] == [ZERO] * 2 else Call("where", (expr.arguments[0], *inner[1:]))
    return add(
        multiply(_partial(expr, at), slope) for at, slope in enumerate(inner) if slope != ZERO
    )


def _partial(call: Call, at: int) -> Expr:
    """The derivative of a call by its argument number `at`."""
    a, b = call.arguments[0], call.arguments[-1]
    match call.function, at:
        case "+", _:
            return ONE
        case "-", _:
            return Number(-1.0)
        case "*", _:
            return call.arguments[1 - at]
        case ("/", 0) | ("log", _):
            return Call("/", (ONE, b))
        case "/", 1:
            return negate(Call("/", (call, b)))
        case "^", 0:
            return multiply(b, Call("^", (a, add([b, Number(-1.0)]))))
        case "^", 1:
            return multiply(call, Call("log", (a,)))
        case "exp", _:
            return call
        case "sqrt", _:
            return Call("/", (_HALF, call))
        case "sin", _:
            return Call("cos", (a,))
        case "cos", _:
            return negate(Call("sin", (a,)))
        case "tanh", _:
            return add([ONE, negate(multiply(call, call))])
        case "abs", _:
            return Call("sign", (a,))
        case "max" | "min", _:
            first_leads = Call("sign", (add([a, negate(b)]),))
            chosen = first_leads if (call.function == "max") == (at == 0) else negate(first_leads)
            return multiply(_HALF, add([ONE, chosen]))
    raise NotImplementedError(f"{call.function} has no derivative")
