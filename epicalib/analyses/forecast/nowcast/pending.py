"""Which of a problem's rows are still open: by their known delays, or because they look it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicalib.analyses.forecast.nowcast.revisions import PAST_ROWS, predicted
from epicalib.base.arrays import Floats
from epicalib.problems.pending import Pending
from epicalib.problems.problem import Problem
from epicalib.series.ahead import recent_interval
from epicalib.series.endings import incomplete_end

_LEAST_SHARE = 0.1  # by which a repair is scaled up
_CENSUS_DAYS = 4  # a count of those who are ill or in a bed is not late for longer
_SETTLED = 1e-3  # a share, or its SD, by which a row counts as changed no more
SHARED = 0.5  # of the variance of their shares, that the latest rows have in common


def with_pending(problem: Problem, completed: Sequence[Problem]) -> Problem:
    """Return it with what is pending, if anything.

    `completed` is empty, or holds the problems of a `Completed`, in which no fault is repaired.
    """
    series, reported, step = problem.series, problem.increases, recent_interval(problem.series)
    raw, final, usual, prompt = [each.increases for each in completed] or [reported] * 4
    with np.errstate(all="ignore"):
        share, doubt = usual / final, np.abs((prompt - usual) / final)
    is_open = (np.abs(share - 1) + doubt > _SETTLED) & np.isfinite(share + doubt + reported)
    share, doubt = np.where(is_open, share.clip(min=0), 1.0), np.where(is_open, doubt, 0.0)
    final = (final + (reported - raw) / share.clip(min=_LEAST_SHARE)).clip(min=0)
    expected, reasons = np.where(is_open, final, reported), []
    for at, unit in enumerate(problem.units):
        rows, reason, total = incomplete_end(series, expected[:, at], bool(completed))
        if problem.kinds[at] == "current" and rows > max(_CENSUS_DAYS // step, 1):
            rows = 0
        if np.count_nonzero(np.isfinite(expected[: len(expected) - rows, at])) < 2:
            rows = 0
        if rows:
            share[-rows:, at] = doubt[-rows:, at] = 0
            guess = unit * _carried_on(expected[:, at] / unit, rows, step)
            if not completed:  # the members would take a damped guess for a turn
                guess *= max(total / (np.nansum(guess) or 1), 1)
            expected[-rows:, at] = guess
        since = series.label(series.interval_starts[-rows] + 1)
        reasons.append(f"from {since} on, as {reason}" * bool(rows))
    pending = Pending(expected, share, doubt, 1 + SHARED * 6 * (step == 1), tuple(reasons))
    return replace(problem, pending=pending) if pending.is_open.any() else problem


def _carried_on(counts: Floats, rows: int, step: int) -> Floats:
    """Return the last rows as those before predict them, and at least as reported."""
    known = np.r_[[np.nan] * PAST_ROWS, np.where(counts < 0, np.nan, counts)][None]
    for at in range(-rows, 0):
        (prior,), _ = predicted(known, at, step)
        known[0, at] = np.maximum(np.nan_to_num(prior, nan=np.nanmean(known[0, :at])), known[0, at])
    return np.where(np.isnan(known[0, -rows:]), counts[-rows:], known[0, -rows:])
