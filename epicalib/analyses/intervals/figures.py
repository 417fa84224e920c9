"""The likelihood profiles, and the band around the best fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicalib.analyses.intervals.posterior_figures import marginals, pairs, predictions, traces
from epicalib.analyses.intervals.section import tables
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import leading_fits, rows_of
from epicalib.display.sheet import Overlay, Sheet, log_if_wide
from epicalib.display.symbols import parameter_label
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results

_CEILING = 2.5  # times the threshold


def profiles(results: Results) -> Iterator[Chart]:
    fits = leading_fits(results)
    if not len(rows := rows_of(results, "profiles", fits)):
        return
    intervals = rows_of(results, "intervals", fits)
    count = len(rows.drop_duplicates([*PROBLEM, "parameter"]))
    sheet = Sheet(rows, [*PROBLEM, "parameter"], columns=2 if count in (2, 4) else 3, most=24)
    for axes, panel in sheet:
        threshold, panel = panel["threshold"].iloc[0], panel.sort_values("value")
        # One point beyond the ceiling on each side carries the line out of the panel.
        near = np.convolve(panel["deviance"] <= _CEILING * threshold, np.ones(3))[1:-1] > 0
        axes.plot(panel["value"][near], panel["deviance"][near], color=marks.INK, label="profile")
        marks.level(axes, threshold, "threshold")
        if len(intervals):
            for row in intervals.merge(panel[[*KEY, "parameter"]].head(1)).itertuples():
                axes.axvspan(row.lower, row.upper, **marks.shade("interval", 0.12))
        log_if_wide(axes, "x")
        if threshold > 0:
            axes.set_ylim(-0.1 * threshold, _CEILING * threshold)
        sheet.label(axes, parameter_label(panel["parameter"].iloc[0]), "deviance")
    caption = (
        "How much worse the fit gets when one value is held and the others are fitted again. The "
        "data rule out the values where the profile is above the threshold."
    )
    if results.manifest["config"]["uncertainty"]["method"] == "bootstrap":
        caption += " The shaded interval is the bootstrap's, and need not agree."
    yield sheet.chart("profiles", "Likelihood profiles", caption, ["parameter"])


def on_best_fit(results: Results, fits: pd.DataFrame) -> Iterator[Overlay]:
    if len(bands := rows_of(results, "bands", fits)) and bands["lower"].notna().any():
        level = 100 * results.manifest["config"]["uncertainty"]["level"]
        caption = "The band is the uncertainty of the curve, without the noise of single counts."
        yield Overlay(caption, bands.drop(columns="fitted"), f"{level:g}% band")


PAGE = {
    "What the data support": [tables, profiles, marginals, pairs, predictions],
    "Checks": [traces],
}
