"""Pooled parameters in words and a table."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from epicalib.display.doubts import doubts_of
from epicalib.display.plain import rounded
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, rows_of
from epicalib.display.setup import level_of
from epicalib.display.table import Table
from epicalib.results.keys import PROBLEM
from epicalib.results.reading import Results

POOLED, HEADING = "pooled", "Partial pooling"
_TITLES = {
    "typical": "(typical)",
    "sd": "(SD between strata)",
    "log_sd": "(SD of the logarithm)",
    "new_stratum": "(a further stratum)",
}


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(stratum=rows["of"].map(_TITLES).fillna(rows["stratum"])).drop(columns="of")


def tables(results: Results) -> Iterator[Table]:
    if len(rows := rows_of(results, POOLED, best_fits(results))):
        title = f"Pooled parameters, with {100 * level_of(results.manifest):g}% intervals"
        shown, keys = labelled(rows).drop(columns="optimizer"), [*PROBLEM, "parameter", "stratum"]
        yield Table.of(title, shown, keys, "parameter").named("pooled").minor()


def _quoted(row: Any) -> str:
    half = (row["upper"] - row["lower"]) / 2
    ends = f"{rounded(row['lower'], half)} to {rounded(row['upper'], half)}"
    return f"{rounded(row['estimate'], half)} ({ends})" if half else f"{row['estimate']:.3g}"


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """Of one fit. None quotes a number that has no interval, or that rests on a poor fit."""
    if len(fits) != 1 or doubts_of(results, fits)[0].unsound:
        return
    rows = rows_of(results, POOLED, fits)
    for name, own in rows.dropna(subset="lower").groupby("parameter") if len(rows) else ():
        typical, spread, new = (row for _, row in own.tail(3).iterrows())
        scale = " of its logarithm" * (spread["of"] == "log_sd")
        yield (
            f"The typical {name} is {_quoted(typical)}, and the SD{scale} between strata is "
            f"{_quoted(spread)}. A further stratum would have {_quoted(new)}."
        )


SECTION = Section(HEADING, tables, sentences, is_asked=True)
