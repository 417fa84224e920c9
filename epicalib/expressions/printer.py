"""Tree to text, with no more brackets than it needs."""

import math

from epicalib.expressions.tree import COMPARISONS, MIX, OF, Call, Expr, Name, Number

_COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(5)


def show(expr: Expr, context: int = _COMPARISON) -> str:
    """`context` is how tightly the surrounding operator binds."""
    match expr:
        case Name(name):
            return name
        case Number(value):
            text = "pi" if value == math.pi else repr(value).removesuffix(".0")
            binding = _SIGN if value < 0 else context
        case Call("+", (first, *rest)):
            text, binding = " ".join([_term(first, leading=True), *map(_term, rest)]), _SUM
        case Call("-", (operand,)):
            text, binding = f"-{show(operand, _SIGN)}", _SIGN
        case Call("*" | "/" as operator, (a, b)):
            text, binding = f"{show(a, _PRODUCT)} {operator} {show(b, _SIGN)}", _PRODUCT
        case Call("^", (a, b)):
            text, binding = f"{show(a, _POWER + 1)}^{show(b, _POWER)}", _POWER
        case Call(operator, (a, b)) if operator in COMPARISONS:
            text, binding = f"{show(a, _SUM)} {operator} {show(b, _SUM)}", _COMPARISON
        case Call(function, (operand,)) if function.startswith(MIX):
            return f"mix({function.removeprefix(MIX)}, {show(operand)})"
        case Call(function, (operand,)) if function.startswith(OF):
            return f"{show(operand, _POWER + 1)}[{function.removeprefix(OF)!r}]"
        case Call(function, arguments):
            return f"{function}({', '.join(map(show, arguments))})"
    return f"({text})" if binding < context else text


def _term(expr: Expr, leading: bool = False) -> str:
    if isinstance(expr, Call) and expr.function == "-":
        return ("-" if leading else "- ") + show(expr.arguments[0], _PRODUCT)
    return ("" if leading else "+ ") + show(expr, _PRODUCT)
