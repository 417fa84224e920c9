"""Warnings about one observed quantity: what would mislead a fit, and what to do about it."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import counted
from epicalib.base.findings import Finding
from epicalib.base.findings import Kind as FindingKind
from epicalib.series.batches import find_batches
from epicalib.series.kinds import Kind, guess_kind
from epicalib.series.series import Series

_NEIGHBOURS = 7  # the reports on each side that a dump is measured against
_DUMP_RATIO = 5
_DUMP_LEAST = 50
_SMALL = 5  # a count whose neighbour may well be 0
ZEROS_ABSENT = "No row holds a 0. If dates without a row had no cases, set dataset.absent: zero."


def data_findings(
    series: Series,
    label: str,
    values: Floats,
    raw: Floats,
    expected: Kind | None,
    has_weekdays: bool = False,
) -> list[Finding]:
    """At most one warning of each sort. `expected` is the kind that the model side implies.

    A model with weekday factors fits the zeros between batches as they are.
    """
    known = np.isfinite(values)
    if not known.any():
        return [
            Finding(
                "no_values", f"{label} has no values. Check its columns and dataset.select.", label
            )
        ]
    rows, values = series.rows(known), values[known]
    mismatch = wrong_kind(values, raw, expected)
    kind = None if mismatch else expected or _evident_kind(values)
    batches = find_batches(rows, values, kind)
    texts: dict[FindingKind, str | None] = {
        "wrong_kind": mismatch,
        "falling_total": _falls(rows, values) if kind == "cumulative" else None,
        "negative_counts": _negatives(rows, values, kind),
        "above_population": _above_population(rows, values),
    }
    dates: dict[FindingKind, str] = {}
    if not batches:
        texts["backlog"], dates["backlog"] = _dump(rows, values, kind) or (None, "")
        texts["gaps"] = _gaps(rows, values, kind)
    elif not (has_weekdays and batches.idle):
        texts["batches"] = batches.finding
    said = {sort: f"{label} {text}" for sort, text in texts.items() if text}
    return [Finding(sort, text, label, date=dates.get(sort, "")) for sort, text in said.items()]


def _amount(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _evident_kind(values: Floats) -> Kind | None:
    return "cumulative" if guess_kind(values) == "cumulative" else None


def wrong_kind(cleaned: Floats, raw: Floats, expected: Kind | None) -> str | None:
    """Return what the values look like instead, and the remedy.

    Cleaning can mend a total, or smooth new counts into the look of one, so both must show it.
    """
    cleaned, raw = (each[np.isfinite(each)] for each in (cleaned, raw))
    is_shown = len(cleaned) and len(raw) and _other_kind(raw, expected)
    return _other_kind(cleaned, expected) if is_shown else None


def _other_kind(values: Floats, expected: Kind | None) -> str | None:
    guess, steps = guess_kind(values), np.diff(values)
    falls = np.count_nonzero(steps < 0)
    if expected == "cumulative" and guess != "cumulative" and falls > 1:
        remedy = (
            "Observe it with new(flow), or take cumsum() of it."
            if guess == "new"
            else "Observe it with a compartment, or with new(flow)."
        )
        looks = "new counts" if guess == "new" else "current or new counts"
        return f"looks like {looks}, not cumulative ones: it falls {falls} times. {remedy}"
    # New and current counts also rise for weeks on end, but not once growth has died down.
    if expected in ("new", "current") and guess == "cumulative" and len(values) >= 10:
        recent = steps[-max(3, len(steps) // 10) :].mean()
        has_slowed = recent < 0.25 * steps.max() and falls <= 0.05 * len(steps)
        # Counts with noise in their growth would dip now and then, unless they were summed.
        is_noisy = np.mean(np.diff(steps) < 0) > 0.25 and np.mean(np.diff(steps, 2) < 0) > 0.25
        never_dips = expected == "new" and len(values) >= 30 and falls == 0 and is_noisy
        if has_slowed or never_dips:
            return (
                f"looks like cumulative counts, not {expected} ones: it "
                f"{'seldom' if falls else 'never'} falls. "
                "Observe it with total(flow), or take diff() of it for new(flow)."
            )
    return None


def _falls(rows: Series, values: Floats) -> str | None:
    drops = -np.diff(values)
    count = np.count_nonzero(drops > 1e-9 * np.abs(values).max())
    if not count:
        return None
    worst = f"by {_amount(drops.max())} on {rows.label(rows.days[drops.argmax() + 1])}"
    return (
        f"is cumulative, but falls {worst if count == 1 else f'{count} times, most {worst}'}. "
        "Add repair to dataset.clean."
    )


def _negatives(rows: Series, values: Floats, kind: Kind | None) -> str | None:
    count = int(np.count_nonzero(values < -1e-9 * np.abs(values).max()))
    if not count:
        return None
    remedy = (
        "Add repair to dataset.clean, with any column of new counts listed in dataset.new_counts."
        if kind == "new"
        else "Check the columns that it comes from."
    )
    return (
        f"is negative in {counted(count, 'row')}, down to {_amount(values.min())} on "
        f"{rows.label(rows.days[values.argmin()])}. {remedy}"
    )


def _above_population(rows: Series, values: Floats) -> str | None:
    if rows.population is None or values.max() <= rows.population:
        return None
    first = np.argmax(values > rows.population)
    return (
        f"is above the population of {_amount(rows.population)}, first on "
        f"{rows.label(rows.days[first])} with {_amount(values[first])}. Check dataset.population."
    )


def _dump(rows: Series, values: Floats, kind: Kind | None) -> tuple[str, str] | None:
    """Return the words on reports far above all their neighbours, and the date of the latest."""
    if kind == "cumulative":
        days, counts, lengths = rows.days[1:], np.diff(values), np.diff(rows.days)
    elif kind == "new":
        days, counts, lengths = rows.days, values, rows.days - rows.interval_starts
    else:
        return None
    if len(counts) < _NEIGHBOURS:
        return None
    rates = counts / lengths
    windows = np.lib.stride_tricks.sliding_window_view(
        np.pad(rates, _NEIGHBOURS), 2 * _NEIGHBOURS + 1
    )
    nearby = np.delete(windows, _NEIGHBOURS, axis=1).max(axis=1)
    is_dump = (rates > _DUMP_RATIO * nearby) & (counts >= _DUMP_LEAST)
    is_dump &= ~np.isin(days, [each.day for _, each in rows.repairs])  # those are told of already
    if not is_dump.any():
        return None
    row = np.argmax(counts * is_dump)
    others = f" (and on {counted(is_dump.sum() - 1, 'other date')})" if is_dump.sum() > 1 else ""
    step = "spread_zeros" if row > 0 and counts[row - 1] == 0 else "repair"
    listing = ", with any column of new counts listed in dataset.new_counts" * (kind == "new")
    text = (
        f"gains {_amount(counts[row])} on {rows.label(days[row])}{others}, over {_DUMP_RATIO} "
        f"times any report nearby. If that is a backlog, add {step} to dataset.clean{listing}."
    )
    return text, rows.label(days[is_dump][-1])


def _gaps(rows: Series, values: Floats, kind: Kind | None) -> str | None:
    uncovered = rows.interval_starts[1:] - rows.days[:-1]
    # A weekly report that comes a day late leaves no gap worth a warning.
    uncovered *= 2 * uncovered >= (rows.days - rows.interval_starts)[1:]
    if not uncovered.any():
        return None
    longest = uncovered.argmax()
    count = int(np.count_nonzero(uncovered))
    where = f"{counted(uncovered[longest], 'day')} after {rows.label(rows.days[longest])}"
    return (
        f"has {f'a gap of {where}' if count == 1 else f'{count} gaps, the longest of {where}'}. "
        "Those days are missing, not zero, and the fit skips them."
    ) + f" {ZEROS_ABSENT}" * (kind == "new" and lacks_zeros(rows, values))


def lacks_zeros(rows: Series, counts: Floats) -> bool:
    """Return whether new counts are never 0, but small beside dates that have no row."""
    (gaps,) = np.nonzero(rows.interval_starts[1:] > rows.days[:-1])
    return bool(len(gaps) and counts.all() and counts[np.r_[gaps, gaps + 1]].min() <= _SMALL)
