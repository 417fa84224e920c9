"""Choose among columns of numbers, by their headers and by how their values relate."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.series.kinds import Kind
from epicalib.series.reader.cells import folded, plain
from epicalib.series.reader.layout import Layout, label_columns
from epicalib.series.reader.numbers import is_number
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import is_code
from epicalib.series.settings import DatasetSettings
from epicalib.series.survey import meanings
from epicalib.series.survey.readings import are_sevenths

Columns = Mapping[str, Floats]  # by header, on the same rows

_CELLS, _MOST_COLUMNS = 500_000, 60  # that are looked at
_MOSTLY = 0.9
_ALIKE, _BACKLOG = 0.1, 0.05  # shares of a column's sum


class Choice(NamedTuple):
    header: str
    rivals: list[str]  # that are about as likely
    kind: Kind | None = None  # where one column holds the gains of another


def sample_columns(
    table: Table, layout: Layout, places: Sequence[int], settings: DatasetSettings
) -> dict[str, Floats]:
    """Return the values of the most varied series in the first selected rows, oldest first."""
    places = places[:_MOST_COLUMNS]
    labels = [at for at in label_columns(table, layout) if at not in places]
    wanted = {
        table.column(name, ("select", name)): {folded(each or "") for each in choices}
        for name, choices in settings.select.items()
    }
    rows = (
        cells + [""] * (len(table.header) - len(cells))
        for _, cells in table.rows(used=[*layout.columns, *wanted], browsed=[*places, *labels])
    )
    selected = (row for row in rows if all(folded(row[at]) in own for at, own in wanted.items()))
    kept = list(islice(selected, _CELLS // len(table.header)))
    dates = {tuple(row[at] for at in layout.columns) for row in kept}
    labels = [at for at in labels if _names_series(table, at, {row[at] for row in kept}, len(kept))]
    series = defaultdict(list)
    for row in kept:
        key = tuple(row[at] for at in labels) if len(dates) < _MOSTLY * len(kept) else ()
        series[key].append([row[at] for at in (*places, *layout.columns)])
    own = max(series.values(), key=lambda rows: len({c for row in rows for c in row}), default=[])
    if _is_newest_first([" ".join(row[len(places) :]) for row in own]):
        own.reverse()
    return {
        table.header[at]: np.array([_number(row[index]) for row in own])
        for index, at in enumerate(places)
    }


def _is_newest_first(dates: Sequence[str]) -> bool:
    """In any format, most dates differ from the one before in a single number."""
    numbers = [[int(each) for each in re.findall(r"\d{1,18}", date)] for date in dates]
    steps = ([b - a for a, b in zip(*pair, strict=False) if a != b] for pair in pairwise(numbers))
    return sum(1 if each[0] > 0 else -1 for each in steps if len(each) == 1) < 0


def _names_series(table: Table, place: int, cells: set[str], rows: int) -> bool:
    """Neither remarks do, nor counts that were empty in the first rows."""
    is_count = not table.sampled(place) and any(map(is_number, cells))
    return 3 * len(cells) <= rows and not (is_count and not is_code(table.header[place]))


def sample_rows(table: Table, layout: Layout, label: int, counts: int | None) -> dict[str, Floats]:
    """Return the values under each name in the column `label`, as if they were columns."""
    places = layout.columns if counts is None else [counts]
    found: dict[str, dict[object, float]] = defaultdict(dict)
    for _, row in islice(table.rows(used=[*layout.columns, *places, label]), _CELLS // len(places)):
        for at in places if len(row) > max(label, *places, *layout.columns) else ():
            date = at if counts is None else tuple(row[each] for each in layout.columns)
            found[row[label].strip()][date] = _number(row[at])
    dates = dict.fromkeys(date for own in found.values() for date in own)
    return {
        name: np.array([own.get(date, np.nan) for date in dates])
        for name, own in islice(found.items(), _MOST_COLUMNS)
    }


def _number(cell: str) -> float:
    """Either mark before three last digits is taken to separate thousands."""
    if not is_number(cell):
        return np.nan
    text = re.sub(r"[ '<≤=]", "", plain(cell))
    if re.fullmatch(r"-?[1-9]\d{0,2}([.,]\d{2,3})*[.,]\d{3}", text):
        text = re.sub("[.,]", "", text)
    return float(np.clip(float(re.sub(r"[.,](?=.*[.,])", "", text).replace(",", ".")), -1e99, 1e99))


def fault_of(header: str, columns: Columns) -> str | None:
    """Return what a column holds, if that is no count of people."""
    if fault := meanings.other_measure(header):
        return fault
    values = columns[header][~np.isnan(columns[header])]
    if not values.any():
        return None
    if meanings.names_week(header) and any(_rolls(columns[header], c) for c in columns.values()):
        return meanings.SUMS
    if meanings.names_mean(header):
        return None if meanings.names_week(header) or are_sevenths(values) else meanings.RATES
    if meanings.names_people(header):
        return None
    if _has_fractions(values) and not are_sevenths(values):
        return meanings.RATES
    low, middle, high = np.percentile(values, [10, 50, 90])
    # Between those percentiles a Poisson count spans 2.6 times the root of its mean.
    if len(values) >= 8 and middle >= 5 and high - low < np.sqrt(middle):
        return "nearly constant"
    others = (each for name, each in columns.items() if not meanings.other_measure(name))
    return meanings.RATES if any(_is_multiple(columns[header], each) for each in others) else None


def choose(headers: Sequence[str], columns: Columns) -> Choice:
    """Return the one that is meant, of `headers` that are equally likely by their words."""
    filled = {name: np.count_nonzero(np.nan_to_num(columns[name])) for name in headers}
    left = [name for name in headers if 4 * filled[name] >= max(filled.values())]

    def narrow(kept: list[str]) -> None:
        left[:] = kept or left

    narrow([name for name in left if not _has_fractions(columns[name])])
    narrow([a for a in left if not any(_is_multiple(columns[a], columns[b]) for b in left)])
    narrow([a for a in left if _is_sum(columns[a], [columns[b] for b in headers if b != a])])
    narrow([a for a in left if all(_share_of_gains(columns[b], columns[a]) < 0.5 for b in left)])
    narrow([name for name in left if meanings.stated_kind(name) != "current"])
    narrow([name for name in left if meanings.names_whole(name)])
    own = {name: meanings.qualifiers(name) for name in left}
    narrow([a for a in left if not any(own[b] < own[a] for b in left)])
    best, values = left[0], columns[left[0]]
    rivals = [name for name in left[1:] if filled[name] and not _are_alike(values, columns[name])]
    gains = max(columns, key=lambda name: _share_of_gains(values, columns[name]))
    if _share_of_gains(values, columns[gains]) >= 0.5:
        # A publisher leaves a backlog out of its new counts, but must add it to the total.
        totals = values[~np.isnan(values)]
        is_whole = not np.isnan(columns[gains][~np.isnan(values)][1:-1]).any()
        gained = np.nansum(columns[gains]) / max(abs(totals[-1] - totals[0]), 1)
        has_backlog = is_whole and gained < 1 - _BACKLOG
        return Choice(gains, rivals, "new") if has_backlog else Choice(best, rivals, "cumulative")
    is_new = any(_share_of_gains(each, values) >= 0.5 for each in columns.values())
    return Choice(best, rivals, "new" if is_new else None)


def _has_fractions(values: Floats) -> bool:
    values = values[np.nan_to_num(values) != 0]
    return bool(2 * np.count_nonzero(values % 1) > len(values))


def _both(one: Floats, other: Floats) -> tuple[Floats, Floats]:
    known = ~np.isnan(one + other)
    return one[known], other[known]


def _is_multiple(values: Floats, base: Floats) -> bool:
    """Return whether the values are another column's times a constant, and then rounded."""
    values, base = _both(values, base)
    if len(np.unique(values)) < 8 or not base.any() or _has_fractions(base):
        return False
    factor = values @ base / (base @ base)
    if factor <= 0 or abs(factor - 1) < _ALIKE:
        return False
    # Each of two exact multiples is one of the other, and the larger skips numbers.
    is_exact = factor < 1 and np.abs(base - values / factor).max() < 0.7
    return bool(np.abs(values - factor * base).max() < 0.7 and not is_exact)


