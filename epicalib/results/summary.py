"""Statistics over runs: for each key, and pooled for each optimizer."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.results.keys import KEY

PARAMETER, TRUTH = "param_", "true_"
_ERROR = re.compile(r"loss|(mse|rmse|mae|nmse|r2|holdout_rmse)(_\d+)?")


def grouped(frame: pd.DataFrame, by: list[str]) -> Any:
    """Groups in order of appearance, with empty keys kept."""
    return frame.groupby(by, sort=False, dropna=False)


def error_columns(runs: pd.DataFrame) -> list[str]:
    return [name for name in runs if _ERROR.fullmatch(name)]


def parameter_columns(runs: pd.DataFrame) -> list[str]:
    return [name for name in runs if name.startswith(PARAMETER)]


def usable(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs, with no numbers left of those that failed or diverged."""
    if (runs["status"] == "ok").all():
        return runs.copy()
    scores = [*error_columns(runs), *parameter_columns(runs), "r0"]
    kept = runs[scores].where(runs["status"] == "ok")
    return pd.concat([runs.drop(columns=scores), kept], axis=1)[runs.columns].copy()


def baselines(config: Mapping[str, Any]) -> list[str]:
    """The labels of the curves that use no model."""
    entries = config["optimizer"]
    return [entry["label"] or "logistic" for entry in entries if entry["name"] == "logistic"]


def best_runs(runs: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The first run with the lowest loss in each group that has one."""
    solved = runs[runs["status"] == "ok"]
    return solved.loc[grouped(solved, by)["loss"].idxmin()].reset_index(drop=True)


def summarise(runs: pd.DataFrame, at_mean: pd.DataFrame | None) -> pd.DataFrame:
    runs = usable(runs).assign(solved=runs["status"] == "ok")
    groups = grouped(runs, KEY)
    errors, estimates = error_columns(runs), [*parameter_columns(runs), "r0"]
    numbers = groups[errors + estimates]
    low, mean, high, sd = numbers.min(), numbers.mean(), numbers.max(), numbers.std()
    spread = groups[estimates].quantile(0.025), groups[estimates].quantile(0.975)
    columns = {"runs": groups.size(), "failed": groups.size() - groups["solved"].sum()}
    for name in errors:
        best, worst = (high, low) if name.startswith("r2") else (low, high)
        statistics = {"best": best, "mean": mean, "worst": worst, "sd": sd}
        columns |= {f"{name}_{kind}": table[name] for kind, table in statistics.items()}
    cv = 100 * sd / mean.abs()
    for name in estimates:
        statistics = {"mean": mean, "sd": sd, "cv": cv}
        statistics |= {"spread_low": spread[0], "spread_high": spread[1]}
        columns |= {f"{name}_{kind}": table[name] for kind, table in statistics.items()}
    columns |= {"seconds": groups["seconds"].sum()} | _recovery_columns(runs, KEY)
    keys = groups.head(1)[KEY].reset_index(drop=True)
    values = pd.DataFrame({name: np.asarray(column) for name, column in columns.items()})
    summary = pd.concat([keys, values], axis=1)
    if at_mean is None:
        return summary.assign(holdout_rmse_at_mean=np.nan)
    return summary.merge(at_mean, on=KEY, how="left")


def _recovery_columns(runs: pd.DataFrame, by: list[str]) -> dict[str, pd.Series]:
    """Each estimate's bias, RMSE and MAE, where the truth is known."""
    columns: dict[str, pd.Series] = {}
    for name in parameter_columns(runs):
        if (truth := TRUTH + name.removeprefix(PARAMETER)) in runs:
            error = runs[name] - runs[truth]
            errors = runs[by].assign(bias=error, rmse=error**2, mae=error.abs())
            means = grouped(errors, by).mean()
            means["rmse"] **= 0.5
            columns |= {f"{name}_{kind}": means[kind] for kind in means}
    return columns


def overall(summary: pd.DataFrame) -> pd.DataFrame:
    """Each statistic over runs, averaged over the problems; variances are averaged for the SD.

    The spread thus stays the optimizer's own, and holds no difference between groups.
    """
    numbers = summary.drop(columns=KEY).dropna(axis=1, how="all")
    squared = [name for name in numbers if name.endswith("_sd") or _is_recovery_rmse(name)]
    numbers[squared] **= 2
    by = ["model", "optimizer"]
    groups = grouped(pd.concat([summary[by], numbers], axis=1), by)
    pooled = groups.mean()
    pooled[squared] **= 0.5
    totals = ["runs", "failed", "seconds"]
    pooled[totals] = groups[totals].sum()
    return pooled.copy().reset_index()  # with many strata, pandas warns of a frame in pieces


def _is_recovery_rmse(name: str) -> bool:
    return name.startswith(PARAMETER) and name.endswith("_rmse")


def recovery(runs: pd.DataFrame) -> pd.DataFrame | None:
    """How well each parameter is recovered, over the replicates and their runs."""
    by = ["model", "dataset", "noise", "segmentation", "optimizer"]
    runs, pieces = usable(runs), []
    statistics = _recovery_columns(runs, by)
    groups = grouped(runs, by)
    for name in parameter_columns(runs):
        if f"{name}_bias" in statistics:
            parameter = name.removeprefix(PARAMETER)
            columns = {"truth": groups[TRUTH + parameter].first(), "median": groups[name].median()}
            columns |= {kind: statistics[f"{name}_{kind}"] for kind in ("bias", "rmse", "mae")}
            arrays = {kind: np.asarray(column) for kind, column in columns.items()}
            pieces.append(groups.head(1)[by].assign(parameter=parameter, **arrays))
    if not pieces:
        return None
    table = pd.concat(pieces).sort_index(kind="stable").dropna(subset=["truth", "median"])
    return table.reset_index(drop=True)
