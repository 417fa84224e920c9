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
    whole = series.is_whole
    follows = np.r_[False, series.interval_starts[whole][1:] == series.days[whole][:-1]]

    def column(values: Floats) -> Floats:
        return np.broadcast_to(values, series.days.shape).astype(float)

    def placed(of_whole_rows: Floats) -> Floats:
        found = column(np.array(np.nan))
        found[whole] = of_whole_rows
        return found

    def diff(values: Floats) -> Floats:
        return placed(np.where(follows, np.diff(column(values)[whole], prepend=np.nan), np.nan))

    def cumsum(values: Floats) -> Floats:
        """A missing count is not zero, so the sum is unknown from there on."""
        counts = column(values)[whole]
        begun = np.maximum.accumulate(~np.isnan(counts) & (np.flatnonzero(whole) >= first))
        counts[np.r_[False, begun[:-1]] & ~follows] = np.nan
        return placed(np.where(begun, np.cumsum(np.where(begun, counts, 0)), np.nan))

    values = column(evaluate(expr, series.columns, {"diff": diff, "cumsum": cumsum}))
    return np.where(np.isfinite(values), values, np.nan)[first : first + len(days)]
