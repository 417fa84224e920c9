"""What censored cells leave open of a quantity's latest counts."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import Expr, calls, names
from epicalib.series.series import Series


def margins_since(expr: Expr, raw: Series, start: int, last: int) -> Floats:
    """Return how far its count in the days after `start` may lie below and above its value.

    `raw` is the series as read. Of a column that is not of new counts, only the ends matter.
    """
    found = np.zeros(2)
    for name in names(expr):
        cells = raw.censored.get(name, {})
        if name in raw.new_counts:
            found += np.sum([cells[day] for day in cells if start < day <= last], axis=0)
        else:
            found += cells.get(last, (0, 0))
            found += cells.get(start, (0, 0))[::-1] if calls("diff", expr) else 0
    return found
