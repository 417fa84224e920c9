"""One column's reporting triangle: what was in of earlier rows, at the ages of the latest ones."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.series import Series, guess_kind

_ROWS, _DAYS = 12, 56  # the latest rows are completed: so many, or those of so many days
_SNAPSHOTS, _SNAPSHOT_DAYS = 26, 112  # and so many earlier ones are learned from
_PER_PEAK = 1e4  # counts that the peak of a fractional column is taken to stand for
_BUSY = 10  # counts that a snapshot usually adds, from which adding none is no chance


@dataclass(frozen=True)
class Triangle:
    """In counts. Of a cumulative column, these are its increases."""

    values: Floats  # the column itself
    cumulative: bool
    unit: float  # what stands for one count
    now: Floats  # (rows,), NaN where missing or negative
    then: Floats  # (snapshots, latest rows): the report of the row that had the same age then
    rows: Ints  # (snapshots, latest rows): which row that was, counted from the end as -1
    weekdays: Ints  # (snapshots,): the days by which each follows the latest's weekday
    is_awaited: Mask  # (latest rows,): whether it ends after the last snapshot that brought news

    @classmethod
    def of(cls, series: Series, name: str, published: int, step: int) -> "Triangle":
        """A snapshot that adds nothing, where others add much, is a skipped publication."""
        snapshots, values, days = series.snapshots, series.columns[name], series.days
        assert snapshots is not None
        known = values[~np.isnan(values)]
        cumulative = name not in series.new_counts and guess_kind(known) == "cumulative"
        unit = float(np.abs(known).max() / _PER_PEAK) if (known % 1).any() else 1.0

        def counts(at: Ints, date: int | Ints) -> Floats:
            found = snapshots.values(name, date, days[at])
            if cumulative:
                found -= np.where(at > 0, snapshots.values(name, date, days[at - 1]), np.nan)
            return np.where(found >= 0, found / unit, np.nan)

        dates = np.r_[snapshots.dates[snapshots.dates < published], published]
        dates = dates[
            -max(_SNAPSHOTS + 1, int((dates >= published - _SNAPSHOT_DAYS).sum())) :, None
        ]
        back = np.arange(-max(_ROWS, _DAYS // step), 0)
        newest = (np.searchsorted(days, dates[1:], side="right") + back).clip(min=0)
        before, after = (np.nan_to_num(counts(newest, each)) for each in (dates[:-1], dates[1:]))
        news = np.abs(after - before).sum(axis=1)
        is_live = np.r_[True, (news > 0) | (np.median(news) < _BUSY if len(news) else True)]
        last, latest = int(dates[is_live][-1, 0]), (len(days) + back).clip(min=0)
        ages, dates = (last - days[latest]) // step, dates[:-1]
        at = (np.searchsorted(days, dates - ages * step, side="right") - 1).clip(min=0)
        is_alike = ((dates - days[at]) // step == ages) & (at < latest) & is_live[:-1, None]
        then, now = (
            np.where(is_alike, counts(at, dates), np.nan),
            counts(np.arange(len(days)), last),
        )
        is_awaited = (ages < 0) & (last < published)
        now[latest[is_awaited]] = counts(latest[is_awaited], published)
        weekdays = (dates[:, 0] - last) % 7
        return cls(values, cumulative, unit, now, then, at - len(days), weekdays, is_awaited)

    def column(self, latest: Floats) -> Floats:
        """Return the column with these counts in its latest rows."""
        values, rows = self.values.copy(), min(len(self.values), len(latest))
        added = np.nan_to_num(latest[-rows:] - self.now[-rows:])
        added *= self.unit * (np.abs(added) > 1e-6)
        values[-rows:] += added.cumsum() if self.cumulative else added
        return values
