"""A dataset of one file, or of several that `join` matches by date and group."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from epicalib.base.errors import InputError, listed, suggest, under
from epicalib.base.settings import ALL
from epicalib.series.catalogue import data_path, with_defaults
from epicalib.series.dataset import read_table
from epicalib.series.effects import check_preparation
from epicalib.series.matching import Part, Roles, matched
from epicalib.series.reader.cells import folded, shown
from epicalib.series.reader.frames import open_frame
from epicalib.series.reader.layout import find_layout
from epicalib.series.reader.records import made_column
from epicalib.series.reader.sources import open_file
from epicalib.series.reader.table import Table
from epicalib.series.series import Series
from epicalib.series.settings import DatasetSettings, FileSettings

if TYPE_CHECKING:
    from pandas import DataFrame

_KEY_OF_A_FILE = re.compile(rf"\bdataset\.(?=({'|'.join(FileSettings.model_fields)})\b)")


@dataclass(frozen=True)
class Dataset:
    """`raw` has one series per group, cut to `start` and `end`, but not cleaned or aggregated."""

    raw: tuple[Series, ...]
    settings: DatasetSettings
    checksum: str
    notes: tuple[str, ...]
    headers: tuple[str, ...]


class _File(NamedTuple):
    table: Table
    settings: DatasetSettings
    checksum: str
    place: int | None  # under join

    @property
    def name(self) -> str:
        return PurePath(self.table.file).name

    def has(self, header: str) -> bool:
        made = made_column(self.table, find_layout(self.table, self.settings))
        return folded(header) == made if made else bool(self.table.find(header))


def read_dataset(
    settings: DatasetSettings,
    names: Sequence[str],
    folder: Path,
    frame: "DataFrame | None" = None,
    holds_out: bool = False,
    roles: Roles | None = None,
) -> Dataset:
    """Read the columns `names` from the files that the settings name, or `frame` for the first."""
    settings = with_defaults(settings)
    table, checksum = (
        open_file(data_path(settings, folder), settings) if frame is None else open_frame(frame)
    )
    table.is_line_list, table.holds_out = settings.combine == "count", holds_out
    if not settings.join:
        raw, _ = read_table(table, names, settings)
        return Dataset(raw, settings, checksum, tuple(table.notes), tuple(table.header))
    files = [_File(table, settings, checksum, None)]
    files += [_opened(settings, place, folder) for place in range(len(settings.join))]
    raw = _joined(files, names, roles or {})
    check_preparation(raw, table, settings)
    checksum = hashlib.sha256("".join(file.checksum for file in files).encode()).hexdigest()
    headers = dict.fromkeys(header for file in files for header in file.table.header)
    return Dataset(raw, settings, checksum, tuple(table.notes), tuple(headers))


@contextmanager
def _within(place: int | None) -> Iterator[None]:
    """Errors name the keys of the joined file, and not the first one's."""
    try:
        with under(*(() if place is None else ("join", place))):
            yield
    except InputError as error:
        if place is not None:
            error.message = _KEY_OF_A_FILE.sub("dataset.join.", error.message)
        raise


def _opened(first: DatasetSettings, place: int, folder: Path) -> _File:
    """It takes the window and the groups of the first file, and what it can of the selection."""
    own = first.join[place]
    stated: dict[str, Any] = {key: getattr(own, key) for key in own.model_fields_set - {"shift"}}
    settings = DatasetSettings(**{"start": first.start, "end": first.end} | stated)
    with _within(place):
        table, checksum = open_file(data_path(settings, folder), settings)
        group = own.group or (first.group and first.columns.get(first.group, first.group))
        if own.group and not first.group:
            raise InputError(
                "needs dataset.group too. Set that, or keep one group with select.", ("group",)
            )
        if group and not (own.group or table.find(group)):
            raise InputError(
                f"{own.path} has no column {group}. Name its column of groups under group, or add "
                f"one, in which {ALL} stands for all groups together."
            )
    shared = {key: kept for key, kept in first.select.items() if table.find(key)}
    if "select" in stated:
        shared = own.select
    settings = settings.model_copy(update={"group": group, "select": shared})
    return _File(table, settings, checksum, place)


