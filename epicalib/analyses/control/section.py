"""The best plan in words, and the strategies in a table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.control.tables import CURVES, NOTES, PLANS, SUMMARY
from epicalib.analyses.scenarios.settings import BASELINE
from epicalib.analyses.scenarios.words import averts, noun, when
from epicalib.base.errors import listed
from epicalib.base.settings import ALL
from epicalib.display.doubts import answers_of, why_withheld
from epicalib.display.names import name_of
from epicalib.display.plain import rounded
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, rows_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import parameter_columns

HEADING = "The best plan"
_NEAR = 0.02  # of a lever's course: values that count as one
_MOST_SPELLS = 4
_RISE = 1e-3  # from one stored date to the next


def with_plans(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """Return the fits whose plan is not withheld."""
    rows = answers_of(results, fits, "plan_averts")
    given = rows[(rows["scenario"] == ALL) & (rows["withheld"] == "")] if len(rows) else rows
    return fits.merge(given[KEY]) if len(given) else fits[:0]


def tables(results: Results) -> Iterator[Table]:
    if not len(rows := rows_of(results, SUMMARY, with_plans(results, best_fits(results)))):
        return
    texts = results.manifest["config"]["control"]["subject_to"]
    limits = {f"constraint_{at}": text for at, text in enumerate(texts, start=1)}
    shown = ["objective", *["feasible"] * bool(limits), *limits, "averted", "cost", "icer"]
    keys = [*PROBLEM, "strategy"]
    frame = pd.concat([rows[keys], rows[shown].dropna(axis=1, how="all")], axis=1)
    title = "Strategies, against doing nothing"
    if (rows_of(results, NOTES, rows[KEY])["draws"] > 1).any():
        title += ": means over the fit's draws, and the median averted"
    if "icer" in frame:
        title += ". icer is the cost of each further one averted, unless another strategy beats it"
    yield Table.of(title, frame.rename(columns=limits), keys, "strategy").named("control")


def _course(rows: pd.DataFrame, bounds: list[float], until: str) -> str:
    """`u at 0 from day 1, at 0.5 from day 15`, or else its range."""
    values, dates = rows["value"].to_numpy(), [when(each, until) for each in rows["date"]]
    width = max(np.ptp(values), 0.1 * (bounds[1] - bounds[0]))
    levels = np.where(values - bounds[0] < _NEAR * width / 10, bounds[0], values)
    firsts = [0]
    for at, level in enumerate(levels):
        firsts += [at] * bool(abs(level - levels[firsts[-1]]) > _NEAR * width)
    name, said = rows["lever"].iloc[0].replace("_", " "), [*map(rounded, levels)]
    if len(firsts) == 1:
        return f"{name} at {said[0]} throughout"
    if len(firsts) <= _MOST_SPELLS:
        return f"{name} " + ", ".join(f"at {said[at]} from {dates[at]}" for at in firsts)
    top = int(np.argmax(levels >= levels.max() - _NEAR * width))
    first = f"at {said[0]} at first, " * bool(top)
    highest = f"at its most, {said[top]}, from {dates[top]}"
    return f"{name} {first}{highest}, and at {said[-1]} in the end"


def _against_limits(settings: dict[str, Any], row: pd.Series, draws: int) -> Iterator[str]:
    values = (
        rounded(row[f"constraint_{at + 1}"], digits=3) for at in range(len(settings["subject_to"]))
    )
    said = listed(
        f"{text} (it comes to {value})"
        for value, text in zip(values, settings["subject_to"], strict=True)
    )
    odds = f", with a chance of {100 * settings['chance']:g}%," * (draws > 1)
    if row["feasible"] == "false":
        yield f"No plan was found that meets{odds} {said}."
    elif said:
        yield f"The plan meets{odds} {said}."


def _rising(results: Results, fits: pd.DataFrame) -> str:
    """A plan lets go as its end comes near."""
    curves = (
        rows_of(results, CURVES, fits).query("strategy == @ALL").groupby("quantity", sort=False)
    )
    names = [
        noun(name_of(results, name))
        for name, own in curves["median"]
        if len(own) > 1 and own.iloc[-1] > own.iloc[-2] * (1 + _RISE)
    ]
    return f" On that day it leaves {listed(names)} rising." * bool(names)


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """Yield the plan in words, if there is one fit."""
    if len(fits) != 1 or not len(rows := rows_of(results, SUMMARY, fits)):
        return
    settings, note = results.manifest["config"]["control"], rows_of(results, NOTES, fits).iloc[0]
    answer, rows = answers_of(results, fits, "plan_averts").head(1), rows.set_index("strategy")
    if answer["withheld"].any():
        yield f"No plan is given, as {why_withheld(results, answer)}."
        return
    best, until = rows.loc[ALL], str(note["until"])
    yield from _against_limits(settings, best, int(note["draws"]))
    plan = rows_of(results, PLANS, fits).query("strategy == @ALL").groupby("lever", sort=False)
    courses = "; ".join(_course(own, settings["levers"][name], until) for name, own in plan)
    which = "best" if best["feasible"] == "true" else "nearest"
    yield f"The {which} plan {'would have had' if note['is_past'] else 'has'} {courses}."
    what = (
        f"{averts(answer.iloc[0], noun(name_of(results, note['counted'])))}, and "
        if note["counted"]
        else ""
    )
    before, after = (rounded(each, digits=3) for each in rows.loc[[BASELINE, ALL], "objective"])
    yield (
        f"By {when(until, str(note['from']))} it {what}takes the objective from {before} without "
        f"it to {after}."
    )
    fitted = ", at its best fit" * bool(note["draws"] == 1 and parameter_columns(fits))
    yield (
        f"A plan assumes the model{fitted}, that the levers act at once and in full, and that "
        "nothing after its last day matters." + _rising(results, fits)
    )


SECTION = Section(HEADING, tables, sentences, is_asked=True)
