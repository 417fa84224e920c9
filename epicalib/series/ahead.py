"""The reporting intervals that follow a series."""

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.days import add_months
from epicalib.series.series import Series

_RECENT_ROWS = 12


def recent_interval(series: Series) -> int:
    """The days that a recent row reports on."""
    return int(np.median((series.days - series.interval_starts)[series.is_whole][-_RECENT_ROWS:]))


def days_ahead(series: Series, count: int) -> Ints:
    """The last days of the reporting intervals that follow the series."""
    steps, last = np.arange(1, count + 1), int(series.days[-1])
    days, starts = series.days[-_RECENT_ROWS:], series.interval_starts[-_RECENT_ROWS:]
    for shift in (1, 0) if series.calendar else ():  # months are dated by their end, or otherwise
        if (add_months(starts + shift, 1) == days + shift).all():
            return add_months(last + shift, steps) - shift
    return last + recent_interval(series) * steps


def interval_ends(series: Series, last: int) -> Ints:
    """The data's reporting intervals, with more of the usual length in gaps and up to `last`."""
    series = series.rows(series.is_whole)
    known, usual = np.union1d(series.days, series.interval_starts), recent_interval(series)
    is_gap = ~np.isin(known[1:], series.days)
    gaps = zip(known[:-1][is_gap], known[1:][is_gap], strict=True)
    filled = [np.linspace(a, b, max(round((b - a) / usual), 1) + 1).round() for a, b in gaps]
    ahead = days_ahead(series, 2 * max(last - series.days[-1], 0) // usual + 1)
    return np.unique(np.concatenate([known, *filled, ahead[ahead <= last]])).astype(np.int64)
