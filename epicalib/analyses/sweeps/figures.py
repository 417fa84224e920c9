"""The bifurcation diagram, against the parameter and against R0."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epicalib.analyses.sweeps.section import BIFURCATIONS, HEADING, KINDS, SWEEP
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.setup import model_of
from epicalib.display.sheet import Sheet
from epicalib.display.symbols import parameter_label
from epicalib.models.strata import bare
from epicalib.results.reading import Results

_STYLES: dict[str, dict[str, Any]] = {
    "true": {"color": marks.INK, "label": "stable"},
    "false": {"color": "#bd1f01", "linestyle": "--", "label": "unstable"},
}
_MARKERS = dict(zip(KINDS, "so^v", strict=True))


def diagram(results: Results) -> Iterator[Chart]:
    if not len(rows := rows_of(results, SWEEP, leading_fits(results))):
        return
    moves_r0 = rows.groupby("parameter")["r0"].transform(lambda r0: r0.std() > 1e-9).astype(bool)
    both = pd.concat([rows.assign(along="value"), rows[moves_r0].assign(along="r0")])
    sheet = Sheet(
        both.sort_index(kind="stable"), ["model", *SERIES, "segment", "parameter", "along"]
    )
    for axes, panel in sheet:
        name, along = panel.iloc[0][["parameter", "along"]]
        infected = model_of(results.manifest, panel.iloc[0], "written")["cases"]
        points = rows_of(results, BIFURCATIONS, panel.head(1))
        points = points[points["parameter"] == name] if len(points) else points
        for _, own in panel[panel["compartment"].map(bare).isin(infected)].groupby("equilibrium"):
            _draw(axes, own, along, points)
        sheet.label(axes, parameter_label(name if along == "value" else "r0"), " + ".join(infected))
    caption = "The infected hosts at each equilibrium, as one parameter moves."
    yield sheet.chart("bifurcations", HEADING, caption, ["parameter", "along"])


def _draw(axes: Axes, branch: pd.DataFrame, along: str, points: pd.DataFrame) -> None:
    count = branch["compartment"].nunique()
    y, first = (
        branch["state"].to_numpy().reshape(count, -1).sum(axis=0),
        branch[: len(branch) // count],
    )
    for stable, style in _STYLES.items():
        if (is_own := first["stable"] == stable).any():
            axes.plot(first[along], np.where(is_own, y, np.nan), **style)
    for point in points.itertuples():
        for at in np.flatnonzero(first["value"] == point.value)[:1]:
            x, label = first[along].iloc[at], KINDS[point.kind]
            axes.plot(x, y[at], _MARKERS[point.kind], color="#222222", markersize=4, label=label)


PAGE = {HEADING: [diagram]}
