"""The forecast's result files, with its scores."""

import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.hub.files import hub_files
from epicalib.analyses.forecast.hub.layout import Rules
from epicalib.analyses.forecast.joint import joint_files
from epicalib.analyses.forecast.scoring import covers, weighted_interval_score
from epicalib.analyses.forecast.stored import (
    BASELINE,
    DATA,
    DERIVED,
    EARLIER,
    HUB,
    LATEST,
    MEMBERS,
    MODEL,
    NOWCAST,
    OUTCOMES,
    PAST,
    QUANTILES,
    SERIES,
    STEADY,
    TASK,
    TOTALS,
    hubverse,
    issued,
    unused,
    with_margins,
)
from epicalib.base.arrays import Floats
from epicalib.display.dates import day_numbers
from epicalib.display.places import locations
from epicalib.results.keys import KEY
from epicalib.results.summary import grouped

_SCALES: dict[str, Callable[[Floats], Floats]] = {
    "natural": np.asarray,
    "log": lambda values: np.log1p(np.maximum(values, 0)),
}
_SETTLED = 0.05  # of a value: what may still be added to one that serves as an outcome
_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # no file names on Windows


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if QUANTILES not in stored:
        return {}
    joint, stored = joint_files(stored, config), with_margins(stored)
    everything, joined = stored[QUANTILES], issued(stored[QUANTILES], config)
    found = {"forecast": hubverse(joined)} | joint
    if len(config["model"]) > 1:
        models = dict(list(everything.groupby("model", sort=False)))
        for label, name in file_names(models).items():
            found[f"forecasts/{name}"] = hubverse(models[label])
        everything = pd.concat([everything, joined], ignore_index=True)
    for table in (name for name in (TOTALS, STEADY, DERIVED) if name in stored):
        found[f"forecast{table}"] = hubverse(issued(stored[table], config))
    data = stored.get(DATA)
    if LATEST in stored:
        found["nowcast_level"] = hubverse(issued(stored[LATEST], config))
    if NOWCAST in stored and data is not None:
        found["nowcast"] = hubverse(nowcast := issued(stored[NOWCAST], config))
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


def file_names(labels: Iterable[str]) -> dict[str, str]:
    """For each label, a name that is safe and distinct on any file system."""
    names: dict[str, str] = {}
    for label in labels:
        plain = re.sub(r"[^\w-]+", "_", label).strip("_-")[:50] or "model"
        names[label] = unused(plain + "_" * bool(_DEVICES.fullmatch(plain)), names.values())
    return names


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
