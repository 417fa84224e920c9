"""The colours, and the marks that several figures draw."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from epicalib.display.sheet import days, short
from epicalib.results.reading import Results

INK, GREY, _PALE = "#14365c", "#8a8f98", "#b3b8c0"
# Petroff, "Accessible Color Sequences for Data Visualization", with its two greys moved last.
_OPTIMIZERS = (
    *("#3f90da", "#ffa90e", "#bd1f01", "#832db6", "#92dadd"),
    *("#a96b59", "#e76300", "#b9ac70", "#717581", "#94a4a2"),
)
_OTHERS = (INK, "#009988", "#ee3377", "#999933", "#000000")  # for models and filters
_DASHES = ("-", "--", ":", "-.")


def optimizer_styles(results: Results) -> dict[str, dict[str, Any]]:
    """By the place in the config, so that a colour stays the same while results come in."""
    labels = [entry["label"] or entry["name"] for entry in results.manifest["config"]["optimizer"]]
    count = len(_OPTIMIZERS)
    return {
        label: {
            "color": _OPTIMIZERS[at % count],
            "linestyle": _DASHES[at // count % len(_DASHES)],
            "label": short(label),
        }
        for at, label in enumerate(labels)
    }


def other_styles(labels: pd.Series, alone: str = "") -> dict[str, dict[str, Any]]:
    """For models or filters. A single one is called `alone`, if that is given."""
    names = labels.unique()
    return {
        name: {
            "color": _OTHERS[at % len(_OTHERS)],
            "linestyle": _DASHES[at % len(_DASHES)],
            "label": alone if alone and len(names) == 1 else short(name),
        }
        for at, name in enumerate(names)
    }


def dots(axes: Axes, rows: pd.DataFrame, column: str = "observed", **style: Any) -> None:
    """Where they crowd into a line, it is pale and wider than a curve drawn on it."""
    size, colour = (4.5, GREY) if len(rows) < 40 else (3.5, GREY if len(rows) < 300 else _PALE)
    look = {"color": colour, "label": "observed", "markersize": size, "markeredgewidth": 0} | style
    points(axes, days(rows["date"]), rows[column], look)


def points(axes: Axes, x: ArrayLike, y: ArrayLike, style: dict[str, Any]) -> None:
    look: dict[str, Any] = {"marker": "o"} | style | {"linestyle": ""}
    axes.plot(x, y, **look)


def shade(label: str, alpha: float, colour: str = INK) -> dict[str, Any]:
    return {"color": colour, "alpha": alpha, "linewidth": 0, "label": label}


def curve(axes: Axes, rows: pd.DataFrame, column: str, **style: Any) -> None:
    """A line that breaks between segments, as each is fitted on its own."""
    axes.plot(*_broken(rows, column), **style)


def band(axes: Axes, rows: pd.DataFrame, colour: str, label: str, alpha: float = 0.18) -> None:
    """Shade between the columns lower and upper."""
    x, lower, upper = _broken(rows, "lower", "upper")
    axes.fill_between(x, lower, upper, **shade(label, alpha, colour))


def level(axes: Axes, value: float, label: str | None = None) -> None:
    axes.axhline(value, color="#444444", linewidth=0.8, linestyle=(0, (4, 3)), label=label)


def _broken(rows: pd.DataFrame, *columns: str) -> list[Any]:
    segments = rows["segment"].to_numpy(float, na_value=0) if "segment" in rows else np.zeros(1)
    breaks = np.flatnonzero(np.diff(segments)) + 1
    values = [days(rows["date"]), *(rows[name].to_numpy(float) for name in columns)]
    return [np.insert(each, breaks, np.nan) for each in values]
