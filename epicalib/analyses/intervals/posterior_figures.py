"""The posterior: against the prior, in pairs, and along the chains. And what it predicts."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.dates import as_dates
from epicalib.display.names import name_of
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.sheet import Sheet
from epicalib.display.symbols import parameter_label
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, grouped

_MOST_PANELS, _MOST_PAIRS = 12, 6
_DOTS = 600  # in a panel of pairs
_TRACED = ("#3f90da", "#ffa90e", "#bd1f01", "#832db6")


def _sheet(rows: pd.DataFrame, by: list[str]) -> Sheet:
    count = len(rows.drop_duplicates([*PROBLEM, *by]))
    return Sheet(rows, [*PROBLEM, *by], columns=2 if count in (2, 4) else 3, most=_MOST_PANELS)


def _scales(results: Results) -> pd.DataFrame:
    """The keys, parameter and scale of what is shown."""
    rows = rows_of(results, "marginals", leading_fits(results))
    return rows[[*KEY, "parameter", "scale"]].drop_duplicates() if len(rows) else rows


def _show(results: Results, axes: Axes, which: str, about: pd.DataFrame, values: pd.Series) -> None:
    """Set an axis for a parameter, whose keys, name and scale the first row of `about` has."""
    if about["scale"].iloc[0] == "log" and values.max() > 10 * values.min():
        axes.set(**{f"{which}scale": "log"})
    ticks = pd.Series(np.linspace(values.min(), values.max(), 5)[1::2])
    shown = as_dates(results, about.iloc[[0, 0]], about["parameter"].iloc[0], ticks)
    if shown is not ticks:
        getattr(axes, f"set_{which}ticks")(ticks, shown)


def marginals(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, "marginals", leading_fits(results))):
        return
    sheet = _sheet(rows, ["parameter"])
    for axes, panel in sheet:
        axes.fill_between(
            panel["value"], panel["posterior"], step="mid", **marks.shade("posterior", 0.55)
        )
        axes.plot(panel["value"], panel["prior"], color=_TRACED[1], label="prior")
        axes.set(ylim=(0, 1.15 * panel["posterior"].max()), yticks=[])
        _show(results, axes, "x", panel, panel["value"])
        sheet.label(axes, parameter_label(panel["parameter"].iloc[0]), "density")
    caption = (
        "What was believed before the data, and after. Where the two agree, the data have said "
        "nothing. Of a parameter that varies, this is the first value."
    )
    yield sheet.chart("posterior", "Prior and posterior", caption, ["parameter"])


def pairs(results: Results) -> Iterator[Chart]:
    parts = []
    for _, own in grouped(shown, KEY) if len(shown := _scales(results)) else ():
        draws = rows_of(results, "samples", own)
        draws = draws.iloc[:: max(len(draws) // _DOTS, 1)]
        scales = dict(zip(own["parameter"], own["scale"], strict=True))
        values = draws[[PARAMETER + name for name in scales]].set_axis(list(scales), axis=1)
        strength = values.rank().corr().abs()
        ranked = sorted(combinations(scales, 2), key=lambda pair: -strength.loc[pair])
        for x, y in ranked[:_MOST_PAIRS]:
            about = {"across": x, "up": y, "x_scale": scales[x], "y_scale": scales[y]}
            parts.append(draws[KEY].assign(x=values[x], y=values[y], **about))
    if not parts:
        return
    sheet = _sheet(pd.concat(parts, ignore_index=True), ["across", "up"])
    for axes, panel in sheet:
        look = {"color": marks.INK, "alpha": 0.35, "markersize": 2.2, "markeredgewidth": 0}
        marks.points(axes, panel["x"], panel["y"], look)
        for which, name in ("x", "across"), ("y", "up"):
            own = panel.assign(parameter=panel[name], scale=panel[f"{which}_scale"])
            _show(results, axes, which, own, panel[which])
        sheet.label(
            axes, parameter_label(panel["across"].iloc[0]), parameter_label(panel["up"].iloc[0])
        )
    caption = (
        "Draws of the most strongly correlated pairs. Along a ridge, a change in one parameter is "
        "made up for by the other."
    )
    yield sheet.chart("pairs", "Pairs of parameters", caption, ["across", "up"])


def traces(results: Results) -> Iterator[Chart]:
    if not len(shown := _scales(results)):
        return
    sheet = _sheet(shown, ["parameter"])
    for axes, panel in sheet:
        name, draws = panel["parameter"].iloc[0], rows_of(results, "samples", panel)
        wide = draws.pivot(index="draw", columns="chain", values=PARAMETER + name)
        extremes = wide.min(axis=1), wide.max(axis=1)
        axes.fill_between(wide.index, *extremes, **marks.shade("all chains", 0.25, marks.GREY))
        for colour, chain in zip(_TRACED, wide, strict=False):
            axes.plot(wide[chain], color=colour, linewidth=0.5, label=f"chain {chain}")
        _show(results, axes, "y", panel, draws[PARAMETER + name])
        sheet.label(axes, "draw", parameter_label(name))
    caption = "Chains that have mixed look alike, with no trend and no long stay in one place."
    yield sheet.chart("traces", "Traces of the chains", caption, ["parameter"])


def predictions(results: Results) -> Iterator[Chart]:
    fits = leading_fits(results)
    bands = rows_of(results, "bands", fits)
    if "predicted_lower" not in bands or bands["predicted_lower"].isna().all():
        return
    rows = bands.merge(rows_of(results, "fit", fits).drop(columns="fitted"))
    level = f"{100 * results.manifest['config']['uncertainty']['level']:g}%"
    sheet = Sheet(rows, ["model", *SERIES, "quantity"])
    for axes, panel in sheet:
        new = panel.assign(lower=panel["predicted_lower"], upper=panel["predicted_upper"])
        marks.band(axes, new, marks.INK, f"{level} of new observations", 0.12)
        marks.band(axes, panel, marks.INK, f"{level} band of the curve", 0.3)
        marks.dots(axes, panel)
        marks.curve(axes, panel, "fitted", color=marks.INK, linewidth=1)
        sheet.over_time(axes, panel["date"], name_of(results, panel["quantity"].iloc[0]))
    seen = rows.dropna(subset=["observed", "predicted_lower"])
    inside = seen["observed"].between(seen["predicted_lower"], seen["predicted_upper"]).sum()
    caption = (
        f"The wide band adds the noise of single observations, and should hold about {level} of "
        f"them. It holds {inside:,} of {len(seen):,}."
    )
    yield sheet.chart("predictive", "The data within the predictive band", caption, ["quantity"])
