"""The scenarios in words and a table, with what they assume."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.scenarios.tables import ENDINGS, NOTES, SUMMARY
from epicalib.analyses.scenarios.words import noun, sentence
from epicalib.display.doubts import answers_of, is_derived, why_withheld
from epicalib.display.names import is_plain, name_of
from epicalib.display.plain import day, rounded
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, is_stochastic, rows_of
from epicalib.display.setup import level_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY, PROBLEM, place
from epicalib.results.reading import Results
from epicalib.results.summary import grouped

HEADING = "What if"
CAUTION = "A scenario assumes the model, and is no forecast."
_MOST_SENTENCES = 6
_LABELS = [*PROBLEM, "quantity", "scenario"]


def percent(results: Results) -> str:
    return f"{100 * level_of(results.manifest):g}%"


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if best["replicate"].nunique() > 1 or not len(notes := rows_of(results, NOTES, best)):
        return
    named = notes.drop_duplicates(KEY)[[*KEY, "counted", "peaking"]]
    rows = rows_of(results, SUMMARY, best).merge(named).merge(best[[*KEY, "start"]])
    observed = is_derived(results, rows, "quantity") | rows["quantity"].isin(
        rows_of(results, "fit", best).get("quantity", ())
    )
    span = " to ".join(day(notes[end].iloc[0]) for end in ("totals_from", "until"))
    if len(notes.drop_duplicates(["totals_from", "until"])) > 1:
        span = "the earliest change on"
    interval = f"{percent(results)} interval"
    totals = rows[observed | (rows["quantity"] == rows["counted"])]
    if len(shown := _side_by_side(totals, "total", "averted", f"averted, {interval}")):
        title = f"Scenarios: totals{_of(shown)} from {span}. {CAUTION}"
        yield Table.of(title, shown, _LABELS, always="scenario").named("scenarios")
    peaks = rows[rows["quantity"] == rows["peaking"]]
    if len(shown := _side_by_side(peaks, "peak_day", "peak", f"peak, {interval}")):
        title = f"Scenarios: peaks{_of(shown)}"
        yield Table.of(title, shown, _LABELS, always="scenario").named("scenario_peaks")
    over, early = (rows[rows["measure"] == each] for each in ENDINGS)
    if len(over):
        shares = {"over": over["median"], "died out early": early["median"]}
        shown = over[_LABELS].assign(**{n: [f"{v:.0%}" for v in s] for n, s in shares.items()})
        title = f"Scenarios: the chance that the outbreak is over by {day(notes['until'].iloc[0])}"
        yield Table.of(title, shown, _LABELS, always="scenario").named("scenario_endings")


def _side_by_side(rows: pd.DataFrame, first: str, second: str, interval: str) -> pd.DataFrame:
    """The medians of two measures, and the interval of the second."""
    one, other = (rows[rows["measure"] == each] for each in (first, second))
    ends = [_cells(row) for row in other.itertuples()]
    columns = {first: [_cells(row)[0] for row in one.itertuples()], second: [e[0] for e in ends]}
    if (other["upper"] > other["lower"]).any():
        columns[interval] = [f"{low} to {high}" * (low != high) for _, low, high in ends]
    return one[_LABELS].assign(**columns)


def _of(rows: pd.DataFrame) -> str:
    return "" if rows["quantity"].nunique() > 1 else f" of {noun(rows['quantity'].iloc[0])}"


def _cells(row: Any) -> list[str]:
    if row.measure == "peak_day":
        return [_peak_day(row.median, row.start)]
    half = (row.upper - row.lower) / 2
    return [rounded(each, half, digits=3) for each in (row.median, row.lower, row.upper)]


def _peak_day(value: float, start: object) -> str:
    if np.isnan(value):
        return "-"
    if "-" not in str(start)[1:]:
        return str(round(value))
    return str(np.datetime64(str(start)) + round(value))


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    notes, measures = (rows_of(results, name, fits) for name in (NOTES, SUMMARY))
    if not len(notes) or notes["scenario"].nunique() < 2:
        return
    if "forecast" in results.files and notes["group"].nunique() > 1:
        yield "The brief has the scenarios of each on its page."
        return
    differing = [name for name in PROBLEM if notes[name].nunique(dropna=False) > 1]
    texts, called = [], partial(_plain_noun, results) if is_plain(results) else noun
    if is_plain(results):
        worded = {
            "faults": "the model gives impossible numbers",
            "doubt": "the fit leaves too much open",
        }
        notes = notes.assign(
            **{c: notes[c].where(notes[c] == "", text) for c, text in worded.items()}
        )
    for _, own in grouped(notes, KEY):
        baseline, its = own.iloc[0], measures.merge(own[KEY].head(1))
        answers = answers_of(results, own.head(1), "averted")
        where = f"{place(baseline, differing)}: " * bool(differing)
        for _, note in own.iloc[1:].iterrows():
            who = note["scenario"].replace("_", " ")
            answer = answers[answers["scenario"] == note["scenario"]] if len(answers) else answers
            why = why_withheld(results, answer) if len(answer) and answer["withheld"].any() else ""
            if text := sentence(
                note, baseline, its, who[:1].upper() + who[1:], answer, why, called
            ):
                texts.append(where + text)
    yield from texts[:_MOST_SENTENCES]
    if texts[_MOST_SENTENCES:]:
        yield f"The report's table of scenarios has {len(texts) - _MOST_SENTENCES:,} more."
    assumed = [f"Here {text}." for text in notes["assumes"].unique()[:2] if text]
    if assumed and is_plain(results):
        assumed = ["Without a change, transmission and all else stay as they last were."]
    yield " ".join([CAUTION, *_certainty(results, notes), *assumed])


def _plain_noun(results: Results, quantity: str) -> str:
    return noun(name_of(results, quantity))


def _certainty(results: Results, notes: pd.DataFrame) -> Iterator[str]:
    if (notes["doubt"] != "").all():
        yield f"These figures have no interval, as {notes['doubt'].iloc[0]}."
        return
    carried = "the uncertainty of the fit alone"
    if is_stochastic(results):
        carried = "chance" + " and the fit's uncertainty" * bool((notes["source"] == "mcmc").any())
    yield f"The {percent(results)} intervals carry {carried}."
    if (notes["caveats"] != "").any() and not is_plain(results):
        yield "The warnings say what else bears on their width."


SECTION = Section(HEADING, tables, sentences, is_asked=True)
