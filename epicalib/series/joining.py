"""The series of several groups as one, with columns such as cases[child]."""

from collections.abc import Callable, Sequence

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.series.series import Series
from epicalib.series.snapshots import Snapshots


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
        _refuse_other_intervals(group, clash)
        for column, values in group.columns.items():
            columns[name(column, group.group)] = spread = np.full(len(days), np.nan)
            spread[rows] = values
    for group in groups:  # a row may hold others only if they share its start
        firsts = np.searchsorted(days, group.interval_starts, side="right")
        pairs = zip(firsts, np.searchsorted(days, group.days), strict=True)
        _refuse_other_intervals(
            group, np.array([(starts[a:b] != starts[b]).any() for a, b in pairs])
        )
    parts = [group for group in groups if group.group != total]
    sums = {
        name(column, total): [name(column, part.group) for part in parts]
        for column in groups[0].columns
        if np.isnan(columns.get(name(column, total), np.nan)).all()
    }
    labels = [*(part.group for part in parts), total]
    people = [part.population or np.nan for part in parts]
    return Series(
        group="",
        days=days,
        calendar=groups[0].calendar,
        columns=_with_sums(columns, sums),
        population=None if np.isnan(people).any() else sum(people),
        interval_starts=starts,
        new_counts=frozenset(name(c, label) for c in groups[0].new_counts for label in labels),
        population_changes=any(group.population_changes for group in groups),
        snapshots=_snapshots(groups, name, sums),
        censored={name(c, g.group): own for g in groups for c, own in g.censored.items()},
    )


def _with_sums(columns: dict[str, Floats], sums: dict[str, list[str]]) -> dict[str, Floats]:
    return columns | {
        whole: np.sum([columns[n] for n in parts], 0) for whole, parts in sums.items()
    }


def _snapshots(
    groups: Sequence[Series], name: Callable[[str, str], str], sums: dict[str, list[str]]
) -> Snapshots | None:
    """A change in any group is one of the whole."""
    own = {group.group: group.snapshots for group in groups if group.snapshots}
    if not own:
        return None
    changes = np.hstack([[each.days, each.published] for each in own.values()])
    days, published = np.unique(changes, axis=1)
    columns = {
        name(column, group): each.values(column, published, days)
        for group, each in own.items()
        for column in each.columns
    }
    return Snapshots(days, published, _with_sums(columns, sums), next(iter(own.values())).dates)


def _refuse_other_intervals(group: Series, wrong: np.ndarray) -> None:
    if wrong.any():
        raise InputError(
            f"the row of {group.group} for {group.label(group.days[wrong.argmax()])} covers other "
            "days than those of the other groups, and one fit needs the same rows. Set "
            "dataset.interval or dataset.aggregate, or leave that group out with dataset.select."
        )
