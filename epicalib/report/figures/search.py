"""How the optimizers got there: convergence, spread and ranks."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from epicalib.base.arrays import Floats
from epicalib.base.errors import counted
from epicalib.display import marks
from epicalib.display.chart import Chart
from epicalib.display.selection import leading_fits
from epicalib.display.setup import loss_title
from epicalib.display.sheet import Sheet, log_if_wide, short
from epicalib.display.symbols import parameter_label
from epicalib.results.keys import KEY, PROBLEM, place
from epicalib.results.ranks import TIE
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER, TRUTH, baselines, grouped, parameter_columns
from epicalib.results.tables import ROWS

_CHECKPOINTS = 80
_FARTHEST = 100.0  # times the best loss
_MOST_DOTS = 300  # for one optimizer


def convergence(results: Results) -> Iterator[Chart]:
    if (history := _history(results)) is None:
        return
    sheet, styles = Sheet(history, ROWS, most=8), marks.optimizer_styles(results)
    for axes, panel in sheet:
        for label, own in panel.groupby("optimizer", sort=False):
            axes.plot(*_progress(own, "loss"), **styles[label])
        log_if_wide(axes, "x")
        log_if_wide(axes)
        sheet.label(axes, "evaluations", f"loss ({loss_title(results.manifest)})")
    caption = "The loss of the estimate so far"
    caption += ": the median of the runs" * (history["run"].nunique() > 1)
    if over := [f"{name}s" for name in ("segment", "replicate") if history[name].nunique() > 1]:
        caption += f", averaged over the {' and '.join(over)}"
    yield sheet.chart("convergence", "Convergence of the loss", f"{caption}.")


def parameter_convergence(results: Results) -> Iterator[Chart]:
    first = leading_fits(results).head(1)
    if (history := _history(results)) is None or not len(first):
        return
    history = history.merge(first[PROBLEM])
    names = [n for n in parameter_columns(history) if "[" not in n and first[n].notna().all()]
    if not names or not len(history):
        return
    panels = pd.DataFrame({"parameter": [name.removeprefix(PARAMETER) for name in names]})
    sheet = Sheet(panels, ["parameter"], columns=2 if len(names) in (2, 4) else 3, most=9)
    styles = marks.optimizer_styles(results)
    for axes, panel in sheet:
        name = panel["parameter"].iloc[0]
        for label, own in history.dropna(subset=PARAMETER + name).groupby("optimizer", sort=False):
            axes.plot(*_progress(own, PARAMETER + name), **styles[label])
        if TRUTH + name in first:
            marks.level(axes, first[TRUTH + name].iloc[0], "truth")
        log_if_wide(axes, "x")
        sheet.label(axes, "evaluations", parameter_label(name))
    caption = "The estimate so far"
    caption += ": the median of the runs" * (history["run"].nunique() > 1)
    if where := place(first.iloc[0], [n for n in PROBLEM if results.runs[n].nunique() > 1]):
        caption += f", on one problem ({where})"
    title = "Convergence of the parameters"
    yield sheet.chart("convergence_parameters", title, f"{caption}.", ["parameter"])


def _history(results: Results) -> pd.DataFrame | None:
    """Of the runs that ended well, if they searched at all."""
    if (history := results.files.get("history")) is None or not len(history):
        return None
    solved = history.merge(results.runs.loc[results.runs["status"] == "ok", [*KEY, "run"]])
    searched = solved[grouped(solved, ROWS)["evaluations"].transform("nunique") > 1]
    return searched if len(searched) else None


def _progress(history: pd.DataFrame, column: str) -> tuple[Floats, Floats]:
    """The mean over problems of the median over runs. A run that has stopped keeps its value."""
    evaluations, values = history["evaluations"].to_numpy(), history[column].to_numpy()
    runs = list(grouped(history, [*PROBLEM, "run"]).indices.values())
    begun = max(evaluations[rows[0]] for rows in runs)
    grid = np.geomspace(max(begun, 1), max(evaluations.max(), 1), _CHECKPOINTS).round()
    curves = [values[rows[np.searchsorted(evaluations[rows], grid, "right") - 1]] for rows in runs]
    problems = grouped(history, PROBLEM).ngroup().to_numpy()[[rows[0] for rows in runs]]
    return grid, pd.DataFrame(curves).groupby(problems).median().mean().to_numpy()


def spread(results: Results) -> Iterator[Chart]:
    runs = results.runs
    runs = runs[
        (runs["status"] == "ok") & ~runs["optimizer"].isin(baselines(results.manifest["config"]))
    ]
    if not runs.duplicated(KEY).any() and not (
        runs.duplicated(PROBLEM).any() and runs["optimizer"].duplicated().any()
    ):
        return
    best = grouped(runs, PROBLEM)["loss"].transform("min")
    gaps = ((runs["loss"] - best) / best.abs()).fillna(0).clip(TIE, _FARTHEST)
    labels = list(runs["optimizer"].unique())
    sheet, axes = _rows_of_optimizers(labels)
    styles, rng = marks.optimizer_styles(results), np.random.default_rng(0)
    for y, label in enumerate(labels):
        own, colour = gaps[runs["optimizer"] == label].to_numpy(), styles[label]["color"]
        drawn = np.sort(own)[np.linspace(0, len(own) - 1, min(len(own), _MOST_DOTS)).astype(int)]
        heights = y + rng.uniform(-0.27, 0.27, len(drawn))
        axes.plot(drawn, heights, "o", color=colour, alpha=0.6, markersize=3.5, markeredgewidth=0)
        low, median, high = np.quantile(own, [0.25, 0.5, 0.75])
        axes.plot([low, high], [y, y], color="black", linewidth=1.2, label="middle half")
        axes.plot(median, y, "D", color="black", markerfacecolor="white", ms=5, label="median")
    axes.set(xscale="log", xlim=(TIE / 2, 2 * _FARTHEST))
    ticks = {TIE: "tied", 1e-4: "0.01%", 1e-2: "1%", 1: "100%", _FARTHEST: "≥ 10,000%"}
    axes.set_xticks(list(ticks), list(ticks.values()))
    sheet.label(axes, "loss above the best run on the same problem")
    caption = "Each dot is a run. An optimizer to rely on has all its runs at the left."
    if runs["optimizer"].value_counts().max() > _MOST_DOTS:
        caption += f" The dots are thinned evenly to {_MOST_DOTS} for each optimizer."
    yield sheet.chart("spread", "Spread of the runs", caption)


def mean_ranks(results: Results) -> Iterator[Chart]:
    ranks = results.files.get("tables/friedman")
    if ranks is None or ranks["p_value"].isna().any():
        return
    ranks = ranks.sort_values("mean_rank", kind="stable")
    count, blocks, best = len(ranks), int(ranks["blocks"].iloc[0]), ranks["mean_rank"].min()
    difference = critical_difference(count, blocks)
    sheet, axes = _rows_of_optimizers(list(ranks["optimizer"]))
    name = f"within the critical difference ({difference:.2f}) of the best"
    axes.axvspan(best, best + difference, color="#e4ebf3", linewidth=0, zorder=0, label=name)
    styles = marks.optimizer_styles(results)
    for y, (label, rank) in enumerate(zip(ranks["optimizer"], ranks["mean_rank"], strict=True)):
        axes.plot(rank, y, "o", color=styles[label]["color"], markersize=8)
        axes.annotate(f"{rank:.2f}", (rank, y), (8, 0), textcoords="offset points", va="center")
    axes.set_xlim(1 - 0.04 * count, 1.1 * count)
    axes.set_xticks(range(1, count + 1, 1 + count // 16))
    sheet.label(axes, "mean rank (1 is best)")
    caption = (
        f"Ranks by {results.manifest['config']['compare']['metric']} over "
        f"{counted(blocks, 'problem')}. Two optimizers differ at the 5% level of Nemenyi's test "
        "if their mean ranks are further apart than the critical difference."
    )
    yield sheet.chart("ranks", "Mean ranks", caption)


def critical_difference(optimizers: int, blocks: int) -> float:
    """Nemenyi's, at the 5% level."""
    from scipy.stats import studentized_range

    q = studentized_range.ppf(0.95, optimizers, np.inf) / np.sqrt(2)
    return float(q * np.sqrt(optimizers * (optimizers + 1) / (6 * blocks)))


def _rows_of_optimizers(labels: Sequence[str]) -> tuple[Sheet, Axes]:
    sheet = Sheet(pd.DataFrame(index=[0]), [], height=0.4 + 0.3 * len(labels))
    [(axes, _)] = sheet
    axes.set_yticks(range(len(labels)), [short(label, 24) for label in labels])
    axes.set_ylim(len(labels) - 0.5, -0.5)
    return sheet, axes
