"""Tell which dates of a line list cannot be right, and fill in those that it lacks.

A case that lacks one of its dates takes the delay of a case like it (a hot deck). Leaving it out
would read as a decline, since the newest cases lack their onset most often.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.base.errors import InputError, counted
from epicalib.series.reader.reports import UNKNOWN, Cases

_LONG_DELAY, _TIMES_QUARTILE = 180, 10  # beyond both, a delay casts doubt on its two dates
_FEW, _FEW_SHARE = 2, 0.01  # the cases at either end that may be strays
_NEARLY_A_YEAR = 330
_TIMES_LONGEST, _RECENT = 3, 20  # a silence is so many times the longest of the recent gaps
_DONORS = 30  # the fewest cases that a delay is drawn from
_PIECES = 50  # the most delays that one row of many cases gets
_REDRAWS = 20
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and need no seed

Tell = Callable[[Cases, Mask, str], None]  # of some cases, what was done with them


def without_strays(cases: Cases, slack: int, trusted: tuple[float, float], tell: Tell) -> Cases:
    """Return the cases with their mistyped dates unknown.

    A report may precede its row's date by `slack` days. `trusted` are the stated start and end.
    """
    days, reports, sizes = cases.days, cases.reports, np.abs(cases.counts)
    has_day, has_report = days != UNKNOWN, reports != UNKNOWN
    has_both, delays = has_day & has_report, reports - days
    in_order = has_both & (delays >= -slack)
    if 2 * sizes[in_order].sum() <= sizes[has_both].sum():
        raise _no_delays()
    longest = max(_LONG_DELAY, _TIMES_QUARTILE * np.quantile(delays[in_order], 0.25))
    is_sound = ~has_both | (in_order & (delays <= longest))
    first, last = _body(
        np.r_[days[is_sound & has_day], reports[is_sound & has_report]],
        np.r_[sizes[is_sound & has_day], sizes[is_sound & has_report]] / 2,
    )
    first = min(first, trusted[0]) if np.isfinite(trusted[0]) else first
    last = max(last, trusted[1]) if np.isfinite(trusted[1]) else last
    far_day = has_day & ((days < first) | (days > last))
    far_report = has_report & ((reports < first) | (reports > last))
    if not (in_order & ~far_day & ~far_report).any():
        raise _no_delays()
    days = np.where(far_day, UNKNOWN, days)
    far_report |= reports > _last_report(days, np.where(far_report, UNKNOWN, reports), sizes)
    tell(cases, far_day | far_report, "took a date far from all others as missing in {}")
    return replace(cases, days=days, reports=np.where(far_report, UNKNOWN, reports))


def _no_delays() -> InputError:
    return InputError(
        "is empty, or earlier than dataset.date, in most rows. Name the date on which a case "
        "became known, and in dataset.date that of its onset.",
        ("as_of",),
    )


def tallied(days: Ints, sizes: Floats) -> tuple[Ints, Floats]:
    """The different days in order, and the sum of the sizes on each."""
    if np.ptp(days) > 100 * limits.DAYS:
        days, places = np.unique(days, return_inverse=True)
        return days, np.bincount(places, sizes).astype(float)
    sums = np.bincount(days - days.min(), sizes).astype(float)
    return np.flatnonzero(sums) + days.min(), sums[sums > 0]


def _few(total: float) -> float:
    return min(max(_FEW, _FEW_SHARE * total), total / 5)


def _body(days: Ints, sizes: Floats) -> tuple[float, float]:
    """The first and last day, without a few that only a wrong year puts so far from the rest."""
    days, sizes = tallied(days, sizes)
    sums, gaps = sizes.cumsum(), np.diff(days)
    low, high = np.searchsorted(sums, [_few(sums[-1]) + 1e-9, sums[-1] - _few(sums[-1])])
    if high - low > _RECENT:  # one day, such as 1900-01-01, may stand for many unknown ones
        low, high = max(low, 1), min(high, len(days) - 2)
    span = days[high] - days[low]
    usual = _TIMES_LONGEST * gaps[low:high].max(initial=0)
    (wide,) = (gaps > max(_NEARLY_A_YEAR - span, min(span / 2, _NEARLY_A_YEAR), usual)).nonzero()
    return days[wide[wide < low].max(initial=-1) + 1], days[
        wide[wide >= high].min(initial=len(gaps))
    ]


def _last_report(days: Ints, reports: Ints, sizes: Floats) -> int:
    """A few reports after a silence do not count, unless one of their cases began in it."""
    known = reports != UNKNOWN
    dates, sums = tallied(reports[known], sizes[known])
    gaps, later = np.diff(dates), sums.sum() - sums.cumsum()
    for at in np.flatnonzero((later[:-1] <= _few(sums.sum())) & (gaps > 7)):
        is_silence = gaps[at] > _TIMES_LONGEST * gaps[:at][-_RECENT:].max(initial=0)
        if is_silence and not ((days > dates[at]) & (reports >= days)).any():
            return int(dates[at])
    return int(dates[-1])


def filled_in(cases: Cases, slack: int, all_have_day: bool, order: Ints, tell: Tell) -> Cases:
    """Return the cases that can be placed, with both dates. `order` ranks each entry's group.

    Unless `all_have_day`, an empty cell means that there was no such event, as with a death.
    """
    days, reports = cases.days, cases.reports
    is_early = (reports != UNKNOWN) & (reports < days - slack)
    if all_have_day:
        tell(cases, is_early, "took {date} as missing in {} where it is after {report}")
        days = np.where(is_early, UNKNOWN, days)
    else:
        tell(cases, is_early, "took {report} as missing in {} where it is before {date}")
        reports = np.where(is_early, UNKNOWN, reports)
    cases, last = replace(cases, days=days, reports=reports), reports.max()
    has_day, has_report = days != UNKNOWN, reports != UNKNOWN
    no_day = ~has_day & has_report & all_have_day
    no_report = has_day & ~has_report & (days - slack <= last)
    if not (is_whole := has_day & has_report).any():
        raise _no_delays()
    tell(cases, no_day, "gave {} with no usable {date} the delays of others reported at the time")
    tell(cases, no_report, "gave {} with no usable {report} the delays of others of that {date}")
    tell(cases, ~(is_whole | no_day | no_report), "left out {} for want of a usable {date}")
    parts = [whole := cases if is_whole.all() else cases.rows(is_whole)]
    delays, sizes = whole.reports - whole.days, np.abs(whole.counts)
    if no_day.any():
        own = _in_pieces(cases.rows(no_day), reports[no_day], order)
        drawn = _deck(whole.reports, delays, sizes)(own.reports, 0)
        parts.append(replace(own, days=own.reports - drawn))
    if no_report.any():
        own = _in_pieces(cases.rows(no_report), days[no_report], order)
        draw = _deck(whole.days, delays, sizes)
        found = own.days + draw(own.days, 0)
        for turn in range(1, _REDRAWS):  # the case is in the file, so it has been reported
            found[found > last] = (late := own.days[found > last]) + draw(late, turn)
        parts.append(replace(own, reports=found.clip(max=last)))
    return Cases(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _in_pieces(cases: Cases, keys: Ints, order: Ints) -> Cases:
    """Split rows of several cases, and sort them so that the file's order is of no account."""
    cases = cases.rows(np.lexsort((cases.counts, order[cases.entries], keys)))
    pieces = np.abs(cases.counts).clip(max=_PIECES).astype(int)
    if pieces.sum() > limits.SNAPSHOT_VALUES:
        raise InputError(
            f"would fill in a date for {counted(pieces.sum(), 'case')}, over the limit of "
            f"{limits.SNAPSHOT_VALUES:,}. Narrow dataset.select.",
            ("as_of",),
        )
    rows = np.repeat(np.arange(len(pieces)), pieces)
    place = np.arange(len(rows)) - (pieces.cumsum() - pieces)[rows]
    return replace(cases.rows(rows), counts=(cases.counts[rows] + place) // pieces[rows])


def _deck(keys: Ints, delays: Ints, sizes: Floats) -> Callable[[Ints, int], Ints]:
    """Return what draws a delay for each of some sorted days, from the cases with that key.

    Where they are few, those of the days before join them. Later ones do so only at the very start.
    """
    first, shortest, width = keys.min(), delays.min(), np.ptp(delays) + 1
    pairs, sizes = tallied((keys - first) * width + delays - shortest, sizes)
    keys, sums = pairs // width + first, np.r_[0, sizes.cumsum()]

    def draw(days: Ints, turn: int) -> Ints:
        high = sums[np.searchsorted(keys, days.clip(min=first), side="right")]
        oldest = (np.searchsorted(sums, high - _DONORS, side="right") - 1).clip(min=0)
        low = sums[np.searchsorted(keys, keys[oldest])]
        rank = np.arange(len(days)) - np.searchsorted(days, days)
        share = ((rank + turn) * _GOLDEN + days * 2**0.5) % 1
        at = np.searchsorted(sums, low + share * (high - low), side="right") - 1
        return pairs[at] % width + shortest

    return draw
