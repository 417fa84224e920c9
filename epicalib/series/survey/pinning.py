"""The guesses about a file's form, as settings that a later version of the file cannot change."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from epicalib.base.document import Document
from epicalib.base.errors import InputError
from epicalib.series.dataset import read_table
from epicalib.series.reader.dating import Dating
from epicalib.series.reader.layout import Layout, case_dates
from epicalib.series.reader.sources import open_file
from epicalib.series.reader.table import Table
from epicalib.series.reader.words import period_named
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings


def pinned_keys(
    table: Table, layout: Layout, dating: Dating, raw: Sequence[Series], dataset: dict[str, Any]
) -> dict[str, Any]:
    """Return the further keys with which the file gives the same series, `raw`, as it does now."""
    keys: dict[str, Any] = _dates(table, layout) | table.guessed
    if dataset.get("as_of"):
        keys.pop("date_format", None)  # it would bind the dates of report too
    steps = np.diff(raw[0].days)
    usual = int(np.median(raw[0].days - raw[0].interval_starts))
    is_free = not (dating.period or table.is_line_list or "rolling" in dataset)
    if is_free and 1 < usual < 28 and (steps % usual).any():
        keys["interval"] = "weekly" if usual == 7 else usual
    keys = {key: value for key, value in keys.items() if key not in dataset}

    def holds(further: dict[str, Any]) -> bool:
        try:
            settings = Document(dataset | further, "").validate(DatasetSettings)
            again, _ = open_file(Path(table.file), settings)
            return _contents(read_table(again, [*raw[0].columns], settings)[0]) == _contents(raw)
        except InputError:
            return False

    if not keys or holds(keys):
        return keys
    kept: dict[str, Any] = {}
    for key, value in keys.items():
        kept |= {key: value} if holds(kept | {key: value}) else {}
    return kept


def _dates(table: Table, layout: Layout) -> dict[str, Any]:
    """Return where the dates are, unless no other column could be taken for them."""
    if layout.kind == "wide":
        return {"layout": "wide"}
    headers = [table.header[place] for place in layout.columns]
    times = {*case_dates(table), *(at for at, h in enumerate(table.header) if period_named(h))}
    if times <= set(layout.columns):
        return {}
    if layout.parts and not layout.may_stand_alone:
        return {"date": dict(zip(layout.parts, headers, strict=True))}
    return {"date": headers[-1]}


def _contents(raw: Sequence[Series]) -> dict[str, list[bytes]]:
    return {
        each.group: [a.tobytes() for a in (each.days, each.interval_starts, *each.columns.values())]
        for each in raw
    }
