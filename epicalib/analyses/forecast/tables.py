"""Stored quantiles to the Hubverse layout, their median ensemble, and their scores."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.censored import MARGINS, widened
from epicalib.analyses.forecast.hub.files import hub_files
from epicalib.analyses.forecast.hub.layout import Rules
from epicalib.analyses.forecast.scoring import LEVELS, covers, weighted_interval_score
from epicalib.base.arrays import Floats
from epicalib.display.dates import day_numbers
from epicalib.results.keys import KEY
from epicalib.results.summary import grouped

QUANTILES, ORIGINS, DATA = "_quantiles", "forecast_origins", "forecast_data"
MEMBERS, TOTALS, HUB = "_members", "_totals", "_hub"
STEADY, OUTCOMES = "_steady", "_outcomes"  # if no rate changes; of weeks that end on any day
NOWCAST, LATEST = "_nowcast", "_latest"  # by interval; of the count that is quoted as the level
EARLIER, PAST = "_earlier", "past_scores"  # what archived runs forecast, and how that did
MODEL = [f"model {level}" for level in LEVELS]  # the columns of QUANTILES, after TASK
BASELINE = [f"baseline {level}" for level in LEVELS]
SERIES = KEY[1:]  # what the models have in common

TASK = ["reference_date", "target", "horizon", "target_end_date"]
_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "natural": np.asarray,
    "log": lambda values: np.log1p(np.maximum(values, 0)),
}
_SETTLED = 0.05  # of a value: what may still be added to one that serves as an outcome
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no file names on Windows


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if QUANTILES not in stored:
        return {}
    if MARGINS in stored:
        own = (name for name in (QUANTILES, TOTALS, STEADY) if name in stored)
        stored = {**stored, **{name: widened(stored[name], stored[MARGINS], MODEL) for name in own}}
    everything, joined = stored[QUANTILES], issued(stored[QUANTILES], config)
    found = {"forecast": _hubverse(joined)}
    if len(config["model"]) > 1:
        models = dict(list(everything.groupby("model", sort=False)))
        for label, name in file_names(models).items():
            found[f"forecasts/{name}"] = _hubverse(models[label])
        everything = pd.concat([everything, joined], ignore_index=True)
    for table in (name for name in (TOTALS, STEADY) if name in stored):
        found[f"forecast{table}"] = _hubverse(issued(stored[table], config))
    data = stored.get(DATA)
    if LATEST in stored:
        found["nowcast_level"] = _hubverse(issued(stored[LATEST], config))
    if NOWCAST in stored and data is not None:
        found["nowcast"] = _hubverse(nowcast := issued(stored[NOWCAST], config))
        latest = nowcast[_is_latest(nowcast, data)]
        data = _settled(data, latest)
        if len(scores := _scores(nowcast.drop(latest.index), data)):
            found["nowcast_scores"] = scores
    if HUB in stored:
        rules = Rules.model_validate_json(stored[HUB]["rules"].iloc[0])
        tasks = joined[TASK].assign(location=locations(joined))
        found |= hub_files(tasks, joined[MODEL].to_numpy(), rules)
    if data is not None and len(scores := _scores(everything, data)):
        found["scores"] = scores
        if MEMBERS in stored:
            members = stored[MEMBERS].merge(everything[[*KEY, *TASK, *BASELINE]])
            found["member_scores"] = _scores(members, data, "member")
    if EARLIER in stored and data is not None:
        outcomes = data
        if OUTCOMES in stored:  # without the weeks after the last that has settled
            ends = (
                data.assign(end=day_numbers(data["date"]))
                .groupby([*SERIES, "target"], dropna=False)["end"]
                .max()
            )
            outcomes = stored[OUTCOMES].merge(ends.reset_index())
            outcomes = outcomes[day_numbers(outcomes["date"]) <= outcomes["end"]]
        if len(past := _outcomes(stored[EARLIER], outcomes)):
            found[PAST] = past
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


def issued(quantiles: pd.DataFrame, config: Mapping[str, Any]) -> pd.DataFrame:
    """Return the median of each quantile, over the models that have it. Those cannot cross either.

    Where all models forecast whole counts, half a count is rounded up.
    """
    if len(config["model"]) == 1:
        return quantiles
    marked = quantiles.assign(is_whole=(quantiles[MODEL] % 1 == 0).all(axis=1))
    groups = grouped(marked, [*SERIES, *TASK])
    medians = groups[[c for c in MODEL + BASELINE if c in quantiles]].median()
    is_whole, values = groups["is_whole"].all().to_numpy(), medians[MODEL].to_numpy()
    medians[MODEL] = np.where(is_whole[:, None], np.ceil(values), values)
    return medians.reset_index().assign(model=_unused("ensemble", set(quantiles["model"])))


def _hubverse(quantiles: pd.DataFrame) -> pd.DataFrame:
    tasks = quantiles[TASK].assign(location=locations(quantiles), output_type="quantile")
    long = tasks.iloc[np.arange(len(tasks)).repeat(len(LEVELS))].reset_index(drop=True)
    return long.assign(
        output_type_id=np.tile(LEVELS, len(tasks)), value=quantiles[MODEL].to_numpy().ravel()
    )


def _is_latest(nowcast: pd.DataFrame, data: pd.DataFrame) -> pd.Series:
    ends = data.drop_duplicates(SERIES, keep="last")[[*SERIES, "date"]]
    dates = nowcast[SERIES].merge(ends, how="left")["date"].to_numpy()
    return pd.Series(
        day_numbers(nowcast["reference_date"]) >= day_numbers(pd.Series(dates)), nowcast.index
    )


def _settled(data: pd.DataFrame, latest: pd.DataFrame) -> pd.DataFrame:
    """Return the data without the values that the latest nowcast still moves."""
    reported, median = latest["baseline 0.5"], latest["model 0.5"]
    moved = latest[(median - reported).abs() > _SETTLED * reported]
    moved = moved[[*SERIES, "target", "target_end_date"]].rename(
        columns={"target_end_date": "date"}
    )
    return data[(data.merge(moved, how="left", indicator=True)["_merge"] != "both").to_numpy()]


def _observed(quantiles: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """The forecasts whose target has been observed, with that value."""
    truth = data.rename(columns={"date": "target_end_date"}).drop(columns="model")
    on = [*SERIES, "target", "target_end_date"]
    return quantiles.merge(truth.drop_duplicates(on), on=on)


def _on_each_scale(rows: pd.DataFrame, kept: list[str]) -> pd.DataFrame:
    pieces = []
    for scale, transform in _SCALES.items():
        model, flat, observed = (
            transform(rows[c].to_numpy()) for c in (MODEL, BASELINE, "observed")
        )
        pieces.append(
            rows[kept].assign(
                scale=scale,
                wis=weighted_interval_score(model, observed),
                baseline_wis=weighted_interval_score(flat, observed),
                coverage_50=covers(model, observed, 50),
                coverage_95=covers(model, observed, 95),
            )
        )
    return pd.concat(pieces, ignore_index=True)


def _outcomes(earlier: pd.DataFrame, data: pd.DataFrame) -> pd.DataFrame:
    """One row for each scale of each forecast that an earlier run made."""
    rows = _observed(earlier, data)
    ends = {"median": "model 0.5", "lower": "model 0.025", "upper": "model 0.975"}
    rows = rows.assign(location=locations(rows), **{name: rows[c] for name, c in ends.items()})
    return _on_each_scale(rows, [*TASK, "location", "method", "observed", *ends])


def _scores(quantiles: pd.DataFrame, data: pd.DataFrame, *also: str) -> pd.DataFrame:
    """Means over the origins whose target has been observed."""
    rows, keys = _observed(quantiles, data), [*KEY, *also]
    rows["series"] = grouped(rows, [*keys, "target"]).ngroup()
    each = _on_each_scale(rows, ["series", *keys, "target", "horizon"])
    each = each.sort_values(["series", "scale", "horizon"], ascending=[1, 0, 1])
    groups = grouped(each.drop(columns="series"), [*keys, "scale", "horizon", "target"])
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
