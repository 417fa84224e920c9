"""The squared errors of all the rows within a long step, for little more than the cost of one.

A quantity that is linear in the state is a cubic within the step, given by its value and slope at
both ends. Its summed squared error is a quadratic form in those four and 1. The form depends on the
data alone, so it is made once for all candidates.
"""

from typing import Any

from epicalib.kernels.functions import inline
from epicalib.kernels.lanes import where
from epicalib.kernels.layout import FORM_ENTRIES

# A form's entries are the upper triangle of its matrix, row by row, and then these.
_LEVEL, MADE = FORM_ENTRIES - 2, FORM_ENTRIES - 1


@inline
def first_form(first_row: int, last_row: int, days: int) -> int:
    """Where the forms of a rung begin. Those of all rungs fit into the problem's own rows."""
    return first_row + 2 * ((last_row - first_row) // days)


@inline
def fill_forms(
    forms: Any, step: int, data: Any, weights: Any, start: int, first: int, last: int
) -> None:
    """For the rows `first` to `last`, in a step from `start` to `last`.

    One of the values is taken off both sides, which keeps the digits that sums would cancel.
    """
    days = float(last - start)
    for quantity in range(data.shape[1]):
        level = 0.0
        for row in range(first, last + 1):
            level = data[row, quantity] if weights[row, quantity] > 0.0 else level
        forms[step, quantity, _LEVEL], forms[step, quantity, MADE] = level, 1.0
        for row in range(first, last + 1):
            if weights[row, quantity] > 0.0:
                s = (row - start) / days
                rise, hump = s * s * (3.0 - 2.0 * s), days * s * (1.0 - s)
                parts = (1.0 - rise, hump * (1.0 - s), rise, -hump * s, level - data[row, quantity])
                entry = 0
                for i in range(5):
                    weighted = weights[row, quantity] * parts[i]
                    for j in range(i, 5):
                        forms[step, quantity, entry] += (1 + (j > i)) * weighted * parts[j]
                        entry += 1


@inline
def summed_squares(forms: Any, step: int, quantity: int, y0: Any, k0: Any, y1: Any, k1: Any) -> Any:
    """Of one quantity, from its values and slopes at the step's ends."""
    f = forms[step, quantity]
    y0, y1 = y0 - f[_LEVEL], y1 - f[_LEVEL]
    total = f[14] + y0 * (f[4] + f[0] * y0 + f[1] * k0 + f[2] * y1 + f[3] * k1)
    total += k0 * (f[8] + f[5] * k0 + f[6] * y1 + f[7] * k1)
    total += y1 * (f[11] + f[9] * y1 + f[10] * k1) + k1 * (f[13] + f[12] * k1)
    return where(total < 0.0, 0.0, total)
