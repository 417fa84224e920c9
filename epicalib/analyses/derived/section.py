"""Derived quantities in words and a table."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.derived.tables import CURVES
from epicalib.display.brief import capital, in_words
from epicalib.display.doubts import doubts_of, is_derived
from epicalib.display.names import name_of
from epicalib.display.plain import rounded
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, rows_of
from epicalib.display.setup import level_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results

HEADING = "Derived quantities"
_MOST_SENTENCES = 4
_COLUMNS = [*KEY, "quantity", "date", "estimate", "lower", "upper"]


def _latest(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """Return each formula of parameters, and each curve on its last day."""
    values, curves = (rows_of(results, name, fits) for name in ("intervals", CURVES))
    pieces = []
    if len(values := values[is_derived(results, values)] if len(values) else values):
        pieces.append(values.rename(columns={"parameter": "quantity"}).assign(date=""))
    if len(curves):
        last = curves.drop_duplicates([*KEY, "quantity"], keep="last")
        pieces.append(last.rename(columns={"median": "estimate"}))
    return pd.concat([each[_COLUMNS] for each in pieces]) if pieces else pd.DataFrame()


def tables(results: Results) -> Iterator[Table]:
    if len(rows := _latest(results, best_fits(results))):
        title = f"Derived quantities, with {100 * level_of(results.manifest):g}% intervals"
        shown = rows.drop(columns=["optimizer", *["date"] * (rows["date"] == "").all().item()])
        yield Table.of(title, shown, [*PROBLEM, "quantity"], "quantity").named("derived").minor()


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """Of one fit. None quotes a number that has no interval, or that rests on a poor fit."""
    if len(fits) != 1 or not len(rows := _latest(results, fits)):
        return
    if doubts_of(results, fits)[0].unsound:
        yield "No derived quantity is quoted, as the fit is too poor."
        return
    interval = f"{100 * level_of(results.manifest):g}% interval"
    is_fixed = not any(name.startswith("param_") for name in fits)
    for row in rows.head(_MOST_SENTENCES).itertuples():
        name, half = capital(name_of(results, row.quantity)), (row.upper - row.lower) / 2
        name += f" on {in_words(row.date, year=True)}" if row.date else ""
        if half > 0:
            ends = f"{rounded(row.lower, half)} to {rounded(row.upper, half)}"
            yield f"{name} is {rounded(row.estimate, half)} ({interval} {ends})."
        elif half == 0 or is_fixed:
            yield f"{name} is {rounded(row.estimate, digits=3)}, by the fixed values."
        else:
            yield f"{name} is not quoted, as the data leave it open."


SECTION = Section(HEADING, tables, sentences, is_asked=True)
