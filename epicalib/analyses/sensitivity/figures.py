"""A tornado chart of the indices, and R0 over two parameters."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes

from epicalib.analyses.sensitivity.section import HEADING, named, setting
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.sheet import Sheet, short
from epicalib.display.symbols import parameter_label
from epicalib.results.reading import Results

_FITS = ["model", *SERIES, "segment"]
_MOST_BARS = 12
_UP, _DOWN, _PALE = "#bd1f01", "#3f90da", "#b3b8c0"
_KINDS = {
    "elasticity": "elasticity",
    "prcc": "PRCC",
    "sobol_first": "Sobol index",
    "sobol_total": "Sobol index",
}


def _naming(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(output=rows["output"].map(named), kind=rows["method"].map(_KINDS))


def tornado(results: Results) -> Iterator[Chart]:
    rows = rows_of(results, "sensitivity", leading_fits(results))
    if not len(rows) or not len(rows := rows.dropna(subset="index")):
        return
    bars, kinds = min(rows["parameter"].nunique(), _MOST_BARS), rows["method"].map(_KINDS).nunique()
    outputs = rows["output"].nunique()
    columns = kinds if outputs == 1 else 2 if outputs in (2, 4) else 3
    sheet = Sheet(_naming(rows), [*_FITS, "output", "kind"], columns, 12, 0.9 + 0.17 * bars)
    for axes, panel in sheet:
        sizes = panel["index"].abs().round(6).groupby(panel["parameter"], sort=False).max()
        order = sizes.sort_values(ascending=False, kind="stable").index[:_MOST_BARS]
        for method, own in list(panel.groupby("method"))[::-1]:
            _bars(axes, str(method), own.set_index("parameter").reindex(order))
        labels = [short(parameter_label(name), 18) for name in order]
        axes.set_yticks(range(len(order)), labels)
        axes.set_ylim(len(order) - 0.4, -0.6)
        axes.axvline(0, color="#444444", linewidth=0.8)
        axes.yaxis.grid(False)
        sheet.label(axes, f"{panel['kind'].iloc[0]} of {panel['output'].iloc[0]}")
    caption = "The parameters in the order of their influence, with any intervals as lines"
    caption += f" ({text})." if (text := setting(results, rows)) else "."
    if rows["parameter"].nunique() > _MOST_BARS:
        caption += f" These are the first {_MOST_BARS} of {rows['parameter'].nunique()}."
    yield sheet.chart("tornado", "Sensitivity", caption, ["output", "kind"])


def _bars(axes: Axes, method: str, rows: pd.DataFrame) -> None:
    places, index = np.arange(len(rows)), rows["index"].to_numpy()
    if method == "sobol_total":
        axes.barh(places, index, 0.7, color=_PALE, label="Sobol total")
    elif method == "sobol_first":
        axes.barh(places, index, 0.35, color=marks.INK, label="Sobol first order")
        return
    else:
        axes.barh(places, index, 0.7, color=np.where(index > 0, _UP, _DOWN))
    axes.hlines(places, rows["lower"], rows["upper"], color="black", linewidth=0.9, zorder=3)


def r0_plane(results: Results) -> Iterator[Chart]:
    rows = rows_of(results, "r0_plane", leading_fits(results))
    if not len(rows) or not rows["r0"].notna().any():
        return
    sheet = Sheet(rows, _FITS, most=6, height=3.0)
    for axes, panel in sheet:
        grid = panel.pivot_table("r0", "y", "x", dropna=False)
        x, y, r0 = grid.columns.to_numpy(), grid.index.to_numpy(), grid.to_numpy()
        if min(r0.shape) > 1 and np.isfinite(r0).any():
            _contours(axes, x, y, r0)
        here = panel[panel["fitted"] == "true"]
        marks.points(
            axes, here["x"], here["y"], {"color": "black", "label": "the model as it stands"}
        )
        axes.grid(False)
        sheet.label(
            axes,
            parameter_label(panel["x_parameter"].iloc[0]),
            parameter_label(panel["y_parameter"].iloc[0]),
        )
    caption = (
        "R0 with the other parameters held. On the blue side of the line R0 = 1, a few cases start "
        "no outbreak; a panel without the line lies wholly on one side."
    )
    yield sheet.chart("r0_plane", "R0 over two parameters", caption)


def _contours(axes: Axes, x: np.ndarray, y: np.ndarray, r0: np.ndarray) -> None:
    low, high = np.nanmin(r0), np.nanmax(r0)
    ticks = np.array(ticker.MaxNLocator(8).tick_values(low, high))
    if high > 8 * low:
        ticks = np.outer(10.0 ** np.arange(-1, 4), [1, 2, 3, 5]).ravel()
    inner = sorted(each for each in {1.0, *ticks.round(9)} if low < each < high)
    edges = np.array([low - 1e-9, *inner, high + 1e-9])
    shade = np.log(np.maximum(edges[1:] + edges[:-1], 1e-9) / 2)
    axes.contourf(
        x, y, r0, edges, colors=colormaps["RdBu_r"](0.5 + 0.3 * shade / np.abs(shade).max())
    )
    if others := [each for each in inner if each != 1]:
        lines = axes.contour(x, y, r0, others, colors="#666666", linewidths=0.5)
        axes.clabel(lines, fmt="%g", fontsize=7)
    if 1 in inner:
        axes.contour(x, y, r0, [1], colors="black", linewidths=1.8)
        axes.plot([], [], color="black", linewidth=1.8, label="R0 = 1")


PAGE = {HEADING: [tornado, r0_plane]}
