"""The forest plot of each pooled parameter."""

from collections.abc import Iterator

import numpy as np

from epicalib.analyses.pooling.section import HEADING, POOLED, labelled
from epicalib.base.text import printable
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.setup import level_of
from epicalib.display.sheet import Sheet
from epicalib.results.reading import Results

_MOST_NAMED = 40  # strata
_LONGEST = 24  # letters of a name


def forest(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, POOLED, leading_fits(results))):
        return
    rows = rows[~rows["of"].isin(["sd", "log_sd"])]
    height = 0.8 + 0.17 * min(rows["stratum"].nunique() + 1, _MOST_NAMED)
    sheet = Sheet(rows, ["model", *SERIES, "parameter"], most=6, height=height)
    for axes, panel in sheet:
        own, whole = panel.iloc[:-2].sort_values("estimate"), panel.iloc[-2:]
        gap = 0.5 + len(own) // _MOST_NAMED
        places = np.r_[np.arange(len(own)), len(own) + gap * np.array([1, 2]) + [0, 0.5]]
        axes.axvline(whole["estimate"].iloc[0], color=marks.INK, linewidth=0.6, linestyle=":")
        for part, at, marker in ((own, places[:-2], "o"), (whole, places[-2:], "D")):
            axes.hlines(at, part["lower"], part["upper"], color=marks.INK, linewidth=1)
            axes.plot(part["estimate"], at, marker, color=marks.INK, markersize=3.5)
        names = [*own["stratum"], *labelled(whole)["stratum"]]
        shown = slice(None if len(own) <= _MOST_NAMED else -2, None)
        axes.set_yticks(places[shown], [printable(name)[:_LONGEST] for name in names[shown]])
        axes.invert_yaxis()
        sheet.label(axes, panel["parameter"].iloc[0])
    caption = (
        f"Each stratum's value with its {100 * level_of(results.manifest):g}% interval, drawn "
        "towards the typical one as far as its own data are weak."
    )
    yield sheet.chart("pooled", HEADING, caption, ["parameter"])


PAGE = {HEADING: [forest]}
