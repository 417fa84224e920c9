"""The forecasts that earlier runs issued, carried from one archive to the next to be scored."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.joint import joint_forecasts
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.analyses.forecast.stored import (
    BASELINE,
    EARLIER,
    MEMBERS,
    MODEL,
    PREVIOUS,
    PREVIOUS_ANSWERS,
    QUANTILES,
    TASK,
    issued,
)
from epicalib.analyses.grid import Grid
from epicalib.analyses.stage import Independent, Stage, Work
from epicalib.display.dates import day_numbers
from epicalib.results.batches import Tables
from epicalib.results.files import checksum
from epicalib.results.keys import Unit
from epicalib.results.statements import ANSWERS
from epicalib.results.summary import grouped

_COLUMNS = [*TASK, "method", *MODEL, *BASELINE]
_ENDS = 0.025, 0.5, 0.975
_SERIES = ["group", "noise", "replicate"]  # the dataset's label follows its file's name


def recalls_data(settings: Any) -> bool:
    """Whether the data of earlier updates are to be the snapshots of those that have none."""
    return bool(settings.forecast)


def stages(
    grid: Grid, stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]
) -> list[Stage]:
    """`stored` and `config` are those of the newest archive, with its answers if it has any."""
    pieces = [stored[EARLIER]] if EARLIER in stored else []
    if QUANTILES in stored:
        rows = issued(stored[QUANTILES], config)
        days = pd.Series(day_numbers(rows["reference_date"]), rows.index)
        is_latest = days == days.groupby(grouped(rows, _SERIES).ngroup()).transform("max")
        pieces.append(rows[is_latest].assign(method=1 + (MEMBERS in stored)))
    if not (grid.settings.forecast and pieces):
        return []
    rows = pd.concat(pieces).drop_duplicates([*_SERIES, *TASK], keep="last")
    by_series = {
        tuple(None if pd.isna(part) else part for part in key): own
        for key, own in grouped(rows, _SERIES)
    }
    work: dict[Unit, Work] = {}
    for key in (
        study.key for study in grid.studies if study.key.model == grid.studies[0].key.model
    ):
        if (own := by_series.get((key.group, key.noise, key.replicate))) is not None:
            columns = {name: own[name].tolist() for name in _COLUMNS}
            unit = Unit.of("earlier forecasts", key, checksum(repr(columns).encode()))
            work[unit] = partial(dict, {EARLIER: columns})
    if tables := _previous(stored, config):
        digest = checksum(repr(tables).encode())
        unit = Unit.of("earlier forecasts", grid.studies[0].key._replace(group=""), digest)
        work[unit] = partial(dict, tables)
    return [Independent("earlier forecasts", work)]


def _previous(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> Tables:
    """Return the archive's latest forecasts with any sum, and its trends. `place` is the group."""
    rows = []
    for joint in (each for each in joint_forecasts(stored, config) if len(each.past)):
        ends = np.quantile(joint.paths(), _ENDS, axis=0).T.round() if joint.parts else None
        ends = joint.quantiles[:, [*map(LEVELS.index, _ENDS)]] if ends is None else ends
        own = joint.key.group, joint.target, joint.origin
        rows += [(*own, date, *each) for date, each in zip(joint.dates, ends.tolist(), strict=True)]
    names = "place", "target", "reference_date", "target_end_date", "lower", "median", "upper"
    tables = {PREVIOUS: dict(zip(names, zip(*rows, strict=True), strict=True))} if rows else {}
    if rows and ANSWERS in stored:
        trends = stored[ANSWERS].query("question in ('rt', 'chance_of_growth') and withheld == ''")
        trends = trends.rename(columns={"group": "place"})[
            ["place", "question", "date", "estimate"]
        ]
        tables |= {PREVIOUS_ANSWERS: trends.to_dict("list")} if len(trends) else {}
    return tables
