"""What the Kalman filters estimate from day to day: states, predictions and parameters."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes

from epicalib.analyses.states.tables import PATHS, PREDICTIONS, STATES
from epicalib.display import marks
from epicalib.display.selection import leading_fits, rows_of
from epicalib.display.sheet import Chart, Sheet, place
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import TRUTH, best_runs

_Z = 1.96


def states(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, STATES, leading_fits(results).head(1))):
        return
    sheet = Sheet(rows, ["compartment"])
    for axes, panel in sheet:
        if "truth" in panel:
            marks.dots(axes, panel.drop_duplicates("date"), "truth", label="truth")
        _by_filter(axes, panel, "estimate", rows["filter"])
        sheet.over_time(axes, panel["date"], panel["compartment"].iloc[0])
    caption = f"With 95% bands, from the parameters of the best fit{_which(results, rows)}."
    yield sheet.chart("states", "Filtered states", caption, ["compartment"])


def predictions(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, PREDICTIONS, leading_fits(results).head(1))):
        return
    sheet = Sheet(rows, ["quantity"])
    for axes, panel in sheet:
        marks.dots(axes, panel.drop_duplicates("date"))
        _by_filter(axes, panel, "predicted", rows["filter"])
        sheet.over_time(axes, panel["date"], panel["quantity"].iloc[0])
    caption = (
        "Each observation as predicted from those before it, with 95% bands, from the parameters "
        f"of the best fit{_which(results, rows)}."
    )
    yield sheet.chart("predictions", "One step ahead", caption, ["quantity"])


def parameter_paths(results: Results) -> Iterator[Chart]:
    first = leading_fits(results).head(1)
    runs = best_runs(results.runs.merge(first[PROBLEM]), KEY)
    if not len(rows := rows_of(results, PATHS, runs)):
        return
    sheet, styles = Sheet(rows, ["parameter", "filter"]), marks.optimizer_styles(results)
    for axes, panel in sheet:
        name = panel["parameter"].iloc[0]
        for label, own in panel.groupby("optimizer", sort=False):
            marks.curve(axes, own, "estimate", **styles[label])
            marks.band(axes, own, styles[label]["color"], "_")
        if TRUTH + name in first:
            marks.level(axes, first[TRUTH + name].iloc[0], "truth")
        sheet.over_time(axes, panel["date"], name)
    where = _which(results, rows, PROBLEM)
    caption = f"Each estimate as the observations come in, with 95% bands{where}."
    yield sheet.chart("parameter_paths", "Filtered parameters", caption, ["parameter"])


def _by_filter(axes: Axes, panel: pd.DataFrame, column: str, filters: pd.Series) -> None:
    styles, half = marks.other_styles(filters), _Z * panel["sd"]
    panel = panel.assign(lower=panel[column] - half, upper=panel[column] + half)
    for label, own in panel.groupby("filter", sort=False):
        marks.curve(axes, own, column, linewidth=1.2, **styles[label])
        marks.band(axes, own, styles[label]["color"], "_", 0.14)


def _which(results: Results, rows: pd.DataFrame, among: list[str] = KEY) -> str:
    where = place(rows.iloc[0], [name for name in among if results.runs[name].nunique() > 1])
    return f" ({where})" if where else ""


PAGE = {"Kalman filters": [states, predictions, parameter_paths]}