def _rolls(values: Floats, daily: Floats) -> bool:
    """Return whether the values are about the running sums or means of seven `daily` ones."""
    if len(values) < 14 or _are_alike(values, daily, _ALIKE / 2):
        return False
    sums = np.convolve(daily, np.ones(7), "valid")
    return any(_are_alike(values[6:], sums / days, _ALIKE / 2) for days in (1, 7))


def _is_sum(values: Floats, others: Sequence[Floats]) -> bool:
    """Return whether it is the sum of two or more, which are sought from the largest down."""
    whole = np.nan_to_num(values)
    parts = sorted((np.nan_to_num(each) for each in others), key=lambda each: -each.sum())
    parts = [each for each in parts if 0 < each.sum() < whole.sum()]
    for first in range(len(parts)):
        rest = whole
        for part in parts[first:]:
            rest = rest - part if np.mean(rest >= part) >= _MOSTLY else rest
        if np.abs(rest).sum() <= 0.01 * whole.sum():
            return True
    return False


def _are_alike(one: Floats, other: Floats, share: float = _ALIKE) -> bool:
    one, other = _both(one, other)
    return bool(np.abs(one - other).sum() < share * np.abs(one).sum())


def _share_of_gains(totals: Floats, counts: Floats) -> float:
    """Return the share of a total's changes that `counts` hold, whichever way the rows run."""
    steps = np.diff(totals)
    moves = np.nan_to_num(steps) != 0
    if np.count_nonzero(moves) < 3 or np.array_equal(totals, counts) or np.mean(counts < 0) > 0.1:
        return 0.0
    return float(max(np.mean(own[moves]) for own in (steps == counts[1:], -steps == counts[:-1])))
