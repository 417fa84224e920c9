"""Exact derivatives of formulas."""

from epicalib.expressions.tree import ONE, ZERO, Call, Expr, Name, Number, add, negate

_HALF = Number(0.5)


def derivative(expr: Expr, name: str) -> Expr:
    """The chain rule, with the terms that are plainly zero left out."""
    if not isinstance(expr, Call):
        return ONE if expr == Name(name) else ZERO
    inner = [derivative(argument, name) for argument in expr.arguments]
    return add(_times(_partial(expr, at), slope) for at, slope in enumerate(inner) if slope != ZERO)


def _times(a: Expr, b: Expr) -> Expr:
    return b if a == ONE else a if b == ONE else Call("*", (a, b))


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
            return _times(b, Call("^", (a, add([b, Number(-1.0)]))))
        case "^", 1:
            return _times(call, Call("log", (a,)))
        case "exp", _:
            return call
        case "sqrt", _:
            return Call("/", (_HALF, call))
        case "sin", _:
            return Call("cos", (a,))
        case "cos", _:
            return negate(Call("sin", (a,)))
        case "abs", _:
            return Call("sign", (a,))
        case "max" | "min", _:
            first_leads = Call("sign", (add([a, negate(b)]),))
            chosen = first_leads if (call.function == "max") == (at == 0) else negate(first_leads)
            return _times(_HALF, add([ONE, chosen]))
    raise NotImplementedError(f"{call.function} has no derivative")
