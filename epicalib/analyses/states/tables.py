"""The rankings of the parameter estimators and of the hybrids, as Arif and Fadhilah make them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicalib.results.keys import RUNS
from epicalib.results.summary import grouped, recovery

SCORES, STATES = "filter_scores", "states"
PREDICTIONS, PATHS = "filter_predictions", "parameter_paths"
HYBRID_RANKS, PARAMETER_RANKS = "tables/hybrid_ranking", "tables/parameter_ranking"
TRUTH, AHEAD = "truth", "next_observation"  # what a filter is scored against
STUDY = ["model", "dataset", "group", "noise", "segmentation"]
_TIED = "{:.6g}"  # scores that agree this far share a rank


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    found = {}
    if SCORES in stored:
        found[HYBRID_RANKS] = _hybrids(stored[SCORES], stored[RUNS])
    compared = len(config["optimizer"]) > 1 and (SCORES in stored or PATHS in stored)
    if compared and (table := _estimators(stored[RUNS])) is not None:
        found[PARAMETER_RANKS] = table
    return found


def _hybrids(scores: pd.DataFrame, runs: pd.DataFrame) -> pd.DataFrame:
    """Means over replicates, segments and runs. A hybrid that lost any of them has no score.

    Its mean over the rest would leave out the hardest cases, and flatter it.
    """
    means = ["rmse", "mae", "baseline_rmse", "coverage_95", "seconds"]
    groups = grouped(
        scores.assign(diverged=scores["status"] != "ok"),
        [*STUDY, "compartment", "against", "optimizer", "filter"],
    )
    own = groups.agg(dict.fromkeys(means, "mean") | {"diverged": "sum"}).reset_index()
    fits = grouped(runs.assign(lost=runs["status"] != "ok"), [*STUDY, "optimizer"])
    fits = fits.agg(runs=("lost", "size"), lost=("lost", "sum"), fitting=("seconds", "mean"))
    # An optimizer that lost all its runs has no scores, and still needs its rows.
    table = own[[*STUDY, "compartment", "against", "filter"]].drop_duplicates()
    table = table.merge(fits.reset_index(), on=STUDY).merge(own, how="left")
    table["diverged"] = table["diverged"].fillna(0).astype(int) + table["lost"]
    table["seconds"] += table["fitting"]
    table[means[:-1]] = table[means[:-1]].where(table["diverged"] == 0)
    table = _ranked(table, [*STUDY, "compartment"])
    keys = [*STUDY, "compartment", "against", "optimizer", "filter"]
    return table[[*keys, "rmse_rank", "rmse", "mae_rank", *means[1:], "runs", "diverged"]]


def _estimators(runs: pd.DataFrame) -> pd.DataFrame | None:
    if (table := recovery(runs)) is None:
        return None
    study = [name for name in STUDY if name != "group"]
    fits = grouped(runs.assign(lost=runs["status"] != "ok"), [*study, "optimizer"])
    table = table.merge(
        fits.agg(seconds=("seconds", "mean"), diverged=("lost", "sum")).reset_index()
    )
    table[["rmse", "mae"]] = table[["rmse", "mae"]].where(table["diverged"] == 0)
    shown = ["optimizer", "rmse_rank", "rmse", "mae_rank", "mae", "seconds", "diverged"]
    return _ranked(table, [*study, "parameter"])[[*study, "parameter", *shown]]


def _ranked(table: pd.DataFrame, contest: list[str]) -> pd.DataFrame:
    """With the ranks within each contest, and in their order."""
    table = table.assign(contest=grouped(table, contest).ngroup())
    for error in ("rmse", "mae"):
        rounded = table[error].map(_TIED.format).astype(float)
        table[f"{error}_rank"] = rounded.groupby(table["contest"]).rank(method="min")
    return table.sort_values(["contest", "rmse_rank"], kind="stable", ignore_index=True)
