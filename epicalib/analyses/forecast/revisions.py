"""Correct the latest values of each group by how its earlier snapshots were revised."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.series import Series, guess_kind
from epicalib.series.ahead import recent_interval

_ROWS, _DAYS = 3, 21  # the latest rows are corrected: so many, or those of so many days
_SNAPSHOTS, _SNAPSHOT_DAYS = 12, 84  # and so many earlier ones are learned from
_HALF_WEIGHT = 20.0  # the count at which a revision weighs half
_LARGEST = np.log(2)  # a revision beyond this is a mishap, and counts as this
_OTHERS_WORTH = 4.0  # in revisions: the pull of all groups on one, and of no revision on all


def corrected(groups: Sequence[Series], published: int) -> list[Series]:
    """Of series as they stood on the day `published`.

    A row is multiplied by the mean factor by which rows of its age have since been revised.
    """
    found = [dict(series.columns) for series in groups]
    for name in groups[0].columns if groups else ():
        evidence = [_revisions(series, name, published) for series in groups]
        rows = max(each.shape[1] for each in evidence)
        sums, weights = np.stack([np.pad(e, ((0, 0), (rows - e.shape[1], 0))) for e in evidence], 1)
        common = sums.sum(axis=0) / (weights.sum(axis=0) + _OTHERS_WORTH)
        factors = np.exp((sums + _OTHERS_WORTH * common) / (weights + _OTHERS_WORTH))
        for columns, series, own in zip(found, groups, factors, strict=True):
            columns[name] = _scaled(series, name, own)
    return [replace(series, columns=own) for series, own in zip(groups, found, strict=True)]


def _is_cumulative(series: Series, name: str) -> bool:
    values = series.columns[name]
    return name not in series.new_counts and guess_kind(values[~np.isnan(values)]) == "cumulative"


def _counts(values: Floats, cumulative: bool) -> Floats:
    return np.diff(values, prepend=np.nan) if cumulative else values


def _revisions(series: Series, name: str, published: int) -> Floats:
    """For each latest row: the weighted sum of log revisions at its age, and their weight."""
    snapshots, step = series.snapshots, recent_interval(series)
    assert snapshots is not None
    ages = (published - series.days[-max(_ROWS, _DAYS // step) :]) // step
    earlier = snapshots.dates[snapshots.dates < published]
    recent = max(_SNAPSHOTS, int((earlier >= published - _SNAPSHOT_DAYS).sum()))
    cumulative, found = _is_cumulative(series, name), np.zeros((2, len(ages)))
    now = _counts(series.columns[name], cumulative)
    for date in earlier[-recent:].tolist():
        at = (np.searchsorted(series.days, date - ages * step, side="right") - 1).clip(min=0)
        then = _counts(snapshots.values(name, date, series.days), cumulative)[at]
        usable = ((date - series.days[at]) // step == ages) & (then > 0) & (now[at] > 0)
        then, later = then[usable], now[at][usable]
        weights = later / (later + _HALF_WEIGHT * (later % 1 == 0))
        found[:, usable] += [weights * np.log(later / then).clip(-_LARGEST, _LARGEST), weights]
    return found


def _scaled(series: Series, name: str, factors: Floats) -> Floats:
    """Whole numbers stay whole."""
    values, cumulative = series.columns[name].copy(), _is_cumulative(series, name)
    rows = min(len(values), len(factors))
    counts = _counts(values, cumulative)[-rows:]
    added = np.nan_to_num(counts.clip(min=0) * (factors[-rows:] - 1))
    added = np.where(counts % 1 == 0, added.round(), added)
    values[-rows:] += added.cumsum() if cumulative else added
    return values
