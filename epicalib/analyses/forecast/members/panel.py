"""One quantity of all groups on a common grid of intervals, which ends at the origin."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicalib.analyses.forecast.members.autoregression import autoregression
from epicalib.analyses.forecast.members.features import HORIZONS
from epicalib.analyses.forecast.members.learned import learned
from epicalib.analyses.forecast.method.targets import Target
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.arrays import Floats
from epicalib.problems.problem import Problem
from epicalib.series.ahead import recent_interval

_SLACK = 0.15  # of an interval, by which a row may miss the grid: months differ in length
_RECENT, _NEEDED = 6, 3  # of the latest intervals, so many must have a count
_LONGEST = 4000  # intervals
_IRREGULAR = "the latest rows are too few or irregular"


@dataclass(frozen=True)
class Counts:
    """Of one series, by interval up to its last; the increases, if it is cumulative."""

    values: Floats  # in units of `unit`; NaN where missing
    days: float  # in an interval
    unit: float
    end: float  # the last day, from 1970-01-01; NaN without a calendar

    @classmethod
    def of(cls, problem: Problem, quantity: int, target: Target) -> "Counts":
        series, days = problem.series, float(recent_interval(problem.series))
        days = 365.25 / 12 if 28 < days < 32 else days
        ago = (series.days[-1] - series.days) / days
        fits = (np.abs(ago - ago.round()) < _SLACK) & (ago < _LONGEST)
        if target.summed and not target.cumulative:
            fits &= np.abs((series.days - series.interval_starts) / days - 1) < _SLACK
        values = np.full(round(min(ago[0], _LONGEST)) + 1, np.nan)
        values[-1 - ago[fits].round().astype(int)] = problem.observed[fits, quantity]
        if target.cumulative:
            values = np.diff(values, prepend=np.nan)
        end = float(series.days[-1]) if series.calendar else np.nan
        return cls(np.where(values >= 0, values / target.unit, np.nan), days, target.unit, end)

    def before(self, intervals: int) -> "Counts":
        """Return the series without so many of its latest intervals."""
        return replace(self, values=self.values[:-intervals], end=self.end - intervals * self.days)

    @property
    def is_usable(self) -> bool:
        known = ~np.isnan(self.values[-_RECENT:])
        return bool(known[-1] and known.sum() >= _NEEDED)


@dataclass(frozen=True)
class Member:
    """One member's forecast of one series."""

    quantiles: Floats  # (horizons, levels), NaN where it cannot serve
    limit: str  # why it cannot


def forecast_groups(member: str, groups: Sequence[Counts], horizons: int) -> list[Member]:
    """Groups are pooled where they have the same interval."""
    found = [Member(np.full((horizons, len(LEVELS)), np.nan), _IRREGULAR) for _ in groups]
    for days in {counts.days for counts in groups if counts.is_usable}:
        places = [
            at for at, counts in enumerate(groups) if counts.is_usable and counts.days == days
        ]
        logs, limit = _logs(member, [groups[at] for at in places], horizons)
        for at, own in zip(places, logs, strict=True):
            found[at].quantiles[: len(own)] = np.expm1(own.clip(0, 40)) * groups[at].unit
            found[at] = Member(found[at].quantiles, limit)
    return found


def _logs(member: str, groups: list[Counts], horizons: int) -> tuple[Floats, str]:
    series, days = [counts.values for counts in groups], groups[0].days
    logs = np.full((len(series), max(map(len, series))), np.nan)
    for row, values in zip(logs, series, strict=True):
        row[-len(values) :] = np.log1p(values)
    observed, time = ~np.isnan(logs), np.arange(logs.shape[1])
    for row, known in zip(logs, observed, strict=True):
        row[:] = np.interp(time, time[known], row[known], left=np.nan)
    if member == "autoregression":
        return autoregression(logs, observed, days, horizons), "the series is too short"
    if days != 7:
        return np.empty((len(series), 0, len(LEVELS))), "it needs weekly data"
    return learned(logs, groups[0].end)[:, :horizons], f"it reaches {HORIZONS} weeks ahead"
