"""The equilibria in a table and in words."""

from collections.abc import Iterator

import pandas as pd

from epicalib.display.doubts import at_the_best_fit
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, naming_columns, rows_of
from epicalib.display.table import Table
from epicalib.results.keys import KEY
from epicalib.results.reading import Results

_STABILITY = {"true": "stable", "false": "unstable", "": "of unknown stability"}


def tables(results: Results) -> Iterator[Table]:
    best = best_fits(results)
    if best["replicate"].nunique() > 1 or not len(rows := rows_of(results, "equilibria", best)):
        return
    keys = [*naming_columns(best), "equilibrium", "compartment"]
    shown = rows.merge(best[[*KEY, "start"]])[[*keys, "value", "stable"]]
    table = Table.of("Equilibria", shown, keys, always="equilibrium")
    yield table.named("equilibria")


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    if len(fits) != 1 or not len(rows := rows_of(results, "equilibria", fits)):
        return
    stable = rows.drop_duplicates("equilibrium").set_index("equilibrium")["stable"].map(_STABILITY)
    free, endemic = stable.get("disease_free"), stable.drop("disease_free", errors="ignore")
    text = (
        f"The disease-free equilibrium is {free}" if free else "No equilibrium is free of disease"
    )
    if len(endemic) > 1:
        count = (endemic == "stable").sum()
        verb = "are" if count > 1 else "is"
        text += f", and of {len(endemic)} endemic ones {count or 'none'} {verb} stable."
    else:
        text += (
            f", and the endemic one is {endemic.iloc[0]}."
            if len(endemic)
            else ", and no endemic one was found."
        )
    if free == "stable" and (endemic == "stable").any():
        text += " So a few cases die out, but a large outbreak can persist."
    yield text + at_the_best_fit(results, fits)


SECTION = Section("Equilibria", tables, sentences)
