"""The nodes of a formula, and ways to search and rewrite one."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Number:
    value: float
    size = depth = 1


@dataclass(frozen=True)
class Name:
    name: str
    size = depth = 1


@dataclass(frozen=True)
class Call:
    """A function or an operator. `+` takes any number of terms, and `-` negates its one."""

    function: str
    arguments: tuple["Expr", ...]

    @cached_property
    def size(self) -> int:
        return 1 + sum(argument.size for argument in self.arguments)

    @cached_property
    def depth(self) -> int:
        return 1 + max(argument.depth for argument in self.arguments)


Expr = Number | Name | Call
ZERO: Expr = Number(0.0)
ONE: Expr = Number(1.0)
COMPARISONS = ("<", "<=", ">", ">=")  # each is worth 1 or 0

# Calls that reach across strata. The matrix or stratum is part of the function's name.
MIX, OF, SUM = "mix with ", "of stratum ", "sum"


def date_name(iso: str) -> Name:
    """A date in a formula is a name, whose value depends on the day that t counts from."""
    return Name(f'date("{iso}")')


def date_in(name: str) -> str | None:
    """The ISO date that a name stands for, if it does."""
    return name[6:-2] if name.startswith('date("') else None


def add(terms: Iterable[Expr]) -> Expr:
    kept = tuple(term for term in terms if term != ZERO)
    return Call("+", kept) if len(kept) > 1 else kept[0] if kept else ZERO


def negate(expr: Expr) -> Expr:
    return ZERO if expr == ZERO else Call("-", (expr,))


def multiply(a: Expr, b: Expr) -> Expr:
    return b if a == ONE else a if b == ONE else Call("*", (a, b))


def divide(a: Expr, b: Expr) -> Expr:
    return a if b == ONE or a == ZERO else Call("/", (a, b))


def walk(expr: Expr) -> Iterator[Expr]:
    yield expr
    if isinstance(expr, Call):
        for argument in expr.arguments:
            yield from walk(argument)


def names(*exprs: Expr) -> list[str]:
    """The names used, once each, in order of appearance."""
    return list({node.name: 0 for expr in exprs for node in walk(expr) if isinstance(node, Name)})


def calls(function: str | tuple[str, ...], *exprs: Expr) -> list[Call]:
    """The distinct calls of one function, or of any of several, in order of appearance."""
    wanted = (function,) if isinstance(function, str) else function
    nodes = (node for expr in exprs for node in walk(expr))
    return list({node: 0 for node in nodes if isinstance(node, Call) and node.function in wanted})


def across(*exprs: Expr) -> list[Call]:
    """The calls that reach across strata."""
    nodes = (node for expr in exprs for node in walk(expr) if isinstance(node, Call))
    return [node for node in nodes if node.function.startswith((MIX, OF, SUM))]


def is_number(expr: Expr) -> bool:
    """Whether a formula needs nothing more to be evaluated."""
    return not names(expr) and not across(expr)


def rewrite(expr: Expr, rule: Callable[[Expr], Expr | None]) -> Expr:
    """Replace, from the top down, each node for which the rule gives a replacement."""
    if (replacement := rule(expr)) is not None:
        return replacement
    if isinstance(expr, Call):
        return Call(expr.function, tuple(rewrite(argument, rule) for argument in expr.arguments))
    return expr


def substitute(expr: Expr, meanings: Mapping[str, Expr]) -> Expr:
    return rewrite(expr, lambda node: meanings.get(node.name) if isinstance(node, Name) else None)
