"""Text to tree, by recursive descent. What this grammar does not know is refused."""

import math
import re
from collections.abc import Mapping
from datetime import date
from typing import Annotated, Any, NoReturn

from pydantic import BeforeValidator

from epicalib.base import limits
from epicalib.base.errors import InputError, counted, suggest
from epicalib.expressions.evaluate import FUNCTIONS, evaluate
from epicalib.expressions.tree import (
    COMPARISONS,
    MIX,
    OF,
    ONE,
    Call,
    Expr,
    Name,
    Number,
    date_name,
    multiply,
    substitute,
    walk,
)

_MATHEMATICS = {"exp": 1, "log": 1, "sqrt": 1, "sin": 1, "cos": 1, "abs": 1, "min": 2, "max": 2}
_MATHEMATICS |= {"tanh": 1, "floor": 1, "mod": 2, "where": 3}
_CONDITIONALS = ("step", "ifelse", "if_else", "if", "iif", "heaviside", "piecewise", "switch")
_DATE = re.compile(r"[0-9]{4}-[0-9]{1,2}-[0-9]{1,2}")
_NAME = re.compile(r"[^\W\d]\w*")
_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_QUOTED = "'[^']*'" + '|"[^"]*"'
_TOKEN = re.compile(rf"{_NUMBER.pattern}|{_NAME.pattern}|{_QUOTED}|\*\*|[<>=!]=|\S")


def _as_text(given: Any) -> Any:
    return str(given) if type(given) in (int, float) else given


# A formula in a config, where a bare number is one too.
Formula = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def parse(
    text: str, functions: Mapping[str, int] | None = None, defined: Mapping[str, Expr] | None = None
) -> Expr:
    """Parse a formula, and write out the `defined` names in it.

    `functions` gives the argument counts of those that this place allows beyond mathematics.
    """
    if len(text) > limits.EXPRESSION_CHARACTERS:
        raise InputError(
            f"the formula is longer than {limits.EXPRESSION_CHARACTERS:,} characters, the limit. "
            "Name its parts under define."
        )
    parser = _Parser(text, _MATHEMATICS | dict(functions or {}))
    expr = parser.comparison()
    if parser.next:
        parser.refuse_next()
    if defined:
        expr = substitute(expr, defined)
    return within_limits(expr)


def within_limits(expr: Expr) -> Expr:
    if expr.depth > limits.EXPRESSION_DEPTH:
        raise InputError(_TOO_DEEP)
    if expr.size > limits.EXPRESSION_TERMS:
        raise InputError(
            f"the formula has more than {limits.EXPRESSION_TERMS:,} terms once its defined names "
            "are written out, the limit. Simplify it."
        )
    return expr


_TOO_DEEP = f"the formula is nested over {limits.EXPRESSION_DEPTH} deep, the limit. Simplify it."


