"""What the Kalman filters estimate from day to day: states, predictions and parameters."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epicalib.analyses.states.tables import PATHS, PREDICTIONS, STATES
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.names import name_of
from epicalib.display.selection import leading_fits, rows_of
from epicalib.display.sheet import Sheet, place, short
from epicalib.display.symbols import parameter_label
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import TRUTH, best_runs

_Z = 1.96


def states(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, STATES, _best_of_each(results))):
        return
    sheet = Sheet(rows, ["compartment"])
    for axes, panel in sheet:
        if "truth" in panel:
            marks.dots(axes, panel.drop_duplicates("date"), "truth", label="truth")
        _hybrids(axes, panel, "estimate", results)
        sheet.over_time(axes, panel["date"], panel["compartment"].iloc[0])
    caption = _origin(results, rows)
    yield sheet.chart("states", "Filtered states", caption, ["compartment"])


def predictions(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, PREDICTIONS, _best_of_each(results))):
        return
    sheet = Sheet(rows, ["quantity"])
    for axes, panel in sheet:
        marks.dots(axes, panel.drop_duplicates("date"))
        _hybrids(axes, panel, "predicted", results)
        sheet.over_time(axes, panel["date"], name_of(results, panel["quantity"].iloc[0]))
    caption = f"Each observation as predicted from those before it. {_origin(results, rows)}"
    yield sheet.chart("predictions", "One step ahead", caption, ["quantity"])


def parameter_paths(results: Results) -> Iterator[Chart]:
    first = leading_fits(results).head(1)
    if not len(rows := rows_of(results, PATHS, _best_of_each(results))):
        return
    sheet, styles = Sheet(rows, ["parameter", "filter"]), marks.optimizer_styles(results)
    for axes, panel in sheet:
        name = panel["parameter"].iloc[0]
        for label, own in panel.groupby("optimizer", sort=False):
            marks.curve(axes, own, "estimate", **styles[label])
            marks.band(axes, own, styles[label]["color"], "_")
        if TRUTH + name in first:
            marks.level(axes, first[TRUTH + name].iloc[0], "truth")
        sheet.over_time(axes, panel["date"], parameter_label(name))
    where = _which(results, rows)
    caption = f"Each estimate as the observations come in, with 95% bands{where}."
    yield sheet.chart("parameter_paths", "Filtered parameters", caption, ["parameter"])


def _best_of_each(results: Results) -> pd.DataFrame:
    """Each optimizer's best run on the leading problem."""
    return best_runs(results.runs.merge(leading_fits(results).head(1)[PROBLEM]), KEY)


def _hybrids(axes: Axes, panel: pd.DataFrame, column: str, results: Results) -> None:
    """With several optimizers, a colour is an optimizer's and a dash a filter's.

    Hybrids often agree, so each optimizer's lines are thinner than those that they may cover.
    """
    half = _Z * panel["sd"]
    panel = panel.assign(lower=panel[column] - half, upper=panel[column] + half)
    by_filter, by_optimizer = marks.other_styles(panel["filter"]), marks.optimizer_styles(results)
    optimizers = list(panel["optimizer"].unique())
    widths = np.linspace(2.8, 0.8, len(optimizers))
    for (optimizer, name), own in panel.groupby(["optimizer", "filter"], sort=False):
        style: dict[str, Any] = {**by_filter[name], "linewidth": 1.2}
        if len(optimizers) > 1:
            style["color"] = by_optimizer[optimizer]["color"]
            style["label"] = short(f"{optimizer}-{name}")
            style["linewidth"] = widths[optimizers.index(optimizer)]
        marks.curve(axes, own, column, **style)
        marks.band(axes, own, style["color"], "_", 0.14 / len(optimizers) ** 0.5)


def _origin(results: Results, rows: pd.DataFrame) -> str:
    fit = "each optimizer's best run" if rows["optimizer"].nunique() > 1 else "the best fit"
    return f"With 95% bands, from the parameters of {fit}{_which(results, rows)}."


def _which(results: Results, rows: pd.DataFrame) -> str:
    where = place(rows.iloc[0], [name for name in PROBLEM if results.runs[name].nunique() > 1])
    return f" ({where})" if where else ""


PAGE = {"Filters": [states, predictions, parameter_paths]}