def _owner(files: list[_File], name: str) -> _File:
    """The file that maps the name itself, or else the one that has its column."""
    header = files[0].settings.columns.get(name, name)
    found = [file for file in files[1:] if name in file.settings.columns]
    if not found and name in files[0].settings.columns and files[0].has(header):
        return files[0]
    found = found or [file for file in files if file.has(header)]
    if not found:
        headers = {shown(each): 0 for file in files for each in file.table.header if each}
        raise InputError(
            f"{header} is not a column of {listed(file.name for file in files)}. "
            + suggest(header, headers),
            ("columns", name),
        )
    if len(found) > 1:
        raise InputError(
            f"{name} could come from {listed(file.name for file in found)}. Write "
            f"columns: {{{name}: {header}}} for one of them alone.",
            ("join",),
        )
    return found[0]


def _read(file: _File, first: _File, names: list[str], roles: Roles) -> tuple[Series, ...]:
    """The first file's `columns` and `new_counts` may name the columns of any."""
    aliases = first.settings.columns | file.settings.columns
    stated = [name for name in first.settings.new_counts if file.has(aliases.get(name, name))]
    counts = [*stated, *(name for name in names if roles.get(name) == "count")]
    if file is not first:
        counts += file.settings.new_counts
    changes = {"columns": aliases, "new_counts": tuple(counts), "clean": (), "aggregate": None}
    with _within(file.place):
        raw, _ = read_table(file.table, names, file.settings.model_copy(update=changes))
    for text in file.table.notes if file is not first else ():
        first.table.note(f"in {file.name}, {_KEY_OF_A_FILE.sub('dataset.join.', text)}")
    shift = 0 if file.place is None else first.settings.join[file.place].shift
    return tuple(_shifted(series, shift) for series in raw)


def _shifted(series: Series, days: int) -> Series:
    censored = {n: {d + days: e for d, e in own.items()} for n, own in series.censored.items()}
    starts = series.interval_starts + days
    return replace(series, days=series.days + days, interval_starts=starts, censored=censored)


def _joined(files: list[_File], names: Sequence[str], roles: Roles) -> tuple[Series, ...]:
    first, owners = files[0], {name: _owner(files, name).place for name in names}
    for name in first.settings.new_counts:
        if not any(file.has(first.settings.columns.get(name, name)) for file in files):
            first.table.column(name, ("new_counts",))
    groups: dict[str, list[Part]] = {}
    for file in files:
        own = [name for name in names if owners[name] == file.place]
        if file is first:
            groups = {folded(s.group): [Part(file.name, s)] for s in _read(file, first, own, roles)}
        elif own:
            _add(groups, file, _read(file, first, own, roles), first)
        else:
            first.table.note(f"no column of {file.name} is used, so it is not joined")
    notes: dict[str, list[str]] = {}
    found = []
    for parts in groups.values():
        series, said = matched(parts, roles)
        for text in said:
            notes.setdefault(text, []).append(series.group)
        absent = np.full(len(series.days), np.nan)
        found.append(replace(series, columns={n: series.columns.get(n, absent) for n in names}))
    counts = frozenset().union(*(series.new_counts for series in found))
    for text, where in notes.items():
        first.table.note(text if len(where) >= len(found) else f"in {listed(where, 3)}, {text}")
    return tuple(replace(series, new_counts=counts) for series in found)


def _add(groups: dict[str, list[Part]], file: _File, raw: Sequence[Series], first: _File) -> None:
    some = next(iter(groups.values()))[0].series
    if raw[0].calendar != some.calendar:
        raise InputError(
            f"of {first.name} and {file.name}, one has dates and the other day numbers. "
            "Give both the same.",
            ("join", file.place or 0),
        )
    given = {folded(series.group): series for series in raw}
    if ALL in given:
        groups.setdefault(ALL, [])
    if not groups.keys() & given.keys():
        raise InputError(
            f"no group of {file.name} ({listed((each.group for each in raw), 3)}) is one of "
            f"{first.name}, such as {some.group}. Spell them alike.",
            ("join", file.place or 0),
        )
    if strays := [series.group for key, series in given.items() if key not in groups]:
        first.table.note(f"left out the groups that {file.name} has alone: {listed(strays)}")
    if lacking := [own[0].series.group for key, own in groups.items() if key not in {*given, ALL}]:
        first.table.note(f"{file.name} has no rows for {listed(lacking)}")
    for key in groups.keys() & given.keys():
        groups[key].append(Part(file.name, given[key]))
