"""The latest forecasts as joint paths, and what only those tell: sums and peaks."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast import stored as tables
from epicalib.analyses.forecast.copula import FACTORS, correlation_of, joint_paths
from epicalib.analyses.forecast.peaks import current_peak
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.analyses.forecast.stored import MODEL, SERIES, TASK, hubverse, issued, with_margins
from epicalib.base.arrays import Floats
from epicalib.base.settings import ALL
from epicalib.display.dates import day_numbers
from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY, Key
from epicalib.results.statements import keyed
from epicalib.results.summary import grouped

Stored = Mapping[str, pd.DataFrame]


@dataclass(frozen=True, eq=False)
class Joint:
    """One target of one series. The key of several models' median has no model."""

    key: Key
    target: str
    origin: str
    dates: list[str]  # ahead
    quantiles: Floats  # (dates, levels)
    loadings: Floats  # (dates, factors)
    past: pd.Series  # by date, completed by any nowcast; empty for what is derived
    kind: str = ""
    level: Floats | None = None  # the quantiles of the latest count's nowcast
    parts: tuple["Joint", ...] = ()  # of a sum

    def paths(self) -> Floats:
        """Return (paths, dates)."""
        return self._added([(each.quantiles, each.loadings) for each in self.parts or [self]])

    def _added(self, places: list[tuple[Floats, Floats]]) -> Floats:
        correlation = 0.0
        if self.parts:
            past = pd.concat([each.past for each in self.parts], axis=1).loc[self.past.index]
            past = past.diff() if self.kind == "cumulative" else past
            correlation = correlation_of(past.to_numpy(), len(self.dates))
        return np.asarray(sum(joint_paths(places, correlation)))

    def levels(self) -> Floats | None:
        """Return (paths, 1) of a sum's latest count, if every part has a nowcast."""
        loadings = np.eye(1, len(FACTORS))
        own = [(each.level[None], loadings) for each in self.parts if each.level is not None]
        return self._added(own) if len(own) == len(self.parts) else None


def joint_forecasts(stored: Stored, config: Mapping[str, Any]) -> list[Joint]:
    """Return those of each series whose latest origin has a forecast, and then their sums."""
    if not {tables.COPULA, tables.DATA} <= stored.keys():
        return []
    stored, is_median = with_margins(stored), len(config["model"]) > 1
    data = _by_target(stored[tables.DATA].drop_duplicates([*SERIES, "target", "date"]))
    copulas = _by_target(stored[tables.COPULA].drop_duplicates([*SERIES, "target", "horizon"]))
    observed, derived, nowcasts, levels = (
        _by_target(issued(_latest(stored[name], stored[tables.ORIGINS]), config))
        if name in stored
        else {}
        for name in (tables.QUANTILES, tables.DERIVED, tables.NOWCAST, tables.LATEST)
    )
    found = []
    for at, rows in (observed | derived).items():
        if at not in copulas:
            continue
        key = keys_of(rows.head(1))[0]
        joint = Joint(
            key._replace(model="") if is_median else key,
            at[1],
            rows["reference_date"].iloc[0],
            rows["target_end_date"].tolist(),
            rows[MODEL].to_numpy(),
            copulas[at].set_index("horizon").loc[rows["horizon"], FACTORS].to_numpy(),
            pd.Series(dtype=float),
        )
        if at in data:
            past = data[at].set_index("date")["observed"].copy()
            if at in levels and at in nowcasts:
                past.update(nowcasts[at].set_index("target_end_date")["model 0.5"])
            level = levels[at][MODEL].to_numpy()[0] if at in levels else None
            joint = replace(joint, past=past, kind=data[at]["kind"].iloc[0], level=level)
        found.append(joint)
    return [*found, *_sums(found, stored)]


def _by_target(rows: pd.DataFrame) -> dict[tuple[Key, str], pd.DataFrame]:
    parts = (own for _, own in grouped(rows, [*SERIES, "target"]))
    return {(keys_of(p.head(1))[0]._replace(model=""), p["target"].iloc[0]): p for p in parts}


def _latest(rows: pd.DataFrame, origins: pd.DataFrame) -> pd.DataFrame:
    return rows.merge(origins.drop_duplicates(KEY, keep="last")[[*KEY, "reference_date"]])


def _sums(found: list[Joint], stored: Stored) -> Iterator[Joint]:
    """Of the parts that are up to date, for each count that all of them have on the same dates."""
    groups, data = stored.get(tables.GROUPS), stored[tables.DATA]
    if groups is None or (groups["role"] != "part").any() or not found:
        return
    days = day_numbers(pd.Series([each.origin for each in found]))
    current = [each for each, day in zip(found, days, strict=True) if day == days.max()]
    count = len({each.key.group for each in current})
    whole = (data["observed"] % 1 == 0).groupby(data["target"], sort=False).mean() > 0.5
    for target in whole.index[whole & data.groupby("target")["maximum"].max().isna()]:
        parts = [each for each in current if each.target == target]
        if len(parts) == count > 1 and all(each.dates == parts[0].dates for each in parts):
            past = pd.concat([each.past for each in parts], axis=1, join="inner").sum(axis=1)
            if len(past) > 1 and past.index[-1] == parts[0].origin:
                key = parts[0].key._replace(group=ALL)
                yield replace(parts[0], key=key, past=past, parts=(*parts,))


def joint_files(stored: Stored, config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    sums, peaks, added = list[tuple[Any, ...]](), [], set[str]()
    for joint in joint_forecasts(stored, config):
        if len(joint.past) > 1:
            paths = joint.paths()
            peaks.append(_peak(joint, paths))
            sums += _quantiles(joint, paths) if joint.parts else []
            added |= {each.key.group for each in joint.parts}
    columns = ["target", "peak_date", "peak", "date", "chance_passed"]
    files = {tables.PEAKS: keyed(peaks, columns)} if peaks else {}
    if sums:
        rows, groups = keyed(sums, ["measure", *TASK, *MODEL]), stored[tables.GROUPS]
        measures = rows["measure"].repeat(len(LEVELS)).to_numpy()
        files[tables.SUM] = hubverse(rows).assign(measure=measures)
        files[tables.GROUPS] = groups.assign(
            role=groups["role"].where(groups["group"].isin(added), "")
        )
    return files


def _peak(joint: Joint, paths: Floats) -> tuple[Any, ...]:
    past = joint.past
    if joint.kind == "cumulative":
        past, paths = past.diff().iloc[1:], np.diff(paths, prepend=past.iloc[-1])
    step = np.diff(day_numbers(pd.Series([joint.origin, joint.dates[0]])))[0]
    row = current_peak(past.to_numpy(), max(round(7 / step), 1), np.median(paths, axis=0).max())
    chance = (paths.max(axis=1) <= past.iloc[row]).mean()
    return joint.key, joint.target, past.index[row], past.iloc[row], joint.dates[-1], chance


def _quantiles(joint: Joint, paths: Floats) -> Iterator[tuple[Any, ...]]:
    """Yield a sum's rows: of each interval, of their total, and of its level."""
    own = [("interval", h, date, paths[:, h - 1]) for h, date in enumerate(joint.dates, start=1)]
    totals = {"new": paths.sum(axis=1), "cumulative": paths[:, -1] - joint.past.iloc[-1]}
    if joint.kind in totals:
        own.append(("total", *own[-1][1:3], totals[joint.kind]))
    if (levels := joint.levels()) is not None:
        own.append(("level", 0, joint.origin, levels[:, 0]))
    for measure, horizon, date, values in own:
        task = joint.origin, joint.target, horizon, date
        yield joint.key, measure, *task, *np.quantile(values, LEVELS).round()
