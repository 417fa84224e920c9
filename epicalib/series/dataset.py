"""Settings to series."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epicalib.base.errors import InputError, suggest
from epicalib.series.catalogue import data_path, with_defaults
from epicalib.series.intervals import interval_starts
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings


@dataclass(frozen=True)
class Dataset:
    raw: tuple[Series, ...]
    settings: DatasetSettings
    checksum: str
    notes: tuple[str, ...]


def read_dataset(
    settings: DatasetSettings, names: Sequence[str], folder: Path, frame: Any = None
) -> Dataset:
    import pandas as pd

    settings = with_defaults(settings)
    path = data_path(settings, folder)
    table = pd.read_csv(path, encoding="utf-8")
    for name in names:
        if settings.columns.get(name, name) not in table:
            raise InputError(f"is not a column. {suggest(name, table)}", key=("columns", name))
    for column, values in settings.select.items():
        table = table[table[column].isin(values)]
    raw = []
    for group, rows in (
        table.groupby(settings.group, sort=False) if settings.group else [("", table)]
    ):
        days = rows["date"].to_numpy("datetime64[D]").astype(np.int64)
        columns = {name: rows[settings.columns.get(name, name)].to_numpy(float) for name in names}
        given: Any = settings.population
        population = given[group] if isinstance(given, dict) else given
        starts = interval_starts(days, True, settings.interval)
        series = Series(
            group, days, True, columns, population, starts, frozenset(settings.new_counts)
        )
        first = series.day(settings.start) if settings.start else days[0]
        last = series.day(settings.end) if settings.end else days[-1]
        raw.append(series.rows((days >= first) & (days <= last)))
    return Dataset(tuple(raw), settings, hashlib.sha256(path.read_bytes()).hexdigest(), ())
