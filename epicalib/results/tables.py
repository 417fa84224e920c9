"""Every result file, by name, from the stored tables."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.results import model_comparison, ranks
from epicalib.results.keys import KEY, PROBLEM, RUNS
from epicalib.results.statements import FINDINGS
from epicalib.results.strata import with_stratum
from epicalib.results.summary import (
    PARAMETER,
    TRUTH,
    best_runs,
    error_columns,
    grouped,
    overall,
    parameter_columns,
    recovery,
    summarise,
)

AT_MEAN = "_at_mean"  # a stored table whose name starts so is no file of its own
ROWS = ["model", "dataset", "group", "noise", "segmentation"]
# Each makes more result files from the stored tables, the files so far, and the config.
FileMakers = Iterable[Callable[[Mapping[str, pd.DataFrame], Mapping[str, Any]], dict[str, Any]]]


def result_files(
    stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any], further: FileMakers
) -> dict[str, Any]:
    """Names are paths within the folder, without `.csv`."""
    files = _files(stored, config, further)
    # A copy has its columns in few blocks. pandas warns of adding to a frame of over 100.
    return {name: with_stratum(table, config).copy() for name, table in files.items()}


def _files(
    stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any], further: FileMakers
) -> dict[str, Any]:
    files = {name: table for name, table in stored.items() if not name.startswith("_")}
    if RUNS not in stored:
        return files
    runs = files[RUNS] = _in_order(stored[RUNS]).copy()
    summary = files["summary"] = summarise(runs, stored.get(AT_MEAN))
    shown = ["start", "end", "loss", "r2", "r0", *parameter_columns(runs), "warnings"]
    shown[3:3] = ["loss_se"] * ("loss_se" in runs)
    tables: dict[str, Any] = _by_optimizer(summary) | {
        "cv_percent": _cv_percent(summary, parameter_columns(runs)),
        "estimates": best_runs(runs, KEY)[[*KEY, "run", *shown]],
        "overall": overall(summary),
        "recovery": recovery(runs),
        **_rank_tests(summary, ranks.Compare(**config["compare"])),
    }
    if (found := files.get(FINDINGS)) is not None and "run" in found:  # those of the best runs stay
        best = found[[*KEY, "run"]].merge(
            tables["estimates"][[*KEY, "run"]], "left", indicator=True
        )
        files[FINDINGS] = found[found["run"].isna() | (best["_merge"] == "both")].drop(
            columns="run"
        )
    for derive in (model_comparison.files, *further):
        files |= derive({**stored, **files}, config)
    return files | {f"tables/{name}": table for name, table in tables.items() if table is not None}


def _in_order(runs: pd.DataFrame) -> pd.DataFrame:
    """Further quantities' errors follow the first's, and the parameters come last."""
    first = [*KEY, "run", "seed", "start", "end", "status", "warnings", "steps_per_day"]
    first += ["loss", "loss_se"] * ("loss_se" in runs)
    last = [*parameter_columns(runs), *(name for name in runs if name.startswith(TRUTH))]
    return runs[
        list(dict.fromkeys([*first, *error_columns(runs), *runs.columns.drop(last), *last]))
    ]


def _side_by_side(long: pd.DataFrame, by: list[str], columns: list[str]) -> list[pd.DataFrame]:
    """For each of `columns`, a table of the columns `by` and then one for each optimizer."""
    rows = grouped(long, by)
    places, labels = pd.factorize(long["optimizer"])
    cube = np.full((len(columns), rows.ngroups, len(labels)), np.nan)
    cube[:, rows.ngroup(), places] = long[columns].to_numpy(dtype=float).T
    keys = rows.head(1)[by].reset_index(drop=True)
    return [pd.concat([keys, pd.DataFrame(sheet, columns=labels)], axis=1) for sheet in cube]


def _by_optimizer(summary: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Averaged over segments and replicates. One without a score leaves the average empty."""
    errors = {
        f"{kind}_{error}": f"{error}_{kind}"
        for error in ("loss", "mse", "rmse")
        for kind in ("best", "mean", "worst")
    }
    columns = [*errors.values(), "seconds"]
    groups = grouped(summary, [*ROWS, "optimizer"])
    whole = groups[columns].count().eq(groups.size(), axis=0)
    pooled = groups[columns].mean().where(whole).assign(seconds=groups["seconds"].sum())
    sheets = _side_by_side(pooled.reset_index(), ROWS, columns)
    return dict(zip([*errors, "seconds"], sheets, strict=True))


def _cv_percent(summary: pd.DataFrame, parameters: list[str]) -> pd.DataFrame:
    keys = [*ROWS, "optimizer"]
    means = grouped(summary, keys)[
        [f"{name}_{kind}" for name in parameters for kind in ("cv", "mean")]
    ]
    pooled = means.mean().reset_index()
    pieces = [
        pooled[keys].assign(parameter=name.removeprefix(PARAMETER), cv=pooled[f"{name}_cv"])[
            pooled[f"{name}_mean"].notna()
        ]
        for name in parameters
    ]
    if not any(map(len, pieces)):
        return pd.DataFrame(columns=[*ROWS, "parameter"])
    long = pd.concat(pieces).sort_index(kind="stable").reset_index(drop=True)
    return _side_by_side(long, [*ROWS, "parameter"], ["cv"])[0]


def _rank_tests(summary: pd.DataFrame, compare: ranks.Compare) -> dict[str, pd.DataFrame]:
    labels = summary["optimizer"].unique()
    control = compare.control or labels[0]
    if len(labels) < 2 or control not in labels:
        return {}
    column = compare.metric if compare.metric in summary else f"{compare.metric}_mean"
    scores = _side_by_side(summary, PROBLEM, [column])[0][labels]
    if compare.metric == "r2":
        scores = -scores
    return {
        "friedman": ranks.friedman(scores),
        "wilcoxon": ranks.wilcoxon(scores, control, compare.correction),
    }
