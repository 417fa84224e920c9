"""The scenarios' curves over the data."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from epicalib.analyses.scenarios.section import CAUTION, HEADING, percent
from epicalib.analyses.scenarios.tables import CURVES, NOTES
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.doubts import is_derived
from epicalib.display.names import name_of
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.sheet import Sheet, days, short
from epicalib.results.keys import KEY
from epicalib.results.reading import Results

_COLOURS = (marks.INK, "#009988", "#ee3377", "#ffa90e", "#3f90da", "#832db6", "#999933", "#a96b59")
_DASHES = ("-", "--", "-.", ":")
_DWARFED = 15  # one peak over another, from which the lower needs a log scale to be seen
_DECADES = 1e-3  # of the lowest peak: where a log scale ends


def style_of(at: int) -> dict[str, Any]:
    return {"color": _COLOURS[at % len(_COLOURS)], "linestyle": _DASHES[at % len(_DASHES)]}


def compared(axes: Axes, panel: pd.DataFrame, by: str) -> None:
    """Draw a curve with its band for each value of a column."""
    for at, (name, own) in enumerate(panel.groupby(by, sort=False)):
        marks.curve(axes, own, "median", label=short(name.replace("_", " ")), **style_of(at))
        marks.band(axes, own, style_of(at)["color"], "_")
    peaks = panel.groupby(by)["median"].max()
    if peaks.max() > _DWARFED * peaks.min() > 0:
        axes.set(yscale="log", ylim=(_DECADES * peaks.min(), 2 * peaks.max()))


def scenarios(results: Results) -> Iterator[Chart]:
    fits = leading_fits(results)
    if not len(rows := rows_of(results, CURVES, fits)):
        return
    notes, data = rows_of(results, NOTES, fits), rows_of(results, "fit", fits)
    names = rows["scenario"].unique()
    shown = rows["quantity"].isin(data["quantity"]) if len(data) else rows["quantity"].notna()
    shown |= is_derived(results, rows, "quantity")
    rows = rows[shown & rows["scenario"].isin(names[: len(_COLOURS)])]
    sheet = Sheet(rows, ["model", *SERIES, "quantity"])
    for axes, panel in sheet:
        if len(data) and len(seen := data.merge(panel[[*KEY, "quantity"]].head(1))):
            marks.dots(axes, seen)
        compared(axes, panel, "scenario")
        for first in set(notes.merge(panel[KEY].head(1))["from"]) - {""}:
            eve = days(pd.Series([first]))[0] - 1
            axes.axvline(eve, color="#b4b9c2", linewidth=0.8, zorder=1, label="a change begins")
        sheet.over_time(axes, panel["date"], name_of(results, panel["quantity"].iloc[0]))
    caption = "The model run on with each scenario's changes, and without any as the baseline."
    if rows["lower"].notna().any():
        caption += f" Bands hold {percent(results)} of the fit's draws, without the data's noise."
    if len(names) > len(_COLOURS):
        caption += f" These are the first {len(_COLOURS)} of {len(names)}."
    yield sheet.chart("scenarios", "Scenarios", f"{caption} {CAUTION}", ["quantity"])


PAGE = {HEADING: [scenarios]}
