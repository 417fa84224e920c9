"""The derived curves, with their bands."""

from collections.abc import Iterator

from epicalib.analyses.derived.section import HEADING
from epicalib.analyses.derived.tables import CURVES
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.names import name_of
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.setup import level_of
from epicalib.display.sheet import Sheet
from epicalib.results.reading import Results


def derived(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, CURVES, leading_fits(results))):
        return
    sheet = Sheet(rows, ["model", *SERIES, "quantity"])
    for axes, panel in sheet:
        marks.curve(axes, panel, "median", color=marks.INK, label="median")
        if panel["lower"].notna().any():
            marks.band(axes, panel, marks.INK, f"{100 * level_of(results.manifest):g}% interval")
        sheet.over_time(axes, panel["date"], name_of(results, panel["quantity"].iloc[0]))
    caption = "What follows from the fit, over the days of the data."
    yield sheet.chart("derived", HEADING, caption, ["quantity"])


PAGE = {HEADING: [derived]}
