"""Formulas to lines of Python. Only generated names and numbers reach the text."""

import math
from collections.abc import Mapping, Sequence
from functools import reduce

from epicalib.expressions import (
    COMPARISONS,
    ONE,
    Call,
    Expr,
    Name,
    add,
    evaluate,
    names,
    negate,
    rewrite,
)

_FUNCTIONS = {
    "abs": "absolute",
    "min": "minimum",
    "max": "maximum",
    "^": "power",
    "where": "choose",
}
_LONGEST_PRODUCT = 8  # a larger whole power goes through exp and log


class Body:
    """The lines of one function. A repeated part of its formulas is computed once."""

    def __init__(self, known: Mapping[Expr, str]) -> None:
        self.known = dict(known)
        self._lines: dict[str, str] = {}

    def row(self, exprs: Sequence[Expr]) -> str:
        return f"pack(({', '.join(map(self.value, exprs))},))"

    def value(self, expr: Expr) -> str:
        if expr in self.known:
            return self.known[expr]
        if not isinstance(expr, Call) or not names(expr):
            return _literal(float(evaluate(expr, {})))
        if expr.function == "-":
            return f"-{self.value(expr.arguments[0])}"
        if expr.function == "+" and len(expr.arguments) == 1:
            return self.value(expr.arguments[0])
        self.known[expr] = name = self._line(self._operation(expr))
        return name

    def _line(self, text: str) -> str:
        if text not in self._lines:
            self._lines[text] = f"e{len(self._lines)}"
        return self._lines[text]

    @property
    def lines(self) -> list[str]:
        return [f"{name} = {text}" for text, name in self._lines.items()]

    def _operation(self, call: Call) -> str:
        arguments = [self.value(argument) for argument in call.arguments]
        if call.function in ("+", "*", "/"):
            return f" {call.function} ".join(arguments).replace("+ -", "- ")
        if call.function == "^" and not names(call.arguments[1]):
            exponent = float(evaluate(call.arguments[1], {}))
            if exponent == 0.5:
                return f"sqrt({arguments[0]})"
            if exponent.is_integer() and 0 < abs(exponent) <= _LONGEST_PRODUCT:
                product = " * ".join(arguments[:1] * int(abs(exponent)))
                return product if exponent > 0 else f"1.0 / ({product})"
        vectors = [
            text if names(argument) else f"lanes({text})"
            for text, argument in zip(arguments, call.arguments, strict=True)
        ]
        return f"{_FUNCTIONS.get(call.function, call.function)}({', '.join(vectors)})"


def by_signs(expr: Expr) -> Expr:
    """With each comparison written by positive(gap), the one that a kernel knows."""

    def rule(node: Expr) -> Expr | None:
        if not (isinstance(node, Call) and node.function in COMPARISONS and names(node)):
            return None
        a, b = map(by_signs, node.arguments[:: 1 if node.function in (">", "<=") else -1])
        holds = Call("positive", (add([a, negate(b)]),))
        return add([ONE, negate(holds)]) if "=" in node.function else holds

    return rewrite(expr, rule)


def _literal(value: float) -> str:
    return repr(value) if math.isfinite(value) else repr(value).replace("inf", "1e999")


class Hoister:
    """Collects the parts of formulas that stay the same through a whole trajectory."""

    def __init__(self, constant_names: set[str]) -> None:
        self.constant_names = constant_names
        self.constants: dict[Expr, Name] = {}

    def __call__(self, expr: Expr) -> Expr:
        """The formula with those parts named, so that `beta * S * I / N` has no division left."""
        if not names(expr):
            return expr
        if self._is_constant(expr):
            return self.constants.setdefault(expr, Name(f"constant {len(self.constants)}"))
        if not isinstance(expr, Call):
            return expr
        if expr.function not in ("*", "/"):
            return Call(expr.function, tuple(map(self, expr.arguments)))
        factors = _factors(expr)
        fixed = [pair for pair in factors if self._is_constant(pair[1])]
        moving = [(symbol, self(item)) for symbol, item in factors if not self._is_constant(item)]
        return _product([("*", self(_product(fixed))), *moving] if fixed else moving)

    def _is_constant(self, expr: Expr) -> bool:
        return self.constant_names.issuperset(names(expr))


def _factors(expr: Expr) -> list[tuple[str, Expr]]:
    if not (isinstance(expr, Call) and expr.function in ("*", "/")):
        return [("*", expr)]
    left, right = expr.arguments
    return _factors(left) + (_factors(right) if expr.function == "*" else [("/", right)])


def _product(factors: list[tuple[str, Expr]]) -> Expr:
    (symbol, first), *rest = factors
    start: Expr = first if symbol == "*" else Call("/", (ONE, first))
    return reduce(lambda so_far, pair: Call(pair[0], (so_far, pair[1])), rest, start)
