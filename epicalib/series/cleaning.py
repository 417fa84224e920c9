"""Cleaning steps, then aggregation, as pure functions of the rows given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import counted
from epicalib.base.findings import Finding
from epicalib.series.aggregation import aggregate
from epicalib.series.days import block_starts
from epicalib.series.endings import incomplete_end
from epicalib.series.kinds import guess_kind
from epicalib.series.repairs import Repair, described, faulty_total, repaired
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings, Repairing, RollingMean


@dataclass(frozen=True)
class Change:
    """One cell that a step changed. `after` is NaN where the step dropped the value."""

    step: str
    column: str
    day: int
    before: float
    after: float


def prepare(
    series: Series, settings: DatasetSettings, cuts: Sequence[int] = (), moves_held_out: bool = True
) -> tuple[Series, tuple[Change, ...]]:
    """The series after the steps of `clean`, in order, and then `aggregate`.

    `cuts` are the last days of stretches that are fitted and held out by turns. No count is moved
    across one and, without `moves_held_out`, none within a held-out stretch.
    """
    stretches = np.searchsorted(cuts, series.days)
    changes: list[Change] = []
    if len(series.days) == 0:
        return series, ()
    for step in settings.clean:
        if isinstance(step, Repairing):
            mended = _repair(series, step, stretches, moves_held_out)
            changes += _changes("repair", series, mended.columns)
            series = mended
            continue
        name = step if isinstance(step, str) else "rolling_mean"
        cleaned = {
            column: _clean(series, column, step, stretches, moves_held_out)
            for column in series.columns
        }
        changes += _changes(name, series, cleaned)
        series = replace(series, columns=cleaned)
    if settings.aggregate:
        aggregated, recorded = aggregate(series, settings)
        changes += _changes("aggregate", series, recorded)
        series = aggregated
    return series, tuple(changes)


def _changes(step: str, series: Series, columns: dict[str, Floats]) -> list[Change]:
    return [
        Change(step, name, int(series.days[row]), float(before[row]), float(columns[name][row]))
        for name, before in series.columns.items()
        for row in np.flatnonzero((before != columns[name]) & ~np.isnan(before))
    ]


def _repair(series: Series, step: Repairing, stretches: Ints, moves_held_out: bool) -> Series:
    """Each stretch is mended by itself. A total goes on from where the one before has left it."""
    columns, repairs = dict(series.columns), list(series.repairs)
    for column, before in series.columns.items():
        known, is_new = ~np.isnan(before), column in series.new_counts
        if step.repair:
            is_meant = column.partition("[")[0] in step.repair  # with any stratum
        else:
            is_meant = is_new or is_total(series.rows(stretches % 2 == 0), column)
        after, offset = before.copy(), 0.0
        for stretch in np.unique(stretches[known]) if is_meant else ():
            own, is_fitted = known & (stretches == stretch), stretch % 2 == 0
            values, days = before[own], series.days[own]
            if is_fitted or moves_held_out:
                lengths = days - series.interval_starts[own] if is_new else None
                values, found = repaired(
                    days, lengths, values, series.calendar, step.keep_total, is_fitted
                )
                repairs += [(column, each) for each in found]
            after[own] = values + offset
            offset += 0 if is_new else (values - before[own])[~np.isnan(values)][-1]
        if is_meant and step.drop_incomplete:
            counts = after if is_new else np.diff(after, prepend=np.nan)
            own = np.flatnonzero(stretches == stretches[-1])
            rows, reason, _ = incomplete_end(series, counts)
            if len(late := own[len(own) - min(rows, len(own)) :]):
                first = int(series.interval_starts[late[0]]) + 1
                repairs.append((column, Repair("incomplete", first, 0, reason)))
                after[late] = np.nan
        columns[column] = after
    return replace(series, columns=columns, repairs=tuple(repairs))


def is_total(series: Series, column: str) -> bool:
    """Return whether a column looks cumulative, or does so but for a few faults."""
    known = ~np.isnan(series.columns[column])
    values = series.columns[column][known]
    is_plain = guess_kind(values) == "cumulative"
    return is_plain or bool(faulty_total(series.days[known], values, series.calendar))


def repair_findings(series: Series) -> list[Finding]:
    """Return a sentence on each repair and each column with censored cells, the latest first."""

    def when(day: int) -> str:
        return "day " * (not series.calendar) + series.label(day)

    said = [(r.day, column, described(r, column, when(r.day))) for column, r in series.repairs]
    for column, cells in series.censored.items():
        if days := [
            day
            for day in cells
            if len(series.days) and series.interval_starts[0] < day <= series.days[-1]
        ]:
            text = f"In {counted(len(days), 'row')} up to {when(max(days))}, {column} is only known"
            said.append((max(days), column, f"{text} within a range, whose middle is fitted."))
    place = f"{series.group}: " * bool(series.group)
    return [
        Finding("repaired", place + text, column, date=series.label(day))
        for day, column, text in sorted(said, reverse=True)
    ]


def _clean(
    series: Series, column: str, step: str | RollingMean, stretches: Ints, moves_held_out: bool
) -> Floats:
    before = series.columns[column]
    after, known, is_fitted = before.copy(), ~np.isnan(before), stretches % 2 == 0
    is_new = column in series.new_counts
    if not known.any():
        return after
    if isinstance(step, RollingMean):  # which looks back, and never ahead
        after[known] = _trailing_mean(series.days[known], before[known], step.rolling_mean)
    elif is_new or guess_kind(before[known & is_fitted]) == "cumulative":
        move = _clean_new if is_new else _clean_cumulative
        for stretch in np.unique(stretches[known & (is_fitted | moves_held_out)]):
            own = stretches == stretch
            after[own & known] = move(series.rows(own), known[own], before[own & known], step)
    return np.where(np.isclose(after, before, rtol=1e-12, atol=0), before, after)


def _clean_new(series: Series, known: Mask, counts: Floats, step: str) -> Floats:
    totals = np.concatenate([[0], counts.cumsum()])
    if step == "spread_zeros":
        lengths = (series.days - series.interval_starts)[known]
        cleaned = _spread_zeros(np.concatenate([[0], lengths.cumsum()]), totals)
    else:
        cleaned = _redistribute(totals, _quarters(series, known))
    touched = (cleaned != totals)[1:] | (cleaned != totals)[:-1]
    return np.where(touched, np.diff(cleaned), counts)


def _clean_cumulative(series: Series, known: Mask, totals: Floats, step: str) -> Floats:
    if step == "spread_zeros":
        return _spread_zeros(series.days[known], totals)
    # The first total is no day's count. As a block of its own, it changes only as a last resort.
    return _redistribute(np.concatenate([[0], totals]), np.union1d(_quarters(series, known), 1))[1:]


def _quarters(series: Series, known: Mask) -> Ints:
    """How many known rows come before each three-month block."""
    starts = block_starts(series.days, 3, series.calendar)
    return np.searchsorted(series.days[known], starts)


def _redistribute(totals: Floats, blocks: Ints) -> Floats:
    """Zero each block's negative counts and scale the others to the block's total.

    A block whose total is negative takes in earlier blocks until it is not.
    """
    totals = totals.copy()
    edges = np.union1d(blocks, len(totals) - 1)
    for index, last in enumerate(edges[1:], 1):
        if not (np.diff(totals[edges[index - 1] : last + 1]) < 0).any():
            continue
        first = next((edge for edge in edges[:index][::-1] if totals[edge] <= totals[last]), None)
        if first is not None:
            rises = np.diff(totals[first : last + 1]).clip(min=0).cumsum()
            shares = rises / rises[-1]
            scaled = totals[first] + (totals[last] - totals[first]) * shares
            totals[first + 1 : last + 1] = np.where(shares == 1, totals[last], scaled)
    return totals


def _spread_zeros(times: Ints, totals: Floats) -> Floats:
    """Share each count over the zero days before it, which joins the totals by straight lines."""
    moved = np.concatenate([[True], np.diff(totals) != 0])
    return np.interp(times, times[moved], totals[moved])


def _trailing_mean(days: Ints, values: Floats, window: int) -> Floats:
    firsts = np.searchsorted(days, days - window, side="right")
    return np.array([values[first:last].mean() for last, first in enumerate(firsts, 1)])
