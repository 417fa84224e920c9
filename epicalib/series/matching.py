"""One group's series from several files, on one set of rows.

Counts cannot be split, so the rows are those of the file whose observed counts are coarsest.
Nothing is moved to another day, as a few days of growth would bias what two files tell together.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError, counted, listed
from epicalib.series.days import add_months
from epicalib.series.series import Series

# Observed as a count of its interval, or by its change over it; or an input that holds throughout
# it. Any other column has its value on its row's day.
Role = Literal["count", "total", "input"]
Roles = Mapping[str, Role]

_MONTH = 28, 31


class Part(NamedTuple):
    file: str
    series: Series


def matched(parts: Sequence[Part], roles: Roles) -> tuple[Series, list[str]]:
    """Return it with notes on all that was added up or left out. The population is the first's."""
    notes: list[str] = []
    lead, edges = _edges(parts, roles)
    days = np.unique(
        np.concatenate([edges[1:], *(_own_days(p.series, roles, edges) for p in parts)])
    )
    columns: dict[str, Floats] = {}
    censored: dict[str, dict[int, tuple[float, float]]] = {}
    for part in parts:
        rows = _Rows(part, lead.file, edges, days, notes.append)
        columns |= rows.columns(roles)
        censored |= {name: rows.margins(name) for name in part.series.censored}
    whole = replace(
        parts[0].series,
        days=days,
        interval_starts=edges[edges.searchsorted(days) - 1],
        columns=columns,
        new_counts=frozenset().union(*(part.series.new_counts for part in parts)),
        censored=censored,
    )
    return whole.rows(np.flatnonzero(~np.isnan([*columns.values()]).all(axis=0))), notes


def _length(series: Series) -> int:
    return int(np.median(series.days - series.interval_starts))


