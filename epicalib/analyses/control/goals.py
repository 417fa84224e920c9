"""What is minimised and what must hold: formulas of totals, peaks and final values."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.expressions import (
    COMPARISONS,
    ZERO,
    Call,
    Expr,
    Name,
    add,
    calls,
    derivative,
    evaluate,
    names,
    negate,
    parse,
    rewrite,
    show,
)
from epicalib.models.strata import STRATA_FUNCTIONS

_MEASURES = ("total", "peak", "final")
_FUNCTIONS = dict.fromkeys((*_MEASURES, "new", "first", "date"), 1) | {"lag": 2} | STRATA_FUNCTIONS

Curves = Mapping[str, Floats]  # by formula: (points, days from the eve of the plan to its end)


class Measure(NamedTuple):
    kind: str  # one of `_MEASURES`, or constant
    formula: str  # of its curve

    def of(self, curves: Curves, by_day: bool) -> Floats:
        curve = curves[self.formula]
        if self.kind == "peak":
            return curve[:, 1:] if by_day else curve[:, 1:].max(axis=1, keepdims=True)
        return curve[:, -1:] - curve[:, :1] if self.kind == "total" else curve[:, -1:]


@dataclass(frozen=True)
class Goal:
    expr: Expr
    measures: dict[str, Measure]  # by their names in it

    @classmethod
    def of(cls, written: Expr) -> "Goal":
        measures: dict[str, Measure] = {}

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Name):
                measures[node.name] = Measure("constant", node.name)
            elif isinstance(node, Call) and node.function in _FUNCTIONS:
                kind = node.function if node.function in _MEASURES else "constant"
                curve = node.arguments[0] if kind in ("peak", "final") else node
                if calls(("peak", "final"), curve):
                    raise InputError(f"{show(node)} holds a peak or a final value. Move that out.")
                measures[show(node)] = Measure(kind, show(curve))
                return Name(show(node))
            return None

        return cls(rewrite(written, rule), measures)

    def __call__(self, curves: Curves, by_day: bool = False) -> Floats:
        """Return (points, 1). If it rises with its one peak, `by_day` takes each day for that."""
        peaks = [name for name, each in self.measures.items() if each.kind == "peak"]
        if by_day := by_day and len(peaks) == 1:
            ones = dict.fromkeys(self.measures, np.float64(1))
            by_day = evaluate(derivative(self.expr, peaks[0]), ones) > 0
        values = {name: each.of(curves, by_day) for name, each in self.measures.items()}
        count = len(next(iter(curves.values())))
        return np.asarray(evaluate(self.expr, values) + np.zeros((count, 1)))


class Constraint(NamedTuple):
    value: Goal
    limit: Goal
    excess: Goal  # 0 or less where it holds
    is_upper: bool

    @classmethod
    def of(cls, text: str) -> "Constraint":
        whole = parse(text, _FUNCTIONS)
        if not (isinstance(whole, Call) and whole.function in COMPARISONS and names(whole)):
            raise InputError(f"{text} is no constraint. Write one such as peak(I) <= 400.")
        (value, limit), is_upper = whole.arguments, "<" in whole.function
        if not calls(_MEASURES, value):
            value, limit, is_upper = limit, value, not is_upper
        excess = add([value, negate(limit)] if is_upper else [limit, negate(value)])
        return cls(Goal.of(value), Goal.of(limit), Goal.of(excess), is_upper)


def goal_of(text: str) -> Goal:
    if not calls(_MEASURES, written := parse(text, _FUNCTIONS)):
        raise InputError(f"{text} is no one number for a plan. Use total, peak or final in it.")
    return Goal.of(written)


def spending(text: str, levers: Collection[str]) -> Goal | None:
    """Return the terms of a sum that name a lever, within totals too. None if there are none."""

    def part(node: Expr) -> Expr:
        if set(levers).isdisjoint(names(node)):
            return ZERO
        if isinstance(node, Call) and node.function in ("+", "total"):
            return Call(node.function, tuple(map(part, node.arguments)))
        if isinstance(node, Call) and node.function in ("*", "/") and calls("total", node):
            own = (part(each) if calls("total", each) else each for each in node.arguments)
            return Call(node.function, tuple(own))
        return node

    found = part(parse(text, _FUNCTIONS))
    return None if found == ZERO else Goal.of(found)
