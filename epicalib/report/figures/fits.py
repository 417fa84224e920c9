"""The model's curves over the data, what is left over, and how near the truth they come."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epicalib.analyses import offered
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.increases import increases
from epicalib.display.names import name_of
from epicalib.display.selection import SERIES, has_data, held_out, leading_fits, rows_of, shown_fits
from epicalib.display.sheet import Sheet, days
from epicalib.display.symbols import parameter_label
from epicalib.results.keys import PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, TRUTH, grouped

_PANEL = [*SERIES, "quantity"]
_MOST_BOUNDARIES = 60


def best_fit(results: Results) -> Iterator[Chart]:
    fits = leading_fits(results)
    if not len(rows := rows_of(results, "fit", fits)):
        return
    caption = "The run with the lowest loss, over the observations."
    if shown_fits(results)["segmentation"].nunique() > 1:
        caption += f" Of the segmentations, {fits['segmentation'].iloc[0]} comes closest to them."
    if results.runs["replicate"].nunique() > 1:
        caption += " Of the simulated replicates, this is the first."
    label = ""
    for overlay in (o for draw in offered("figures", "on_best_fit") for o in draw(results, fits)):
        caption += f" {overlay.caption}"
        if overlay.band is not None:
            rows, label = rows.merge(overlay.band, how="left"), overlay.label
    yield _fits(results, rows, _PANEL, label).chart("fit", "Best fit", caption, ["quantity"])


def new_counts(results: Results) -> Iterator[Chart]:
    if not len(rows := increases(results, leading_fits(results))):
        return
    sheet, styles = Sheet(rows, _PANEL), marks.other_styles(rows["model"], "best fit")
    for axes, panel in sheet:
        marks.dots(axes, panel.drop_duplicates("date"))
        for label, own in panel.groupby("model", sort=False):
            marks.curve(axes, own, "fitted", **styles[label])
        name = name_of(results, panel["quantity"].iloc[0])
        _frame(results, sheet, axes, panel, f"{'daily ' * any(panel['daily'])}increase in {name}")
    caption = "The same fit, as changes from one observation to the next. Totals hide a misfit."
    yield sheet.chart("new_counts", "New counts", caption, ["quantity"])


def compartments(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, "compartments", leading_fits(results))):
        return
    sheet = Sheet(rows, ["model", *SERIES, "compartment"], columns=3, most=12, height=1.5)
    for axes, panel in sheet:
        for _, segment in grouped(panel, ["segment"]):
            marks.curve(axes, segment, "value", color=marks.INK)
        sheet.over_time(axes, panel["date"], parameter_label(panel["compartment"].iloc[0]))
    caption = "The model's compartments" + " at the best fit" * has_data(results)
    yield sheet.chart("compartments", "Compartments", f"{caption}.", ["compartment"])


def by_segmentation(results: Results) -> Iterator[Chart]:
    rows = rows_of(results, "fit", shown_fits(results))
    if rows["segmentation"].nunique() > 1:
        sheet = _fits(results, rows, [*_PANEL, "segmentation"])
        caption = "Each segment's best run, whichever optimizer found it."
        yield sheet.chart("fit_by_segmentation", "Fit by segmentation", caption, ["quantity"])


def by_optimizer(results: Results) -> Iterator[Chart]:
    if "fit" not in results.files or results["fit"]["optimizer"].nunique() < 2:
        return
    rows = leading_fits(results)[PROBLEM].merge(results["fit"])
    first = grouped(rows, ["model", "dataset"])["quantity"].transform("first")
    sheet = Sheet(rows[rows["quantity"] == first], ["model", *SERIES], most=8)
    styles = marks.optimizer_styles(results)
    for axes, panel in sheet:
        marks.dots(axes, panel.drop_duplicates("date"))
        widths = np.linspace(3, 0.8, panel["optimizer"].nunique())
        for (label, own), width in zip(panel.groupby("optimizer", sort=False), widths, strict=True):
            marks.curve(axes, own, "fitted", linewidth=width, **styles[label])
        _frame(results, sheet, axes, panel, name_of(results, panel["quantity"].iloc[0]))
    caption = "Each optimizer's best run. The lines differ in width, so that equal ones all show."
    yield sheet.chart("fit_by_optimizer", "Fit by optimizer", caption)


def residuals(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, "fit", leading_fits(results))):
        return
    names = {each: name_of(results, each) for each in rows["quantity"].unique()}
    rows = rows.assign(
        residual=rows["observed"] - rows["fitted"], quantity=rows["quantity"].map(names)
    )
    if not len(rows := rows[grouped(rows, _PANEL)["observed"].transform("count") > 0]):
        return
    sheet, styles = Sheet(rows, _PANEL, height=1.85), marks.other_styles(rows["model"], "residual")
    for axes, panel in sheet:
        marks.level(axes, 0)
        axes.update_datalim([(x, 0) for x in days(panel["date"].iloc[[0, -1]])])
        for at, (label, own) in enumerate(panel.groupby("model", sort=False)):
            look = {key: styles[label][key] for key in ("color", "label")}
            look |= {"markersize": 2} if len(own) > 150 else {}
            marks.dots(axes, own, "residual", marker="os^Dv"[at % 5], **look)
        _frame(results, sheet, axes, panel, "observed − fitted")
    caption = (
        "Observed minus fitted, for the best fit. A long run on one side of 0 is something that "
        "the model misses."
    )
    yield sheet.chart("residuals", "Residuals", caption)


def _fits(results: Results, rows: pd.DataFrame, by: list[str], band: str = "") -> Sheet:
    sheet, styles = Sheet(rows, by), marks.other_styles(rows["model"], "best fit")
    for axes, panel in sheet:
        marks.dots(axes, panel.drop_duplicates("date"))
        for label, own in panel.groupby("model", sort=False):
            marks.curve(axes, own, "fitted", **styles[label])
            if band:
                name = "_" if len(styles) > 1 else band
                marks.band(axes, own, styles[label]["color"], name, 0.14)
        _frame(results, sheet, axes, panel, name_of(results, panel["quantity"].iloc[0]))
    return sheet


def _frame(results: Results, sheet: Sheet, axes: Axes, panel: pd.DataFrame, y: str) -> None:
    """Where each segment starts, and what it held out."""
    segments = [own for _, own in panel.drop_duplicates("date").groupby("segment")]
    for at, own in enumerate(segments if len(segments) <= _MOST_BOUNDARIES else ()):
        x = days(own["date"])
        if at:
            axes.axvline(x[0], color="#b4b9c2", linewidth=0.6, zorder=1, label="segment starts")
        if holdout := held_out(results, own):
            start = x[-holdout - 1 :][:2].mean()
            axes.axvspan(start, x[-1], color="#f6e8c3", linewidth=0, zorder=0, label="held out")
    axes.xaxis.grid(len(segments) == 1)
    sheet.over_time(axes, panel["date"], y)


def recovery(results: Results) -> Iterator[Chart]:
    if (table := results.files.get("tables/recovery")) is None or not len(table):
        return
    study = ["model", "dataset", "segmentation"]
    sheet, styles = Sheet(table, [*study, "parameter"]), marks.optimizer_styles(results)
    solved = results.runs[results.runs["status"] == "ok"].fillna({"noise": 0})
    for axes, panel in sheet:
        name, runs = panel["parameter"].iloc[0], solved.merge(panel[study].head(1))
        runs = runs.dropna(subset=PARAMETER + name)
        levels, labels = np.sort(runs["noise"].unique()), runs["optimizer"].unique()
        for at, label in enumerate(labels):
            estimates = grouped(runs[runs["optimizer"] == label], ["noise"])[PARAMETER + name]
            low, median, high = (estimates.quantile(q).reindex(levels) for q in (0.1, 0.5, 0.9))
            x = np.arange(len(levels)) + 0.6 * ((at + 0.5) / len(labels) - 0.5)
            axes.vlines(x, low, high, color=styles[label]["color"])
            marks.points(axes, x, median, styles[label] | {"markersize": 4})
        marks.level(axes, runs[TRUTH + name].iloc[0], "truth")
        step = 1 + len(levels) // 8
        axes.set_xticks(range(0, len(levels), step), [f"{level:g}" for level in levels[::step]])
        axes.set_xlim(-0.5, len(levels) - 0.5)
        axes.xaxis.grid(False)
        sheet.label(axes, "noise level", parameter_label(name))
    caption = "The median estimate over replicates and runs, with a bar from 10% to 90% of them."
    yield sheet.chart("recovery", "Recovery against noise", caption, ["parameter"])
