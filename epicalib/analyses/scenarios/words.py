"""What a scenario does, in a sentence."""

import math
import re
from collections.abc import Callable
from datetime import date

import pandas as pd

from epicalib.display.plain import rounded

_HALF = 0.025  # how near to a half, or to twice, counts as that


def noun(quantity: str) -> str:
    """`cases` for `diff(cases)[all]`."""
    return re.sub(
        r"^(?:diff|cumsum)\((\w+)\)|^compartment (\w+)", r"\1\2", quantity.removesuffix("[all]")
    )


def sentence(
    note: pd.Series,
    baseline: pd.Series,
    measures: pd.DataFrame,
    who: str,
    answer: pd.DataFrame,
    why: str,
    called: Callable[[str], str] = noun,
) -> str:
    """Word a scenario's answer, if it has one, or `why` that is withheld, and then its peak.

    `note` and `baseline` are rows of the notes, and `measures` those of their fit.
    """
    since = note["from"]
    who += f" ({note['change']})" if note.get("change") else ""
    who += f" from {when(since, note['until'])}" if since else ""
    if faults := note["faults"] or baseline["faults"]:
        where = "with" if note["faults"] else "even without"
        return f"{who} has no answer to rely on: {where} it, {faults}."
    if why:
        return f"{who} has no answer to rely on, as {why}."
    own, usual = (
        measures[measures["scenario"] == each["scenario"]].set_index(["quantity", "measure"])
        for each in (note, baseline)
    )
    clauses, by = [], f"by {when(note['until'], since or note['totals_from'])}"
    if len(answer):
        clauses.append(f"{averts(answer.iloc[0], called(note['counted']))} {by}")
    rising = ""
    if name := note["peaking"]:
        before = usual.loc[(name, "peak"), "median"]
        ratio = own.loc[(name, "peak"), "median"] / before if before > 0 else math.nan
        of = "" if name == note["counted"] else f" of {called(name)}"
        if "true" in (note["rising"], baseline["rising"]):
            of += " up to then" if clauses else f" {by}"
            where = "With" if note["rising"] == "true" else "Without"
            rising = f" {where} it the curve is still rising then, so the gap is not final."
        if not math.isnan(ratio):
            clauses.append(_changes_peak(ratio, f"the peak{of}"))
    return f"{who} {', and '.join(clauses)}.{rising}" if clauses else ""


def averts(row: pd.Series, what: str) -> str:
    median, lower, upper = row[["estimate", "lower", "upper"]]
    if median == 0 and not (lower < 0 or upper > 0):
        return f"averts no {what}"
    verb, ends = ("averts", (lower, upper)) if median >= 0 else ("adds", (-upper, -lower))
    half = (upper - lower) / 2
    interval = (
        "" if math.isnan(half) else f" ({rounded(ends[0], half)} to {rounded(ends[1], half)})"
    )
    return f"{verb} {rounded(abs(median), half)} {what}{interval}"


def _changes_peak(ratio: float, peak: str) -> str:
    if abs(ratio - 0.5) <= _HALF or abs(ratio - 2) <= 4 * _HALF:
        return f"{'halves' if ratio < 1 else 'doubles'} {peak}"
    if ratio > 2:
        return f"makes {peak} {rounded(ratio)} times as high"
    if (percent := round(100 * abs(ratio - 1))) == 0:
        return f"leaves {peak} as it is"
    share = "over 99" if ratio < 0.005 else percent
    return f"{'lowers' if ratio < 1 else 'raises'} {peak} by {share}%"


def when(day: str, other: str) -> str:
    """`1 March`, with its year where the other day has another. `day 30` without a calendar."""
    if str(day).lstrip("-").isdigit():
        return f"day {day}"
    found = date.fromisoformat(day)
    return f"{found.day} {found:%B}" + f" {found.year}" * (day[:4] != other[:4])
