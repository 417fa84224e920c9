"""The data of earlier updates as snapshots, stored with the results and carried to each archive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from epicalib.analyses import offered
from epicalib.analyses.stage import Independent, Work
from epicalib.base.arrays import Ints
from epicalib.base.errors import counted
from epicalib.config.studies import Data
from epicalib.experiment.grid import Experiment
from epicalib.expressions import names
from epicalib.results.assemble import Stored
from epicalib.results.batches import Tables, join_columns
from epicalib.results.files import checksum
from epicalib.results.keys import Key, Unit
from epicalib.series import DatasetSettings
from epicalib.series.history import extended, is_revised, settled_change
from epicalib.series.snapshots import Snapshots

_CHANGES, _DATES, _GROUPS = "_history", "_history_dates", "_history_groups"
# These leave a row's raw value what it is. A change of any other key starts the history anew.
_HARMLESS = {"path", "start", "population", "clean", "aggregate", "select", "columns", "missing"}
_HARMLESS |= {"encoding", "separator", "decimal", "header_line", "date_format"}
# Old rows that changed by more are other data. A file of another name must show more likeness.
_MOST_CHANGE, _MOST_IF_RENAMED = 0.25, 0.01


@dataclass(frozen=True)
class _History:
    """One dataset's versions, each dated by its last row with an observation."""

    path: str  # of the newest
    dates: Ints
    groups: dict[str, Snapshots]


def with_history(
    experiment: Experiment, sources: Sequence[Stored]
) -> tuple[Experiment, Independent, list[str]]:
    """Return it with the snapshots of earlier data, the stage that stores them, and what to tell.

    A dataset's history is that of the first of `sources` which has one. Data that were never
    revised get no snapshots.
    """
    work: dict[Unit, Work] = {}
    datasets, said = list(experiment.data), []
    is_wanted = any(wants(experiment.settings) for wants in offered("earlier", "recalls_data"))
    stored = [_tables(each) for each in sources if is_wanted]
    for index, data in enumerate(experiment.data if is_wanted else ()):
        if data.checksum is None or data.settings.as_of:
            continue
        reading = _reading(index, data)
        earlier = next(filter(None, (_recalled(each, reading, data) for each in stored)), None)
        if earlier and _is_other_data(earlier, data):
            said.append(f"The old rows of {data.label} differ too much to count as revised.")
            earlier = None
        history = _continued(earlier, data)
        arrays = [array.tobytes() for each in history.groups.values() for array in each.arrays]
        inputs = reading, history.path, [*history.groups], checksum(b"".join(arrays))
        unit = Unit.of("earlier data", Key(dataset=data.label), inputs)
        work[unit] = partial(_stored, history, reading)
        if any(map(is_revised, history.groups.values())):
            datasets[index] = _with_snapshots(data, history)
            versions = counted(len(history.dates) - 1, "earlier version")
            said.append(f"The last rows are completed by the revisions to {versions} of the data.")
    if any(new is not old for new, old in zip(datasets, experiment.data, strict=True)):
        experiment = Experiment(experiment.config, datasets)
    return experiment, Independent("earlier data", work), said


def _reading(index: int, data: Data) -> str:
    """A digest of what gives the values their meaning."""
    settings = data.settings
    keys = DatasetSettings.model_fields.keys() - _HARMLESS
    stated = settings.model_dump(mode="json", include=keys, exclude_defaults=True)
    headers = [(name, settings.columns.get(name, name)) for name in _columns(data)]
    chosen = sorted(item for item in settings.select.items() if item[0] != settings.group)
    return checksum(repr((index, sorted(stated.items()), headers, chosen)).encode())[:16]


def _columns(data: Data) -> list[str]:
    return sorted(data.groups[0].sample.series.columns)


def _last_day(data: Data) -> int:
    """Inputs may run on beyond it."""
    observed = names(*(q.data for each in data.calibrations.values() for q in each.quantities))
    days = [
        series.days[~np.isnan(series.columns[name])]
        for series in (group.sample.series for group in data.groups)
        for name in observed
        if name in series.columns
    ]
    return int(np.concatenate([[data.span[0]], *days]).max())


def _is_other_data(earlier: _History, data: Data) -> bool:
    raw = (group.sample.series for group in data.groups)
    pairs = [(earlier.groups[each.group], each) for each in raw if each.group in earlier.groups]
    most = _MOST_CHANGE if earlier.path == (data.settings.path or "") else _MOST_IF_RENAMED
    return settled_change(pairs, earlier.dates[-1]) > most


def _continued(earlier: _History | None, data: Data) -> _History:
    today = _last_day(data)
    dates = np.array([*(earlier.dates[earlier.dates < today] if earlier else ()), today])
    groups = {
        series.group: extended(earlier.groups.get(series.group) if earlier else None, series, dates)
        for series in (group.sample.series for group in data.groups)
    }
    return _History(data.settings.path or "", dates, groups)


def _with_snapshots(data: Data, history: _History) -> Data:
    groups = []
    for group in data.groups:
        attach = partial(replace, snapshots=history.groups[group.series.group])
        sample = replace(group.sample, series=attach(group.sample.series))
        groups.append(group._replace(sample=sample, series=attach(group.series)))
    return replace(data, groups=tuple(groups))


def _stored(history: _History, reading: str) -> Tables:
    pieces = [
        {"number": number, "day": each.days, "published": each.published}
        | {f"value {at}": each.columns[name] for at, name in enumerate(sorted(each.columns))}
        for number, each in enumerate(history.groups.values())
    ]
    return {
        _CHANGES: join_columns([*pieces]),
        _DATES: {"published": history.dates, "reading": reading, "path": history.path},
        _GROUPS: {"name": [*history.groups]},
    }


def _tables(stored: Stored) -> dict[str, pd.DataFrame]:
    wanted = () if stored.plan is None else (_CHANGES, _DATES, _GROUPS)
    return {name: table for only in wanted for name, table in stored.tables(only).items()}


def _recalled(tables: Mapping[str, pd.DataFrame], reading: str, data: Data) -> _History | None:
    if _DATES not in tables or not (is_own := tables[_DATES]["reading"] == reading).any():
        return None
    label, path = tables[_DATES][is_own].iloc[0][["dataset", "path"]]
    own = {name: table[table["dataset"] == label] for name, table in tables.items()}
    dates, labels = own[_DATES]["published"].to_numpy(), own[_GROUPS]["name"].tolist()
    groups = {
        labels[number]: Snapshots(
            rows["day"].to_numpy(),
            rows["published"].to_numpy(),
            {name: rows[f"value {at}"].to_numpy() for at, name in enumerate(_columns(data))},
            dates,
        )
        for number, rows in own[_CHANGES].groupby("number")
    }
    return _History(path, dates, groups)