def _edges(parts: Sequence[Part], roles: Roles) -> tuple[Part, Ints]:
    """Return the part that sets the rows, and the day before the first row and each one's last."""

    def having(*wanted: Role | None) -> list[Part]:
        return [p for p in parts if any(roles.get(name) in wanted for name in p.series.columns)]

    flows, observed = having("count", "total"), having("count", "total", None) or [*parts]
    lead = max(flows, key=lambda part: _length(part.series), default=observed[0])
    edges = np.union1d(lead.series.interval_starts, lead.series.days)
    if not flows:
        edges = np.unique(np.concatenate([edges, *(part.series.days for part in observed)]))
    first = min(part.series.days[0] for part in observed)
    last = max(part.series.days[-1] for part in parts)
    step = _length(lead.series)
    counts = np.arange(-((edges[0] - first) // step + 2), (last - edges[0]) // step * 2 + 3)
    is_monthly = lead.series.calendar and _MONTH[0] < step <= _MONTH[1]
    regular = add_months(edges[0] + 1, counts) - 1 if is_monthly else edges[0] + step * counts
    within = np.searchsorted(lead.series.days, regular).clip(max=len(lead.series.days) - 1)
    is_inside = (regular > lead.series.interval_starts[within]) & (
        regular < lead.series.days[within]
    )
    edges = np.union1d(edges, regular[~is_inside])
    return lead, edges[max(0, edges.searchsorted(first) - 1) : edges.searchsorted(last) + 1]


def _is_level(series: Series, name: str, roles: Roles) -> bool:
    return name not in roles and name not in series.new_counts


def _own_days(series: Series, roles: Roles, edges: Ints) -> Ints:
    """Return the days of its levels, unless they come more often than the rows."""
    levels = [v for name, v in series.columns.items() if _is_level(series, name, roles)]
    days = (
        series.days[np.any([~np.isnan(each) for each in levels], axis=0)] if levels else edges[1:]
    )
    is_frequent = len(days) > 2 and np.median(np.diff(days)) < np.median(np.diff(edges))
    return edges[1:] if is_frequent else days[days > edges[0]]


class _Rows:
    """How one part's rows fall among the edges."""

    def __init__(
        self, part: Part, lead: str, edges: Ints, days: Ints, note: Callable[[str], None]
    ) -> None:
        self._file, self._series, self._lead = part.file, part.series, lead
        self._edges, self._days, self._note = edges, days, note
        self._ends = days.searchsorted(edges[1:])  # the rows that close each interval
        self._places: dict[str, Ints] = {}  # by column, the row to which each value goes, or -1

    def columns(self, roles: Roles) -> dict[str, Floats]:
        found, series, size = {}, self._series, len(self._days)
        for name, values in series.columns.items():
            if roles.get(name) == "input":
                found[name] = np.full(size, np.nan)
                found[name][self._ends] = self._averaged(name, values)
                continue
            is_count = name in series.new_counts
            places = self._summed(name) if is_count else self._on_their_days(name, name in roles)
            self._places[name], is_used = places, places >= 0
            sums = np.bincount(places[is_used], values[is_used], size)
            found[name] = np.where(np.isin(np.arange(size), places), sums, np.nan)
        return found

    def margins(self, name: str) -> dict[int, tuple[float, float]]:
        found: dict[int, tuple[float, float]] = {}
        places = dict(zip(self._series.days.tolist(), self._places.get(name, ()), strict=False))
        for day, (below, above) in self._series.censored[name].items():
            if (place := places.get(day, -1)) >= 0:
                so_far = found.get(end := int(self._days[place]), (0, 0))
                found[end] = so_far[0] + below, so_far[1] + above
        return found

    def _summed(self, name: str) -> Ints:
        """Counts go to the row that they fill together."""
        series, edges, size = self._series, self._edges, len(self._ends)
        known, lengths = ~np.isnan(series.columns[name]), series.days - series.interval_starts
        places = (edges.searchsorted(series.days) - 1).clip(0, size - 1)
        is_inside = (series.interval_starts >= edges[places]) & known
        is_used = (
            is_inside & (np.bincount(places, lengths * is_inside, size) == np.diff(edges))[places]
        )
        if 2 * is_used.sum() < known.sum():
            raise self._out_of_step(name)
        if np.bincount(places[is_used]).max(initial=0) > 1:
            self._note(f"added up {name} of {self._file} over each row of {self._lead}")
        self._tell_losses(name, known & ~is_used, f"they fill no whole row of {self._lead}")
        return np.where(is_used, self._ends[places], -1)

    def _on_their_days(self, name: str, is_total: bool) -> Ints:
        """A running total serves only where an interval ends."""
        series, known = self._series, ~np.isnan(self._series.columns[name])
        is_used = known & np.isin(series.days, self._edges[1:] if is_total else self._days)
        if known.any() and not is_used.any():
            raise self._out_of_step(name)
        why = f"each row of {self._lead} takes the value of its last day"
        self._tell_losses(name, known & ~is_used, why)
        return np.where(is_used, self._days.searchsorted(series.days), -1)

    def _out_of_step(self, name: str) -> InputError:
        return InputError(
            f"the rows of {name} in {self._file} do not add up to those of {self._lead}, and a "
            "count cannot be split. If a file's dates begin their rows, set its dated_by: start; "
            "if a row covers all days since the last, interval: irregular. If their weeks end on "
            "different days, set the joined file's shift, and allow for those days in its delay.",
            ("join",),
        )

    def _averaged(self, name: str, values: Floats) -> Floats:
        """An input keeps its mean over each row, and one of counts its rate."""
        series, edges = self._series, self._edges
        days = np.arange(edges[0], edges[-1]) + 1
        rows = series.days.searchsorted(days).clip(max=len(values) - 1)
        is_count = name in series.new_counts
        daily = (values / (series.days - series.interval_starts) if is_count else values)[rows]
        known = (days > series.interval_starts[rows]) & (days <= series.days[rows])
        known &= ~np.isnan(daily)
        firsts = edges[:-1] - edges[0]
        covered = np.add.reduceat(known.astype(float), firsts)
        means = np.add.reduceat(np.where(known, daily, 0), firsts) / np.where(
            covered, covered, np.nan
        )
        if np.median(np.diff(edges)) > _length(series):
            self._note(f"took {name} of {self._file} at its mean over each row of {self._lead}")
        early = (series.days <= edges[0]) & ~np.isnan(values)
        self._tell_losses(name, early, "they come before anything observed")
        return np.asarray(means * np.diff(edges) if is_count else means)

    def _tell_losses(self, name: str, is_lost: Mask, why: str) -> None:
        if is_lost.any():
            dates = listed(map(self._series.label, self._series.days[is_lost][::-1]), 3)
            lost = counted(int(is_lost.sum()), "value")
            self._note(f"left out {lost} of {name} in {self._file}, as {why}: {dates}")
