"""Stored quantiles to the Hubverse layout, their median ensemble, and their scores."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.scoring import LEVELS, covers, weighted_interval_score
from epicalib.base.arrays import Floats
from epicalib.results.keys import KEY
from epicalib.results.summary import grouped

QUANTILES, ORIGINS, DATA = "_quantiles", "forecast_origins", "forecast_data"
MODEL = [f"model {level}" for level in LEVELS]  # the columns of QUANTILES, after _TASK
BASELINE = [f"baseline {level}" for level in LEVELS]
SERIES = KEY[1:]  # what the models have in common

_TASK = ["reference_date", "target", "horizon", "target_end_date"]
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "natural": np.asarray,
    "log": lambda values: np.log1p(np.maximum(values, 0)),
}
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no file names on Windows


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if QUANTILES not in stored:
        return {}
    everything = stored[QUANTILES]
    if len(config["model"]) == 1:
        found = {"forecast": _hubverse(everything)}
    else:
        models = dict(list(everything.groupby("model", sort=False)))
        ensemble = _ensemble(everything, _unused("ensemble", models))
        found = {"forecast": _hubverse(ensemble)}
        for label, name in file_names(models).items():
            found[f"forecasts/{name}"] = _hubverse(models[label])
        everything = pd.concat([everything, ensemble], ignore_index=True)
    if DATA in stored and len(scores := _scores(everything, stored[DATA])):
        found["scores"] = scores
    return found


def locations(frame: pd.DataFrame) -> pd.Series:
    """The group, or else the dataset; with the noise and replicate where those differ."""
    location = frame["group"].where(frame["group"] != "", frame["dataset"])
    for name in ("noise", "replicate"):
        if frame[name].nunique() > 1:
            location = location + f", {name} " + frame[name].astype(str)
    return location


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """For each label, a name that is safe and distinct on any file system."""
    names: dict[str, str] = {}
    for label in labels:
        plain = re.sub(r"[^\w-]+", "_", label).strip("_-")[:50] or "model"
        names[label] = _unused(plain + "_" * bool(_DEVICES.fullmatch(plain)), names.values())
    return names


def _unused(name: str, taken: Iterable[str]) -> str:
    folded = {other.casefold() for other in taken}
    choices = (name, *(f"{name}_{number}" for number in range(2, len(folded) + 2)))
    return next(choice for choice in choices if choice.casefold() not in folded)


def _ensemble(quantiles: pd.DataFrame, label: str) -> pd.DataFrame:
    """The median of each quantile, over the models that have it. Those cannot cross either."""
    medians = grouped(quantiles, [*SERIES, *_TASK])[MODEL + BASELINE].median()
    return medians.reset_index().assign(model=label)


def _hubverse(quantiles: pd.DataFrame) -> pd.DataFrame:
    tasks = quantiles[_TASK].assign(location=locations(quantiles), output_type="quantile")
    long = tasks.iloc[np.arange(len(tasks)).repeat(len(LEVELS))].reset_index(drop=True)
    return long.assign(
        output_type_id=np.tile(LEVELS, len(tasks)), value=quantiles[MODEL].to_numpy().ravel()
    )


def _scores(quantiles: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """Means over the origins whose target has been observed."""
    truth = data.rename(columns={"date": "target_end_date"}).drop(columns="model")
    on = [*SERIES, "target", "target_end_date"]
    rows = quantiles.merge(truth.drop_duplicates(on), on=on)
    rows["series"] = grouped(rows, [*KEY, "target"]).ngroup()
    pieces = []
    for scale, transform in _SCALES.items():
        model, flat, observed = (
            transform(rows[c].to_numpy()) for c in (MODEL, BASELINE, "observed")
        )
        pieces.append(
            rows[["series", *KEY, "target", "horizon"]].assign(
                scale=scale,
                wis=weighted_interval_score(model, observed),
                baseline_wis=weighted_interval_score(flat, observed),
                coverage_50=covers(model, observed, 50),
                coverage_95=covers(model, observed, 95),
            )
        )
    each = pd.concat(pieces).sort_values(["series", "scale", "horizon"], ascending=[1, 0, 1])
    groups = grouped(each.drop(columns="series"), [*KEY, "scale", "horizon", "target"])
    scores = groups.mean().assign(forecasts=groups.size()).reset_index()
    return _with_ratio(scores.assign(target=scores.pop("target")))


def _with_ratio(scores: pd.DataFrame) -> pd.DataFrame:
    """It is empty where the baseline is perfect."""
    ratio = scores["wis"] / scores["baseline_wis"].where(scores["baseline_wis"] > 0)
    scores.insert(scores.columns.get_loc("baseline_wis") + 1, "relative_wis", ratio)
    return scores


def pooled(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Rows of scores.csv as one, as if their forecasts had been averaged together."""
    means = ["wis", "baseline_wis", "coverage_50", "coverage_95"]
    totals = scores.assign(**scores[means].mul(scores["forecasts"], axis=0))
    sums = grouped(totals, by)[[*means, "forecasts"]].sum()
    return _with_ratio(sums.assign(**sums[means].div(sums["forecasts"], axis=0)).reset_index())
