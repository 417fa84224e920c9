"""The signs of formulas of constants, where some constants are estimated between bounds."""

from collections.abc import Mapping
from itertools import product

import numpy as np

from epicalib.base.errors import InputError, listed
from epicalib.expressions import (
    COMPARISONS,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    add,
    evaluate,
    is_affine,
    names,
    negate,
    rewrite,
    within_limits,
)
from epicalib.importing.system import System

Bounds = Mapping[str, tuple[float, float]]
_MOST_ESTIMATED = 16  # in one comparison, whose every corner is tried


class Constants:
    """`given` and `bounds` take the place of the model's own values."""

    def __init__(self, system: System, given: Mapping[str, Expr], bounds: Bounds) -> None:
        self._system, self._given, self._bounds = system, given, bounds
        self.compared: dict[str, None] = {}  # the names whose order among others has mattered

    def order(self, a: Expr, b: Expr) -> int:
        """Return the sign of a - b, which must be the same everywhere inside the bounds."""
        if a == b:
            return 0
        if ZERO not in (a, b):
            self.compared |= dict.fromkeys(names(a, b))
        difference = self._written_out(add([a, negate(b)]))
        estimated = names(difference)
        # What is affine in each name has its extremes at the corners.
        is_simple = all(is_affine(difference, {name}) for name in estimated)
        if is_simple and len(estimated) <= _MOST_ESTIMATED:
            corners = np.array(list(product(*(self._bounds[name] for name in estimated))))
            values = evaluate(difference, dict(zip(estimated, corners.T, strict=True)))
            if not np.isfinite(values).all():
                raise InputError("has a formula with no finite value. Correct it.")
            if np.min(values) >= 0 or np.max(values) <= 0:
                return int(np.sign(np.sum(values)))
        raise InputError(
            f"happens or not, or before or after another event, depending on the estimate of "
            f"{listed(estimated)}. Give bounds that settle that, with a time that is linear in "
            "the estimate, or write a piecewise rule."
        )

    def holds(self, condition: Expr) -> bool:
        """Return whether a condition on constants is true."""

        def decided(node: Expr) -> Expr | None:
            if not (isinstance(node, Call) and node.function in COMPARISONS):
                return None
            sign = self.order(*(rewrite(side, decided) for side in node.arguments))
            return truth(node.function, sign)

        return self.order(rewrite(condition, decided), ZERO) != 0

    def _written_out(self, expr: Expr) -> Expr:
        """Return a formula in the estimated names alone."""

        def meaning(node: Expr) -> Expr | None:
            if not isinstance(node, Name):
                return None
            if node.name in self._bounds and node.name not in self._given:
                return node
            if (formula := self._given.get(node.name) or self._system.formula(node.name)) is None:
                raise InputError(f"needs {node.name}, which has no value. State one.")
            return self._written_out(self._system.at_start(formula))

        return within_limits(rewrite(expr, meaning))


def truth(comparison: str, sign: int) -> Expr:
    """Return 1 or 0 for a comparison whose left side less its right has this sign."""
    holds = "=" in comparison if sign == 0 else (sign > 0) == (">" in comparison)
    return Number(float(holds))
