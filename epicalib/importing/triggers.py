"""The moments at which a trigger on time and constants turns true or false."""

from functools import cmp_to_key
from itertools import product
from typing import NamedTuple

from epicalib.base.errors import InputError
from epicalib.expressions import (
    COMPARISONS,
    ZERO,
    Call,
    Expr,
    calls,
    derivative,
    divide,
    is_affine,
    names,
    negate,
    rewrite,
    substitute,
)
from epicalib.importing.constants import Constants, truth
from epicalib.importing.mathematics import CLOCK, folded


class Moment(NamedTuple):
    """`time >= T` turns true at T, and `time > T` just after it."""

    time: Expr
    is_after: bool

    def order(self, other: "Moment", constants: Constants) -> int:
        """Return -1, 0 or 1 as this moment is before, at or after the other."""
        return constants.order(self.time, other.time) or self.is_after - other.is_after


def turns(trigger: Expr, was_true: bool, constants: Constants) -> list[tuple[Moment, bool]]:
    """Return each moment from time 0 on at which the trigger changes, with its new value."""
    crossings = {
        call: _crossing(call, constants)
        for call in calls(COMPARISONS, trigger)
        if _is_timed(call) and not any(map(_is_timed, calls(COMPARISONS, *call.arguments)))
    }
    times = dict.fromkeys(time for time, _ in crossings.values())
    later = sorted(
        (t for t in times if constants.order(t, ZERO) > 0), key=cmp_to_key(constants.order)
    )

    def value_at(moment: Moment) -> bool:
        def decided(node: Expr) -> Expr | None:
            if not (isinstance(node, Call) and node in crossings):
                return None
            time, direction = crossings[node]
            return truth(node.function, direction * moment.order(Moment(time, False), constants))

        if _is_timed(condition := rewrite(trigger, decided)):
            raise InputError(_NOT_LINEAR)
        return constants.holds(condition)

    distinct = [a for a, b in zip(later, [ZERO, *later], strict=False) if constants.order(a, b)]
    found = []
    for moment in map(Moment._make, product([ZERO, *distinct], (False, True))):
        if value_at(moment) != was_true:
            found.append((moment, was_true := not was_true))
    return found


_NOT_LINEAR = (
    "has a trigger that is not linear in time, so epicalib cannot tell when it happens. Compare "
    "time itself with a constant, as in time >= 30."
)


def _is_timed(expr: Expr) -> bool:
    return CLOCK.name in names(expr)


def _crossing(comparison: Call, constants: Constants) -> tuple[Expr, int]:
    """Return the time at which both sides are equal, and the sign of left less right after it."""
    left, right = comparison.arguments
    if _is_timed(right) and not _is_timed(left):
        time, direction = _crossing(Call(comparison.function, (right, left)), constants)
        return time, -direction
    if left == CLOCK and not _is_timed(right):
        return right, 1
    gap = Call("+", (left, negate(right)))
    if not is_affine(gap, {CLOCK.name}):
        raise InputError(_NOT_LINEAR)
    slope = folded(derivative(gap, CLOCK.name))
    if not (direction := constants.order(slope, ZERO)):
        raise InputError(_NOT_LINEAR)
    shortfall = substitute(Call("+", (right, negate(left))), {CLOCK.name: ZERO})
    return folded(divide(shortfall, slope)), direction
