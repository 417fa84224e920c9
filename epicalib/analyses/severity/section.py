"""Severity in words and a table."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.severity.statements import SEVERITY
from epicalib.display.brief import about, in_words
from epicalib.display.doubts import answers_of, why_withheld
from epicalib.display.names import name_of
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, rows_of
from epicalib.display.setup import level_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results

_MOST_SENTENCES = 2


def _rows(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    if not len(rows := answers_of(results, fits, "severity")):
        return rows
    return rows.merge(rows_of(results, SEVERITY, fits)[[*KEY, "quantity", "per", "after", "naive"]])


def tables(results: Results) -> Iterator[Table]:
    if len(rows := _rows(results, best_fits(results))):
        keys, numbers = [*PROBLEM, "quantity"], ["estimate", "lower", "upper", "naive"]
        title = "Severity for each case, corrected for the delay; naive is the ratio as reported"
        shown = rows[[*keys, "per", "date", *numbers]]
        yield Table.of(title, shown, keys, "quantity").named("severity").minor()


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """Yield the severity in words, if there is one fit."""
    rows = _rows(results, fits) if len(fits) == 1 else fits[:0]
    for at, row in enumerate(rows.head(_MOST_SENTENCES).itertuples()):
        outcome, base = (name_of(results, e).removeprefix("new ") for e in (row.quantity, row.per))
        if row.withheld:
            why = why_withheld(results, rows.iloc[[at]])
            yield f"How many {outcome} follow from the {base} is not given, as {why}."
            continue
        per = 100 if row.estimate >= 0.005 else 10_000
        value, lower, upper = (about(per * each) for each in (row.estimate, row.lower, row.upper))
        text = (
            f"Every {per:,} {base} lead to about {value} {outcome} "
            f"({100 * level_of(results.manifest):g}% interval {lower} to {upper}), for "
            f"infections after {in_words(row.after)} and up to {in_words(row.date)}."
        )
        if not row.lower <= row.naive <= row.upper and pd.notna(row.naive):
            naive = about(per * row.naive)
            text += f" The reports since the first date give {naive}, as {outcome} come later."
        yield text


SECTION = Section("Fit and estimates", tables, sentences, is_asked=True)
