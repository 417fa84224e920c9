"""The cleaning step `repair`: faults of reporting, each told apart and mended in its own rows."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series.backlogs import RATIO, backlogs
from epicalib.series.expectation import expected_rates, is_daily

_TYPO_ROWS = 3  # for which a wrong total may stand
_RISES = 20  # for each fall, in a total whose header does not name it so
_NEW_YEAR, _SEASON = 14, 300  # days: from 1 January to a first total, and between two restarts
_RECENT = 28  # days that stay as they are; also the shortest past that takes old cases

Fault = Literal[
    "restart", "typo", "removal", "backlog", "late", "spike", "jump", "fall", "incomplete"
]


class Repair(NamedTuple):
    fault: Fault
    day: int
    amount: float
    reason: str = ""


def repaired(
    days: Ints,
    lengths: Ints | None,
    values: Floats,
    calendar: bool,
    keeps_total: bool = False,
    sets_aside: bool = True,
) -> tuple[Floats, list[Repair]]:
    """Return known values without their faults, and the faults. Totals have no `lengths`.

    A last row that only the next can explain becomes NaN if `sets_aside`.
    """
    found: list[Repair] = []
    if is_total := lengths is None:
        totals, found = continued(days, values, calendar)
        days, lengths, read = days[1:], np.diff(days), np.diff(totals)
    else:
        totals = read = values
    assert lengths is not None
    if not len(read):
        return values, found
    counts = read.copy()
    found += [*_mend_falls(days, lengths, counts), *_mend_backlogs(days, lengths, counts)]
    if not found:
        return values, found
    if keeps_total:
        for each in found:
            if each.fault in ("backlog", "removal"):
                _add_to_past(days, counts, each)
    added = (counts - read).cumsum()
    added = added.round() if (values % 1 == 0).all() else added.round(9)
    after = totals + (np.r_[0, added] if is_total else np.diff(added, prepend=0))
    # Rounding must leave no fall.
    after = np.maximum.accumulate(after) if is_total else after.clip(min=0)
    if any(each.fault in ("spike", "fall") for each in found):
        if sets_aside:
            after[-1] = np.nan
        else:
            found = [each for each in found if each.fault not in ("spike", "fall")]
    return after, sorted(found, key=lambda each: each.day)


def continued(days: Ints, totals: Floats, calendar: bool) -> tuple[Floats, list[Repair]]:
    """Return totals that go on where the file's start again, and those restarts.

    There a total loses over half for good, at New Year or down to about one row's count.
    """
    found: list[Repair] = []
    after, steps = totals.copy(), np.diff(totals)
    for row in np.flatnonzero((totals[1:] < totals[:-1] / 2) & (totals[1:] >= 0)) + 1:
        earlier, later = totals[max(row - 1 - _TYPO_ROWS, 0) : row], totals[row + 1 :][:_TYPO_ROWS]
        near = steps[max(row - 8, 0) : row + 7]
        gain = 3 * np.median(near[near >= 0]) if (near >= 0).any() else 0
        comes_back = (
            np.diff(totals[row : row + 1 + _TYPO_ROWS]) > totals[row - 1] / 2 + gain
        ).any()
        was_typo = earlier[0] <= totals[row] and totals[row] > gain
        is_new_year = calendar and _year(days[row] + 7) > _year(days[row - 1] - _NEW_YEAR)
        is_small = len(later) > 0 and totals[row] <= gain and totals[row - 1] > 5 * (gain + 10)
        is_due = not found or days[row] - found[-1].day >= _SEASON
        if (is_new_year or is_small) and is_due and not (comes_back or was_typo):
            after[row:] += totals[row - 1]
            found.append(Repair("restart", int(days[row]), float(totals[row - 1])))
    return after, found


def faulty_total(days: Ints, values: Floats, calendar: bool, is_named: bool = False) -> str:
    """Return why values with a deep fall are a running total all the same, or nothing.

    Unless the header `is_named` as a total, it takes many rises, as new counts may rise for weeks.
    """
    totals, restarts = continued(days, values, calendar)
    steps = np.diff(totals)
    falls, rises = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
    declines = ((steps[1:] < 0) & (steps[:-1] < 0)).any()
    if is_named and rises > 5 * falls and not declines:
        return "the header says so"
    if restarts and rises >= _RISES * (1 + falls):
        return "they rise, and start again each year"
    return ""


def _year(day: int) -> int:
    return int(np.datetime64(int(day), "D").astype("datetime64[Y]").astype(int))


def _mend_falls(days: Ints, lengths: Ints, counts: Floats) -> Iterator[Repair]:
    """A fall is a typo if a jump nearby cancels it, and otherwise a removal of old cases."""
    falls: list[int] = np.flatnonzero(counts < 0).tolist()
    if not falls:
        return
    rates = np.where(counts < 0, np.nan, counts / lengths)
    jumps = {}
    for row in falls:
        start = max(row - _TYPO_ROWS, 0)
        jump = start + int(counts[start : row + _TYPO_ROWS + 1].argmax())
        if counts[jump] >= -counts[row] / 2:
            jumps[row] = jump
    rates[list(jumps.values())] = np.nan
    expected = expected_rates(days, rates) * lengths
    for row in falls:
        lack, jump = expected[row] - counts[row], jumps.get(row, row)
        excess = counts[jump] - expected[jump]
        both, usual = counts[row] + counts[jump], expected[[row, jump]]
        if jump != row and abs(excess - lack) < min(lack / 2, usual.sum() + 3) and both >= 0:
            first, before = min(row, jump), counts[min(row, jump)]
            counts[[row, jump]] = both * (usual + 1e-9) / (usual + 1e-9).sum()
            yield Repair("typo", int(days[first]), float(before - counts[first]))
        else:
            # A whole week that is only expected would pass for the latest level.
            is_open = row == len(counts) - 1 and (
                not is_daily(days) or lack > counts[:row].sum() / 2
            )
            fault: Fault = "fall" if is_open else "removal"
            yield Repair(fault, int(days[row]), float(counts[row] if is_open else -lack))
            counts[row] = expected[row]


def _mend_backlogs(days: Ints, lengths: Ints, counts: Floats) -> Iterator[Repair]:
    for rows, late, expected in backlogs(days, lengths, counts):
        both, day = np.r_[late, rows], int(days[rows[0]])
        total, own = counts[both].sum(), counts[rows].sum()
        if len(late) and total <= RATIO * expected.sum():
            counts[both] = total * expected / expected.sum()
            yield Repair("late", day, float(own - counts[rows].sum()))
        elif rows[-1] == len(counts) - 1:
            # Transmission makes no such leap in a day, but often in a week.
            yield Repair("spike" if is_daily(days) else "jump", day, float(own))
        else:
            counts[both] = expected
            yield Repair("backlog", day, float(total - expected.sum()))


def _add_to_past(days: Ints, counts: Floats, repair: Repair) -> None:
    """Scale the shortest past that changes by at most a tenth, or all of it, if it suffices."""
    end, span = min(repair.day - 1, int(days[-1]) - _RECENT), _RECENT
    while True:
        rows = (days <= end) & (days > end - span)
        total = counts[rows].sum()
        if total >= 10 * abs(repair.amount) or end - span < days[0]:
            break
        span *= 2
    if total >= abs(repair.amount) > 0:
        counts[rows] *= 1 + repair.amount / total


def described(repair: Repair, column: str, date: str) -> str:
    """Return one sentence on what was found and done."""
    if repair.fault == "incomplete":
        return f"From {date} on, {column} is left out as incomplete: {repair.reason}."
    size = abs(repair.amount)
    amount = f"{size:,.0f}" if size >= 1 else f"{size:.2g}"
    side = "high" if repair.amount > 0 else "low"
    what = {
        "restart": f"started again from zero, and is continued from {amount}",
        "typo": f"was about {amount} too {side}, as the next rows show, and is corrected",
        "removal": f"lost about {amount} old counts, which are not taken for a decline",
        "backlog": f"took in a backlog of about {amount}, which is not taken for a rise",
        "late": f"made up about {amount} that the rows before lack, which are moved back",
        "spike": f"reported {amount} at once. That is left out until the next row tells a "
        "backlog from a real rise",
        "jump": f"reported {amount} at once. That is kept, but only the next row can tell a "
        "backlog from a real rise",
        "fall": f"fell by {amount}. That hides the row's new counts, so it is left out",
    }
    return f"On {date}, {column} {what[repair.fault]}."
