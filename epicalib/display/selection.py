"""Which of many fits a report puts first."""

from dataclasses import replace
from functools import lru_cache

import pandas as pd

from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.strata import without_stratum
from epicalib.results.summary import baselines, best_runs, grouped

SERIES = ["dataset", "group", "noise"]


@lru_cache(maxsize=1)
def for_readers(results: Results) -> Results:
    """With each stratum named in its quantity or compartment, as cases[child]."""
    if not results.manifest["config"].get("strata"):
        return results
    return replace(results, files={n: without_stratum(rows) for n, rows in results.files.items()})


def has_data(results: Results) -> bool:
    """Without any, a model is solved at fixed values, and its one run fits nothing."""
    return all(model["observe"] for model in results.manifest["models"])


def is_stochastic(results: Results) -> bool:
    return bool(results.manifest["config"]["solver"]["method"] == "binomial")


@lru_cache(maxsize=1)
def best_fits(results: Results) -> pd.DataFrame:
    """Each problem's best run. A logistic baseline estimates nothing of the model, so it yields."""
    of_model = results.runs[~results.runs["optimizer"].isin(baselines(results.manifest["config"]))]
    return best_runs(of_model if len(of_model) else results.runs, PROBLEM)


@lru_cache(maxsize=1)
def shown_fits(results: Results) -> pd.DataFrame:
    """Each problem's best run, in the first replicate."""
    if not len(results.runs):
        return results.runs
    best = best_fits(results)
    replicate = best["replicate"].fillna(1)
    return best[replicate == replicate.groupby(best["dataset"]).transform("min")]


@lru_cache(maxsize=1)
def leading_fits(results: Results) -> pd.DataFrame:
    """Those of the segmentation that follows the data most closely, by its squared errors.

    Losses would not do: a sum over a short segment is smaller than over a long one.
    """
    best = shown_fits(results)
    if best["segmentation"].nunique() < 2:
        return best
    closest = best["segmentation"].iloc[0]
    if len(rows := rows_of(results, "fit", best)):
        squares = rows.assign(square=(rows["observed"] - rows["fitted"]) ** 2)
        squares = squares.dropna(subset="square")
        errors = grouped(squares, ["segmentation"])["square"].agg(["size", "mean"])
        closest = errors.sort_values(["size", "mean"], ascending=[False, True]).index[0]
    return best[best["segmentation"] == closest]


def rows_of(results: Results, name: str, fits: pd.DataFrame) -> pd.DataFrame:
    """The rows of a result file that belong to these fits. None if the file is absent."""
    rows = results.files.get(name)
    if rows is None or not len(rows) or not len(fits):
        return pd.DataFrame(columns=KEY)
    on = [*KEY, "run"] if "run" in rows and "run" in fits else KEY
    return fits[on].drop_duplicates().merge(rows, on=on)


def held_out(results: Results, fit: pd.DataFrame) -> int:
    """Return how many last rows this fit held out. One before a break that was found has none."""
    if not (holdout := results.manifest["config"]["holdout"]):
        return 0
    scores = results.runs.merge(fit[KEY].head(1)).filter(like="holdout_rmse")
    return int(holdout) if scores.notna().any(axis=None) else 0


def naming_columns(fits: pd.DataFrame) -> list[str]:
    """What tells problems apart for a reader, who knows a segment by its first date."""
    several = fits["segment"].nunique() > 1
    return [name for name in PROBLEM if name != "segment"] + ["start"] * several
