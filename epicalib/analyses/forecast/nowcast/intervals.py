"""The nowcast in the intervals that are forecast."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicalib.analyses.forecast.members.panel import Member
from epicalib.analyses.forecast.method.targets import WEEK
from epicalib.analyses.forecast.pooling import widened
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.base.arrays import Floats, Ints
from epicalib.problems.problem import Problem

_FEWEST = 4  # intervals


@dataclass(frozen=True, eq=False)
class Nowcast:
    """Of one quantity."""

    problem: Problem  # as it is fitted
    reported: Problem  # in the intervals that are forecast
    at: int
    counts: Floats  # (draws, rows): the final ones of the problem's last rows

    def _added(self, after: Ints | Floats, until: Ints) -> Floats:
        """Return what is still to come in each of some spans of days, as (draws, spans)."""
        first = len(self.problem.observed) - self.counts.shape[1]
        days, reported = self.problem.series.days[first:], self.problem.increases[first:, self.at]
        is_within = (after < days[:, None]) & (days[:, None] <= until)
        return np.asarray(np.nan_to_num(self.counts - reported) @ is_within)

    def _possible(self, values: Floats) -> Floats:
        observed = self.problem.observed[-4 * WEEK :, self.at]
        return values if np.nan_to_num(observed % 1).any() else values.round()

    @cached_property
    def intervals(self) -> Floats:
        """The quantiles (intervals, levels) from the first that is open, or the last four."""
        series, kind = self.reported.series, self.problem.kinds[self.at]
        settled = self.problem.series.days[: len(self.problem.observed) - self.counts.shape[1]]
        still_open = (series.days > settled[-1]).sum() if len(settled) else len(series.days)
        own = slice(-max(int(still_open), _FEWEST), None)
        starts = {"new": series.interval_starts, "current": series.days - 1}
        after = starts.get(kind, np.full(len(series.days), -np.inf))[own]
        values = self.reported.observed[own, self.at] + self._added(after, series.days[own])
        return self._possible(np.quantile(values, LEVELS, axis=0).T)

    @cached_property
    def past(self) -> Floats:
        """The known values of all intervals, with the medians of those."""
        values = self.reported.observed[:, self.at].copy()
        values[-len(self.intervals) :] = self.intervals[:, LEVELS.index(0.5)]
        return values[~np.isnan(values)]

    def moved(self, member: Member) -> Member:
        """Return a forecast from the rough guess at the last interval as one from its nowcast."""
        problem, at = self.problem, self.at
        if not problem.pending:
            return member
        span = self.reported.series.interval_starts[-1:], problem.series.days[-1:]
        if problem.kinds[at] == "current":
            span = span[1] - 1, span[1]
        own, unit = problem.series.days > span[0], problem.units[at]
        drawn = np.nansum(problem.increases[own, at]) + self._added(*span)
        logs = np.log1p(drawn.clip(min=0) / unit)
        low, median, high = np.quantile(logs, [0.16, 0.5, 0.84])
        shift = median - np.log1p(max(np.nansum(problem.pending.expected[own, at]), 0) / unit)
        logs = widened(np.log1p(member.quantiles / unit) + shift, (high - low) / 2)
        return replace(member, quantiles=np.expm1(logs.clip(min=0)) * unit)

    def latest(self) -> tuple[float, Floats]:
        """Return the count of the last week or longer interval, as reported and as draws.

        Of a current count, it is the last value.
        """
        days, is_current = self.problem.series.days, self.problem.kinds[self.at] == "current"
        after = days[-1:] - (1 if is_current else WEEK)
        reported = float(np.nansum(self.problem.increases[days > after, self.at]))
        return reported, self._possible(reported + self._added(after, days[-1:])[:, 0])
