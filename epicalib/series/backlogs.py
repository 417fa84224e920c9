"""Tell reports that hold earlier days' cases from a real rise, from batches and from noise.

benchmarks/repairs.py measures what the constants do to sound series, and to faulty ones.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicalib.base.arrays import Floats, Ints
from epicalib.series.expectation import expected_rates, is_daily, median_of_rows

RATIO = 2.0  # by which a backlog exceeds its neighbours, and what they lead up to
_DEVIATIONS = 5.0  # by which it exceeds its expected count, on the scale of cube roots
_SPARSE, _LARGE = 5, 20  # counts in a row
_WIDEST = 3  # days over which one backlog may be released
_NEARBY, _CONTEXT, _FEWEST = 7, 56, 6  # rows: its neighbours, and those that show the noise


class Backlog(NamedTuple):
    rows: Ints  # that hold it
    late: Ints  # just before, and nearly empty
    expected: Floats  # counts, of the late rows and then of its own


def backlogs(days: Ints, lengths: Ints, counts: Floats) -> Iterator[Backlog]:
    """Yield them in order of date. `counts` may be mended in place as they come."""
    done = 0
    for first, end in _suspects(days, lengths, counts):
        start = max(first - _CONTEXT, 0)
        part = slice(start, end + _CONTEXT)
        rows = np.arange(first, end) - start
        found = _judged(days[part], lengths[part], counts[part], rows) if first >= done else None
        # More than all before it, on top of small counts, is an outbreak from one source.
        could_be_old = counts[first:end].sum() < counts[:first].sum()
        if found and (could_be_old or found.expected[-1] >= _LARGE):
            done = end
            yield Backlog(found.rows + start, found.late + start, found.expected)


def _suspects(days: Ints, lengths: Ints, counts: Floats) -> list[tuple[int, int]]:
    """Return the runs of rows that stand out from both sides, or follow a row of 0."""
    if len(counts) <= _FEWEST + 1:
        return []
    rates, found = counts / lengths, set[tuple[int, int]]()
    spread = counts / np.maximum(lengths, np.diff(days, prepend=days[0]))  # over any gap too
    padded = np.pad(rates, _NEARBY, constant_values=np.nan)
    for width in range(1, _WIDEST + 1) if is_daily(days) else (1,):
        windows = sliding_window_view(padded, 2 * _NEARBY + width)
        sides = windows[:, :_NEARBY][:, ::-1], windows[:, -_NEARBY:]
        bar = np.fmax(*(_leads_up_to(side, 3 if is_daily(days) else 1) for side in sides))
        if is_daily(days):  # the second highest, as one may be another backlog
            bar = np.fmax(bar, np.sort(np.nan_to_num(np.hstack(sides)), axis=1)[:, -2])
        stands_out = sliding_window_view(spread, width).min(axis=1) > RATIO * bar
        stands_out[0] = False
        stands_out[-1] &= width == 1  # a second high row bears out a rise
        found |= {(row, row + width) for row in np.flatnonzero(stands_out).tolist()}
    if (resumes := (counts[:-1] == 0) & (counts[1:] >= _LARGE)).any():
        resumes &= (expected_rates(days, rates) * lengths)[:-1] >= _LARGE
        found |= {(row + 1, row + 2) for row in np.flatnonzero(resumes).tolist()}
    return sorted((first, end) for first, end in found if counts[first] >= _LARGE)


def _leads_up_to(side: Floats, rows: int) -> Floats:
    """Return the nearest rate, times any rise to it from the next `rows` beyond."""
    beyond = median_of_rows(side[:, 1 : 1 + rows])
    return np.asarray(side[:, 0] * np.fmax((side[:, 0] + 1) / (beyond + 1), 1))


def _judged(days: Ints, lengths: Ints, counts: Floats, rows: Ints) -> Backlog | None:
    rates, first = counts / lengths, int(rows[0])
    before = rates[:first][rates[:first] > 0][-_NEARBY:]
    if not len(before):
        return None
    while first and rates[first - 1] < np.median(before) / 4:
        first -= 1
    others = rates.copy()
    others[first : rows[-1] + 1] = np.nan
    expected = expected_rates(days, others) * lengths
    late = np.arange(first, rows[0])
    late = late[counts[late] < expected[late] / 4]
    is_telling = ~np.isnan(others) & (np.maximum(counts, expected) >= 1)
    if is_telling.sum() < _FEWEST:
        return None
    # Cube roots make gamma noise nearly normal. Few rows tell its size poorly.
    errors = np.abs(np.cbrt((counts + 1) / (expected + 1)) - 1)[is_telling]
    noise = np.sqrt(np.pi / 2) * errors.mean() * (1 + _FEWEST / len(errors))
    near = others[max(first - _NEARBY, 0) : rows[-1] + 1 + _NEARBY]
    usual = np.maximum(expected[rows], np.nanmedian(near) * lengths[rows]).sum()
    if usual < _SPARSE * len(rows):
        return None
    ratio, missed = counts[rows].sum() / usual, expected[late].sum()
    is_high = ratio > RATIO and np.cbrt(ratio) - 1 > _DEVIATIONS * max(noise, usual**-0.5 / 3)
    is_low = missed >= _LARGE and _DEVIATIONS * noise < 1 and not counts[late].any()
    if is_high or (is_low and counts[rows].sum() > usual + missed / 2):
        return Backlog(rows, late, expected[np.r_[late, rows]])
    return None
