"""What the data give a model day by day: its inputs, binomial trials, and the day of the week."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError, KeyPath
from epicalib.expressions import Call, Expr, Name, Number, add, divide, multiply, rewrite, show
from epicalib.series import Series
from epicalib.series.quantities import quantity_values

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
INDICATORS = tuple(f"is {day}" for day in WEEKDAYS)  # covariates that are 1 on that day, else 0
_FACTOR, _LENGTH = "weekday[", "the interval's length"


def weekday_factors(data_side: str) -> list[str]:
    return [f"{_FACTOR}{data_side}][{day}]" for day in WEEKDAYS]


def weekday_set(parameter: str) -> str | None:
    """What the seven factors share in their names, if this parameter is one."""
    return parameter.rpartition("[")[0] if parameter.startswith(_FACTOR) else None


def weekday_effect(data_side: str) -> Expr:
    """The factor of the row's day, with the seven scaled to a mean of 1."""
    factors = [*map(Name, weekday_factors(data_side))]
    today = add(map(multiply, factors, map(Name, INDICATORS)))
    return multiply(divide(Number(7.0), add(factors)), today)


def indicator(name: str, days: Ints, calendar: bool) -> Floats:
    """Without dates, day 0 counts as a Monday."""
    return ((days + 3 * calendar) % 7 == INDICATORS.index(name)).astype(float)


class Schedule(NamedTuple):
    """A value for each of some rows, which holds from the row's `starts`, exclusive, to its day."""

    days: Ints
    starts: Ints
    values: Floats
    cut: float = np.inf  # the last day before the holdout

    def on(self, days: Ints) -> Floats:
        """A day that no row covers has the nearest value, but no fitted day a held-out one."""
        after = np.searchsorted(self.days, days).clip(max=len(self.days) - 1)
        before = np.maximum(after - 1, 0)
        earlier_is_nearer = days - self.days[before] <= self.starts[after] + 1 - days
        would_leak = (days <= self.cut) & (self.days[after] > self.cut)
        return self.values[np.where(earlier_is_nearer | would_leak, before, after)]

    def covers(self, days: Ints) -> Mask:
        after = np.searchsorted(self.days, days).clip(max=len(self.days) - 1)
        return (self.starts[after] < days) & (days <= self.days[after])


@dataclass(frozen=True)
class Covariate:
    data: Expr  # a formula of columns
    role: Literal["input", "trials"]
    key: KeyPath  # where the config gives it

    def by_row(self, series: Series, unit: float) -> Floats:
        """In an input, a count for the row's interval becomes a rate for each `unit` of days.

        That is done column by column, so a ratio of two counts stays as it is.
        """
        if self.role == "trials":
            return quantity_values(self.data, series)

        def as_rate(node: Expr) -> Expr | None:
            if isinstance(node, Name):
                return divide(node, Name(_LENGTH)) if node.name in series.new_counts else None
            if isinstance(node, Call) and node.function in ("diff", "cumsum"):
                return divide(node, Name(_LENGTH)) if node.function == "diff" else node
            return None

        lengths = {_LENGTH: (series.days - series.interval_starts) / unit}
        with_lengths = replace(series, columns=series.columns | lengths)
        return quantity_values(rewrite(self.data, as_rate), with_lengths)

    def schedule(self, series: Series, unit: float, cut: float = np.inf) -> Schedule:
        values = self.by_row(series, unit)
        known = ~np.isnan(values)
        if self.role == "trials" and not known.any():  # as in a region that a survey left out
            return Schedule(series.days[:1], series.interval_starts[:1], np.ones(1), cut)
        if not known[series.days <= cut].any():
            where = f" in {series.group}" if series.group else ""
            where += " before the holdout" if known.any() else ""
            raise InputError(
                f"{show(self.data)} has no value{where}. Use another column.", self.key
            )
        return Schedule(series.days[known], series.interval_starts[known], values[known], cut)
