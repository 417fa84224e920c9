"""Running sums or means of seven days, as the new counts of weeks that do not overlap."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.series.series import Series


def whole_weeks(series: Series, rolling: Mapping[str, str], newest: int) -> Series:
    """Keep every seventh day, counted back from `newest`. Other new counts are summed to match."""

    def total(name: str, values: Floats) -> Floats:
        return np.rint(7 * values) if rolling.get(name) == "mean" else values

    lengths = series.days - series.interval_starts
    columns = {name: total(name, values) for name, values in series.columns.items()}
    is_kept = (newest - series.days) % 7 == 0
    starts = series.days - 7
    if np.median(lengths) == 7:
        is_kept, starts = np.full(len(lengths), True), series.interval_starts
    else:
        week = (newest - series.days) // 7
        week -= week.min()
        for name in series.new_counts - rolling.keys():
            is_whole = np.bincount(week, lengths)[week] == 7
            columns[name] = np.where(is_whole, np.bincount(week, columns[name])[week], np.nan)
    if snapshots := series.snapshots:
        own = np.isin(snapshots.days, series.days[is_kept])
        changes = {name: total(name, each[own]) for name, each in snapshots.columns.items()}
        snapshots = replace(
            snapshots, days=snapshots.days[own], published=snapshots.published[own], columns=changes
        )
    weeks = replace(series, columns=columns, interval_starts=starts, snapshots=snapshots)
    return weeks.rows(is_kept & ~np.isnan([*columns.values()]).all(axis=0))