class _Parser:
    def __init__(self, text: str, functions: Mapping[str, int]) -> None:
        self.text, self.functions = " ".join(text.split()), functions
        self.tokens = [*_TOKEN.findall(text.replace("−", "-")), ""]
        self.position = self.nesting = 0

    @property
    def next(self) -> str:
        return self.tokens[self.position]

    def take(self, *tokens: str) -> str | None:
        if self.next not in tokens:
            return None
        self.position += 1
        return self.tokens[self.position - 1]

    def comparison(self) -> Expr:
        """As in mathematics, a < t < b holds where both comparisons do."""
        left, both = self.sum(), None
        while operator := self.take(*COMPARISONS):
            right = self.sum()
            left, both = right, within_limits(multiply(both or ONE, Call(operator, (left, right))))
        return both or left

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Call("-", (term,)))
        return Call("+", tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        expr = self.signed()
        while operator := self.take("*", "/"):
            expr = within_limits(Call(operator, (expr, self.signed())))
        return expr

    def signed(self) -> Expr:
        self.nesting += 1
        if self.nesting > limits.EXPRESSION_DEPTH:
            raise InputError(_TOO_DEEP)
        sign = self.take("+", "-")
        expr = self.signed() if sign else self.power()
        self.nesting -= 1
        return Call("-", (expr,)) if sign == "-" else expr

    def power(self) -> Expr:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        exponent = self.signed()
        is_constant = all(
            node.function in FUNCTIONS if isinstance(node, Call) else isinstance(node, Number)
            for node in walk(exponent)
        )
        if is_constant and not abs(evaluate(exponent, {})) <= limits.POWER:
            self.refuse(f"has a power beyond {limits.POWER:,}, the limit", "Use a smaller one.")
        return Call("^", (base, exponent))

    def atom(self) -> Expr:
        token = self.next
        if self.take("("):
            expr = self.comparison()
            self.close()
            return expr
        if _NUMBER.fullmatch(token):
            self.position += 1
            if math.isinf(float(token)):
                self.refuse(f"holds {token:.20}, too large a number", "Use a smaller one.")
            return Number(float(token))
        if not is_name(token):
            self.refuse_next()
        self.position += 1
        if self.take("("):
            return self.call(token)
        if "mix" in self.functions and self.take("["):
            return Call(OF + self.text_until("]"), (Name(token),))
        return Number(math.pi) if token == "pi" else Name(token)

    def call(self, function: str) -> Expr:
        if function not in self.functions and function.lower() in _CONDITIONALS:
            self.refuse(
                f"calls {function}, which is no function here",
                "Write where(condition, a, b), as in where(t < 30, beta1, beta2).",
            )
        if function not in self.functions:
            self.refuse(
                f"calls {function:.40}, which is no function here",
                f"{suggest(function, self.functions)} To multiply, write {function:.40} * (...).",
            )
        if function == "date":
            return self.date()
        arguments = [self.comparison()]
        while self.take(","):
            arguments.append(self.comparison())
        self.close()
        wanted = self.functions[function]
        while function in ("min", "max") and len(arguments) > wanted:
            arguments[:2] = [within_limits(Call(function, tuple(arguments[:2])))]
        if len(arguments) != wanted:
            self.refuse(
                f"gives {function} {counted(len(arguments), 'argument')}", f"Give it {wanted}."
            )
        if function == "mod":  # with the sign of the divisor
            whole = multiply(arguments[1], Call("floor", (Call("/", (*arguments,)),)))
            return within_limits(Call("+", (arguments[0], Call("-", (whole,)))))
        if function != "mix":
            return Call(function, tuple(arguments))
        if not isinstance(matrix := arguments[0], Name):
            self.refuse("gives mix no matrix", "Name one first, as in mix(contacts, I / N).")
        return Call(MIX + matrix.name, (arguments[1],))

    def date(self) -> Expr:
        text = self.text_until(")")
        try:
            day = date(*map(int, text.split("-") if _DATE.fullmatch(text) else (0, 0, 0)))
        except ValueError:
            self.refuse(
                f"gives date {text or 'nothing':.40}, which is no date",
                'Write year-month-day, as in date("2021-03-01").',
            )
        return date_name(day.isoformat())

    def text_until(self, bracket: str) -> str:
        """What stands before the closing bracket, without any quotes."""
        text = ""
        while not self.take(bracket):
            if not self.next:
                self.close()
            text += self.take(self.next) or ""
        return text[1:-1] if re.fullmatch(_QUOTED, text) else text

    def close(self) -> None:
        if not self.next:
            self.refuse("leaves a bracket open", "Close it.")
        if not self.take(")"):
            self.refuse_next()

    def refuse_next(self) -> NoReturn:
        token = self.next
        if not token:
            self.refuse("ends too early", "Complete it.")
        if token in ("and", "or", "&", "|", "==", "!=", "="):
            self.refuse(
                f"cannot have {token!r} there",
                "Compare with < <= > or >=, which give 1 or 0. Multiply two conditions for "
                '"and", and take their max for "or".',
            )
        if token == "(" or is_name(token) or _NUMBER.fullmatch(token):
            self.refuse(f"has no operator before {token:.40}", "To multiply, write *.")
        self.refuse(
            f"cannot have {token!r} there",
            "A formula holds numbers such as 0.5, names, functions, brackets and + - * / ^ < >.",
        )

    def refuse(self, cause: str, remedy: str) -> NoReturn:
        shown = self.text if len(self.text) <= 80 else self.text[:77] + "..."
        raise InputError(f'"{shown}" {cause}. {remedy}')
