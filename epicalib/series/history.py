"""Snapshots that are made of the versions of a file, one after another."""

from collections.abc import Sequence

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series.series import Series
from epicalib.series.snapshots import Snapshots


def extended(earlier: Snapshots | None, series: Series, dates: Ints) -> Snapshots:
    """Add the series as the last of `dates`. It replaces any version of that day or a later one."""
    days, published = np.empty((2, 0), dtype=np.int64)
    old = {name: np.empty(0) for name in series.columns}
    is_new = np.ones(len(series.days), dtype=bool)
    if earlier is not None and len(dates) > 1:
        kept = (earlier.published < dates[-1]) & np.isin(earlier.days, series.days)
        days, published = earlier.days[kept], earlier.published[kept]
        old = {name: earlier.columns[name][kept] for name in series.columns}
        was = np.array([earlier.values(name, dates[-2], series.days) for name in series.columns])
        now = np.array([*series.columns.values()])
        is_new = ((was != now) & ~(np.isnan(was) & np.isnan(now))).any(axis=0)
    days = np.r_[days, series.days[is_new]]
    published = np.r_[published, np.full(is_new.sum(), dates[-1])]
    order = np.lexsort((published, days))
    columns = {name: np.r_[old[name], own[is_new]][order] for name, own in series.columns.items()}
    return Snapshots(days[order], published[order], columns, dates, are_archives=True)


def is_revised(snapshots: Snapshots) -> bool:
    """Whether any value has changed, once it was there."""
    is_later = np.diff(snapshots.days) == 0
    return any((is_later & (np.abs(np.diff(own)) > 0)).any() for own in snapshots.columns.values())


def settled_change(pairs: Sequence[tuple[Snapshots, Series]], date: int) -> float:
    """How far the older half of the rows of that day has changed since, relative to its size.

    This is the median in the column that changed most. Revisions leave it near 0.
    """
    changes: dict[str, list[Floats]] = {}
    for earlier, series in pairs:
        for name, now in series.columns.items():
            was = earlier.values(name, date, series.days)
            shared = np.flatnonzero(np.abs(was) + np.abs(now) > 0)
            was, now = (each[shared[: (len(shared) + 1) // 2]] for each in (was, now))
            if len(shared):
                sizes = np.maximum(np.abs(was), np.abs(now))
                changes.setdefault(name, []).append(np.abs(now - was) / sizes)
    return max((float(np.median(np.concatenate(own))) for own in changes.values()), default=0.0)
