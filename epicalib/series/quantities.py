"""Formulas of a series' columns: the data side of `observe`, and what `first` reads."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import Expr, evaluate, parse
from epicalib.series.series import Series

DATA_FUNCTIONS = {"diff": 1, "cumsum": 1}


def parse_quantity(text: str) -> Expr:
    return parse(text, DATA_FUNCTIONS)


def quantity_values(expr: Expr, series: Series, segment: Series | None = None) -> Floats:
    """One value for each row of the segment, or of the series; NaN where there is none.

    `diff` may look back before the segment. `cumsum` starts with it, as the model's sums do.
    """
    days = (segment or series).days
    first = int(np.searchsorted(series.days, days[0])) if len(days) else 0
    follows = np.r_[False, series.interval_starts[1:] == series.days[:-1]]

    def column(values: Floats) -> Floats:
        return np.broadcast_to(values, series.days.shape).astype(float)

    def diff(values: Floats) -> Floats:
        return np.where(follows, np.diff(column(values), prepend=np.nan), np.nan)

    def cumsum(values: Floats) -> Floats:
        """A missing count is not zero, so the sum is unknown from there on."""
        counts = column(values)
        begun = np.maximum.accumulate(~np.isnan(counts) & (np.arange(len(counts)) >= first))
        counts[np.r_[False, begun[:-1]] & ~follows] = np.nan
        return np.where(begun, np.cumsum(np.where(begun, counts, 0)), np.nan)

    values = column(evaluate(expr, series.columns, {"diff": diff, "cumsum": cumsum}))
    return np.where(np.isfinite(values), values, np.nan)[first : first + len(days)]
