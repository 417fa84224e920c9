"""The series of several groups as one, with columns such as cases[child]."""

from collections.abc import Callable, Sequence

import numpy as np

from epicalib.base.errors import InputError
from epicalib.series.series import Series


def joined(groups: Sequence[Series], name: Callable[[str, str], str], total: str) -> Series:
    """`name(column, group)` is a column's name in the whole.

    The group `total` is the sum of the others, on the days on which all have a value, in each
    column that its own rows do not give.
    """
    days = np.unique(np.concatenate([group.days for group in groups]))
    starts, columns = np.full(len(days), days[-1]), {}
    for group in groups:
        rows = np.searchsorted(days, group.days)
        clash = (starts[rows] != group.interval_starts) & (starts[rows] < days[rows])
        starts[rows] = group.interval_starts
        _refuse_other_intervals(
            group, clash | (group.interval_starts < np.r_[-np.inf, days[:-1]][rows])
        )
        for column, values in group.columns.items():
            columns[name(column, group.group)] = spread = np.full(len(days), np.nan)
            spread[rows] = values
    parts = [group for group in groups if group.group != total]
    for column in groups[0].columns:
        if np.isnan(columns.get(name(column, total), np.nan)).all():
            columns[name(column, total)] = np.sum(
                [columns[name(column, p.group)] for p in parts], 0
            )
    labels = [*(part.group for part in parts), total]
    people = [part.population or np.nan for part in parts]
    return Series(
        group="",
        days=days,
        calendar=groups[0].calendar,
        columns=columns,
        population=None if np.isnan(people).any() else sum(people),
        interval_starts=starts,
        new_counts=frozenset(name(c, label) for c in groups[0].new_counts for label in labels),
        population_changes=any(group.population_changes for group in groups),
    )


def _refuse_other_intervals(group: Series, wrong: np.ndarray) -> None:
    if wrong.any():
        raise InputError(
            f"the row of {group.group} for {group.label(group.days[wrong.argmax()])} covers other "
            "days than those of the other groups, and one fit needs the same rows. Set "
            "dataset.interval or dataset.aggregate, or leave that group out with dataset.select."
        )
