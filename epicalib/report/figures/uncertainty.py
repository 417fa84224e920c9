"""How well parameters are known: their profiles, and their recovery from simulated data."""

from collections.abc import Iterator

import numpy as np

from epicalib.report.figures import marks
from epicalib.report.figures.sheet import Chart, Sheet, log_if_wide
from epicalib.report.selection import leading_fits, rows_of
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, TRUTH, grouped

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
        sheet.label(axes, panel["parameter"].iloc[0], "deviance")
    caption = (
        "How much worse the fit gets when one value is held and the others are fitted again. The "
        "data rule out the values where the profile is above the threshold."
    )
    if results.manifest["config"]["uncertainty"]["method"] == "bootstrap":
        caption += " The shaded interval is the bootstrap's, and need not agree."
    yield sheet.chart("profiles", "Likelihood profiles", caption, ["parameter"])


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
        sheet.label(axes, "noise level", name)
    caption = "The median estimate over replicates and runs, with a bar from 10% to 90% of them."
    yield sheet.chart("recovery", "Recovery against noise", caption, ["parameter"])
