"""What the rows around a count lead one to expect of it."""

from itertools import combinations, product

import numpy as np

from epicalib.base.arrays import Floats, Ints

_WEEKS, _DAYS = (-21, -14, -7, 7, 14, 21), (-4, -3, -2, -1, 1, 2, 3, 4)
_ROWS = (-3, -2, -1, 1, 2, 3)
_REACH = max(_WEEKS) + max(_DAYS)
_LEAST_TERMS = 5  # with fewer, the weekdays cannot be told


def is_daily(days: Ints) -> bool:
    return len(days) > 1 and bool(np.median(np.diff(days)) == 1)


def expected_rates(days: Ints, rates: Floats) -> Floats:
    """Return for each row a median of what the others imply. NaN in `rates` implies nothing.

    A day is the same weekday of another week, times the change between the days around the two.
    Any other row lies on the exponential curve through two of its neighbours.
    """
    logs, known = np.log(rates + 0.5), ~np.isnan(rates)
    if not known.any():
        return np.zeros(len(days))
    places = (days - days[0] if is_daily(days) else np.arange(len(days))) + _REACH
    grid = np.full(places[-1] + _REACH + 1, np.nan)
    grid[places] = logs

    def at(offsets: Ints) -> Floats:
        return grid[places[:, None] + offsets]

    a, b = np.array([*combinations(_ROWS, 2)]).T
    found = median_of_rows((b * at(a) - a * at(b)) / (b - a), least=3)
    if is_daily(days):
        week, day = np.array([*product(_WEEKS, _DAYS)]).T
        by_weekday = median_of_rows(at(week) + at(day) - at(week + day), _LEAST_TERMS)
        for better in median_of_rows(at(np.array(_WEEKS)), least=2), by_weekday:
            found = np.where(np.isnan(better), found, better)
    found = np.where(np.isnan(found), np.interp(days, days[known], logs[known]), found)
    return np.asarray(np.exp(found.clip(max=logs[known].max() + 1)) - 0.5).clip(min=0)


def median_of_rows(terms: Floats, least: int = 1) -> Floats:
    """Return that of each row's known terms, or NaN. NumPy's nanmedian is far slower."""
    count, ordered = (~np.isnan(terms)).sum(axis=1), np.sort(terms, axis=1)
    rows = np.arange(len(terms))
    middle = (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
    return np.where(count >= least, middle, np.nan)
