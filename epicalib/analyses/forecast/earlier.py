"""The forecasts that earlier runs issued, carried from one archive to the next to be scored."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import pandas as pd

from epicalib.analyses.forecast.tables import (
    BASELINE,
    EARLIER,
    MEMBERS,
    MODEL,
    QUANTILES,
    TASK,
    issued,
)
from epicalib.analyses.grid import Grid
from epicalib.analyses.stage import Independent, Stage, Work
from epicalib.display.dates import day_numbers
from epicalib.results.files import checksum
from epicalib.results.keys import Unit
from epicalib.results.summary import grouped

_COLUMNS = [*TASK, "method", *MODEL, *BASELINE]
_SERIES = ["group", "noise", "replicate"]  # the dataset's label follows its file's name


def recalls_data(settings: Any) -> bool:
    """Whether the data of earlier updates are to be the snapshots of those that have none."""
    return bool(settings.forecast)


def stages(
    grid: Grid, stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]
) -> list[Stage]:
    """`stored` and `config` are those of the newest archive."""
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
    return [Independent("earlier forecasts", work)]
