"""Forecast fans: the latest, and earlier ones over what then happened."""

from collections.abc import Iterator, Sequence

import pandas as pd
from matplotlib.axes import Axes

from epicalib.analyses.forecast.outlooks import latest_forecast
from epicalib.analyses.forecast.section import tables
from epicalib.analyses.forecast.stored import DATA
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.names import name_of
from epicalib.display.places import locations
from epicalib.display.sheet import Sheet, days
from epicalib.results.reading import Results

_PANEL = ["location", "target"]
_BANDS = {"95% interval": (0.025, 0.975, 0.16), "50% interval": (0.25, 0.75, 0.3)}
_HISTORY = 3  # horizons of observations before the latest forecast
_MOST_FANS = 40


def fan(results: Results) -> Iterator[Chart]:
    if {"forecast", DATA} <= results.files.keys():
        yield fans(results, results["forecast"]["target"].unique())


def fans(results: Results, targets: Sequence[str], columns: int = 2) -> Chart:
    latest = latest_forecast(results)
    sheet, cut = Sheet(latest[latest["target"].isin(targets)], _PANEL, columns), False
    for axes, panel in sheet:
        seen = _observed(results, panel)
        seen = seen.tail(max(_HISTORY * panel["horizon"].max(), 12))
        # An earlier peak would flatten the fan to a line.
        since = seen["observed"][::-1].cummax() <= 5 * panel["value"].max()
        seen = seen.tail(max(since.sum(), 4))
        now = _nowcast(results, panel).merge(seen["date"].rename("target_end_date"))
        marks.dots(axes, seen, label="reported" if len(now) else "observed")
        both = pd.concat([now, panel])
        _fan(axes, both, seen)
        if len(now):
            medians = now[now["output_type_id"] == 0.5].rename(columns={"target_end_date": "date"})
            marks.dots(axes, medians, "value", color=marks.INK, label="completed", marker="D")
        likely = both.loc[both["output_type_id"] == 0.75, "value"].max()
        cut |= _cut_off(axes, 3 * max(likely, seen["observed"].max()))
        sheet.over_time(axes, panel["target_end_date"], name_of(results, panel["target"].iloc[0]))
    caption = "The latest observations, and what is expected to follow."
    caption += " A 95% interval runs off the top; the table has its end." * cut
    return sheet.chart("forecast", "Forecast", caption, ["target"])


def backtest(results: Results) -> Iterator[Chart]:
    if "scores" not in results.files or not {"forecast", DATA} <= results.files.keys():
        return
    sheet = Sheet(results["forecast"], _PANEL, most=8)
    for axes, panel in sheet:
        seen, origins = _observed(results, panel), panel["reference_date"].unique()
        marks.dots(axes, seen)
        step = max(panel["horizon"].max(), -(-len(origins) // _MOST_FANS))
        for origin in origins[::step]:
            _fan(axes, panel[panel["reference_date"] == origin], seen)
        _cut_off(axes, 1.6 * seen["observed"].max())
        sheet.over_time(axes, seen["date"], name_of(results, panel["target"].iloc[0]))
    caption = (
        "Past forecasts, each made from the data up to its start, over what was then observed. "
        "Only origins whose fans do not overlap are drawn, and a fan far above the data is cut off."
    )
    yield sheet.chart("backtest", "Backtest", caption, ["target"])


def _cut_off(axes: Axes, top: float) -> bool:
    """A long upper tail would flatten everything else."""
    lowest, highest = axes.dataLim.intervaly
    if cut := bool(0 < top < highest):
        axes.set_ylim(min(lowest, 0) - 0.03 * top, top)
    return cut


def _observed(results: Results, panel: pd.DataFrame) -> pd.DataFrame:
    data = results[DATA].assign(location=locations(results[DATA]))
    return data.merge(panel[_PANEL].head(1)).drop_duplicates("date")


def _nowcast(results: Results, panel: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the nowcast that goes with a panel's forecast."""
    rows = results.files.get("nowcast", panel[:0])
    return rows.merge(panel[[*_PANEL, "reference_date"]].head(1))


def _fan(axes: Axes, rows: pd.DataFrame, seen: pd.DataFrame) -> None:
    """Without a nowcast, it opens from the last observation that the forecast saw."""
    rows = rows.assign(day=days(rows["target_end_date"]))
    wide = rows.pivot(index="day", columns="output_type_id", values="value")
    origin = days(rows["reference_date"])[0]
    for value in (
        seen["observed"][days(seen["date"]) == origin]
        if len(seen) and origin not in wide.index
        else ()
    ):
        wide.loc[origin] = value
    wide = wide.sort_index()
    for label, (low, high, alpha) in _BANDS.items():
        axes.fill_between(wide.index, wide[low], wide[high], **marks.shade(label, alpha))
    axes.plot(wide[0.5], color=marks.INK, label="median", linewidth=1.2)


PAGE = {"Forecast": [fan, tables, backtest]}
