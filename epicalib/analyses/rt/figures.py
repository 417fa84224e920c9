"""What changes in time: R0 by segment, Rt, and varying parameters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicalib.analyses.rt.section import tables
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import SERIES, leading_fits, rows_of, shown_fits
from epicalib.display.sheet import Sheet, days, log_if_wide
from epicalib.display.symbols import parameter_label
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import best_runs, grouped

_SPIKE = 20  # times the median: a peak this high calls for a log scale


def r0_by_segment(results: Results) -> Iterator[Chart]:
    by = ["model", *SERIES, "segmentation"]
    fits = shown_fits(results).dropna(subset="r0")
    fits = fits[fits.duplicated(by, keep=False)]
    if not len(fits):
        return
    rivals = best_runs(results.runs, KEY).dropna(subset="r0")
    sheet, styles = Sheet(fits, by), marks.optimizer_styles(results)
    for axes, panel in sheet:
        ends = days(panel["start"]), days(panel["end"]) + 1
        axes.hlines(panel["r0"], *ends, color=marks.INK, linewidth=2, label="best fit")
        own = rivals.merge(panel[PROBLEM])
        for at, (label, style) in enumerate(styles.items() if len(styles) > 1 else ()):
            if len(rows := own[own["optimizer"] == label]):
                start, end = days(rows["start"]), days(rows["end"]) + 1
                x = start + (end - start) * (at + 1) / (len(styles) + 1)
                marks.points(axes, x, rows["r0"], style | {"markersize": 2.5})
        if len(found := rows_of(results, "intervals", panel)):
            found = found[found["parameter"] == "r0"].merge(panel[[*KEY, "start", "end"]])
            for row in found.itertuples():
                x = days(pd.Series([row.start, row.end])) + np.arange(2)
                axes.fill_between(x, row.lower, row.upper, **marks.shade("interval", 0.15))
        marks.level(axes, 1)
        log_if_wide(axes)
        sheet.over_time(axes, panel["start"], parameter_label("R0"))
    caption = "The basic reproduction number of each segment's best fit."
    if len(styles) > 1:
        caption += " Dots are each optimizer's best run: where they scatter, R0 is poorly known."
    yield sheet.chart("r0", "R0 by segment", caption)


def rt(results: Results) -> Iterator[Chart]:
    if len(rows := rows_of(results, "rt", leading_fits(results))):
        caption = "The reproduction number of the fit, day by day. Above 1, infections grow."
        yield _daily(rows.assign(parameter="Rt", value=rows["rt"]), 1).chart("rt", "Rt", caption)


def varying(results: Results) -> Iterator[Chart]:
    if len(rows := rows_of(results, "varying", leading_fits(results))):
        caption = "The fit's values, day by day."
        yield _daily(rows).chart("varying", "Parameters that vary", caption, ["parameter"])


def _daily(rows: pd.DataFrame, level: float | None = None) -> Sheet:
    sheet = Sheet(rows, [*SERIES, "parameter"])
    styles = marks.other_styles(rows["model"], "_")
    typical = grouped(rows, ["parameter"])["value"].median().clip(lower=level)
    spiked = grouped(rows, ["parameter"])["value"].max() > _SPIKE * typical
    for axes, panel in sheet:
        for label, own in panel.groupby("model", sort=False):
            marks.curve(axes, own, "value", **styles[label])
            if "lower" in own and own["lower"].notna().any():
                marks.band(axes, own, styles[label]["color"], "interval")
        if level is not None:
            marks.level(axes, level)
        if spiked[panel["parameter"].iloc[0]] and panel["value"].min() > 0:
            axes.set_yscale("log")
        sheet.over_time(axes, panel["date"], parameter_label(panel["parameter"].iloc[0]))
    return sheet


PAGE = {"Fit and estimates": [tables, r0_by_segment, rt, varying]}
