"""The bifurcations in a table and in words."""

from collections.abc import Iterator

import pandas as pd

from epicalib.base.errors import listed
from epicalib.display.doubts import at_the_best_fit
from epicalib.display.plain import number
from epicalib.display.section import Section
from epicalib.display.selection import best_fits, rows_of
from epicalib.display.table import Table
from epicalib.results.keys import PROBLEM
from epicalib.results.reading import Results

SWEEP, BIFURCATIONS, HEADING = "sweep", "bifurcations", "Bifurcations"
KINDS = {"transcritical": "transcritical", "fold": "fold", "hopf": "Hopf", "flip": "flip"}


def tables(results: Results) -> Iterator[Table]:
    if len(rows := rows_of(results, BIFURCATIONS, best_fits(results))):
        keys = [*PROBLEM, "parameter", "kind"]
        yield Table.of(HEADING, rows[[*keys, "value", "r0"]], keys, "kind").named(BIFURCATIONS)


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """Yield a sentence on each swept parameter, if there is one fit."""
    if len(fits) != 1 or not len(curves := rows_of(results, SWEEP, fits)):
        return
    points = rows_of(results, BIFURCATIONS, fits)
    for name, own in curves.groupby("parameter", sort=False):
        said = [
            f"a {KINDS[row.kind]} point at {number(row.value)}"
            + f" (R0 {number(row.r0, 3)})" * bool(pd.notna(row.r0))
            for row in points.itertuples()
            if row.parameter == name
        ]
        low, high = map(number, results.manifest["config"]["sweep"][name])
        text = (
            f"As {name} goes from {low} to {high}, there is {listed(said, 4) or 'no bifurcation'}."
        )
        stable = own[(own["stable"] == "true") & (own["equilibrium"] != "disease_free")]
        if (least := stable["r0"].min()) < 0.999:
            text += f" The disease can persist with R0 below 1, down to {number(least, 3)}."
        yield text + at_the_best_fit(results, fits)


SECTION = Section(HEADING, tables, sentences, is_asked=True)
