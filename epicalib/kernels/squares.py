"""The squared errors of all the rows within a long step, for little more than the cost of one.

A quantity that is linear in the state is a cubic within the step. Its summed squared error is a
quadratic form in the cubic's coefficients, whose entries are moments of the rows' times. The form
depends on the data alone, so it is made once for all candidates.
"""

from typing import Any

from epicalib.compiler.lanes import where
from epicalib.kernels.layout import FORM_ENTRIES

# A form's entries are the weighted sums of s^0 to s^6, of y s^0 to y s^3 and of y^2, for a row's
# value y at s days into the step. Then comes the level that is taken off y.
_LEVEL = FORM_ENTRIES - 1


def first_form(first_row: int, last_row: int, days: int) -> int:
    """Where the forms of a step size begin. Those of all fit into the problem's own rows."""
    return first_row + 2 * ((last_row - first_row) // days)


def fill_forms(
    forms: Any, step: int, data: Any, weights: Any, start: int, first: int, last: int
) -> None:
    """For the rows `first` to `last`, in a step from `start` to `last`.

    One of the values is taken off both sides, which keeps the digits that sums would cancel.
    """
    for quantity in range(data.shape[1]):
        level = m0 = m1 = m2 = m3 = m4 = m5 = m6 = d0 = d1 = d2 = d3 = squares = 0.0
        for row in range(first, last + 1):
            w = weights[row, quantity]
            if w > 0.0:
                level = level if m0 else data[row, quantity]
                s, y = float(row - start), data[row, quantity] - level
                ws, s2, s3 = w * s, s * s, s * s * s
                m0, m1, m2, m3 = m0 + w, m1 + ws, m2 + w * s2, m3 + w * s3
                m4, m5, m6 = m4 + ws * s3, m5 + w * s2 * s3, m6 + w * s3 * s3
                d0, d1, d2, d3 = d0 + w * y, d1 + ws * y, d2 + w * s2 * y, d3 + w * s3 * y
                squares += w * y * y
        for at, entry in enumerate((m0, m1, m2, m3, m4, m5, m6, d0, d1, d2, d3, squares, level)):
            forms[step, quantity, at] = entry


def summed_squares(forms: Any, step: int, quantity: int, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Of one quantity, which is a + b s + c s^2 + d s^3."""
    f = forms[step, quantity]
    a = a - f[_LEVEL]
    total = f[11] + a * (f[0] * a + 2.0 * (f[1] * b + f[2] * c + f[3] * d - f[7]))
    total += b * (f[2] * b + 2.0 * (f[3] * c + f[4] * d - f[8]))
    total += c * (f[4] * c + 2.0 * (f[5] * d - f[9])) + d * (f[6] * d - 2.0 * f[10])
    return where(total < 0.0, 0.0, total)


def trace_cubics(
    trace: Any, owners: Any, used: int, first: int, cubics: Any, days: Any, count: int
) -> None:
    """Write the quantities' values at `count` of the `days` into a step, from place `first` on.

    `cubics` (4 quantities, lanes) has all of their a, then b, c and d. Vectors run along the days,
    so a block with few candidates costs little.
    """
    width = len(cubics) // 4
    for lane in range(used):
        for at in range(width):
            a, b = cubics[at, lane], cubics[at + width, lane]
            c, d = cubics[at + 2 * width, lane], cubics[at + 3 * width, lane]
            owner = owners[lane]
            for day in range(count):
                s = days[day]
                trace[owner, at, first + day] = a + s * (b + s * (c + s * d))
