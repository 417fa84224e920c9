"""Where a table keeps its dates: in a column, in a year and a week column, or in its header."""

import re
from dataclasses import dataclass
from typing import Literal

from epicalib.base.errors import InputError, listed
from epicalib.series.reader.cells import plain
from epicalib.series.reader.dates import could_be_day
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings, YearAndWeek

_DATE_NAMES = ("date", "data", "fecha", "datum", "dates")
_DAY_NAMES = ("day", "days", "t", "time", "dia", "jour", "tag", "giorno", "day number")
_YEAR_NAMES = ("year", "mmwr year", "epi year", "iso year", "ano", "annee", "jahr", "anno")
_WEEK_NAMES = ("week", "mmwr week", "epi week", "iso week", "semana", "semaine", "woche")
_MONTH_NAMES = ("month", "mes", "mois", "monat", "mese")
_DATE_NUMBER = re.compile(r"(19|20)\d\d[01]\d[0-3]\d|[2-5]\d{4}(\.\d+)?")


@dataclass(frozen=True)
class Layout:
    """`columns` is the date column, the year and week columns, or a wide table's dated ones."""

    kind: Literal["long", "weeks", "wide"]
    columns: tuple[int, ...]
    week_system: str = "mmwr"


def find_layout(table: Table, settings: DatasetSettings) -> Layout:
    if settings.layout == "wide":
        return _stated_wide(table, settings)
    if isinstance(settings.date, YearAndWeek):
        year = table.column(settings.date.year, ("date", "year"))
        week = table.column(settings.date.week, ("date", "week"))
        return Layout("weeks", (year, week), settings.date.system)
    if settings.date is not None:
        return Layout("long", (table.column(settings.date, ("date",)),))
    dated = tuple(place for place, header in enumerate(table.header) if spelling(header))
    numbered = tuple(i for i, header in enumerate(table.header) if _DATE_NUMBER.fullmatch(header))
    if settings.layout is None:
        if len(dated) > 1:
            return _wide(table, dated)
        if len(numbered) > 2 and not _by_content(table) and not _named(table, _DATE_NAMES):
            return _wide(table, numbered)
    return _by_content(table) or _by_name(table) or _by_elimination(table, settings)


def _stated_wide(table: Table, settings: DatasetSettings) -> Layout:
    if settings.date is not None:
        raise InputError("does not apply where the headers are the dates. Remove it.", ("date",))
    dated = tuple(
        place
        for place, header in enumerate(table.header)
        if could_be_day(header, settings.date_format)
    )
    if not dated:
        raise table.error(
            "has no dates among its headers. Set dataset.date_format, or remove dataset.layout.",
            table.header_line,
        )
    return _wide(table, dated)


def _wide(table: Table, dated: tuple[int, ...]) -> Layout:
    undated = sorted(set(range(dated[0], dated[-1])) - set(dated))
    if headers := [table.header[place] for place in undated if table.header[place]]:
        table.note(f"skipped the columns among the dates that are not dates: {listed(headers)}")
    return Layout("wide", dated)


def _named(table: Table, names: tuple[str, ...]) -> list[int]:
    return [place for name in names for place in table.find(name)]


def _by_content(table: Table) -> Layout | None:
    dated = [place for place in range(len(table.header)) if _holds_dates(table, place)]
    if len(dated) < 2:
        return Layout("long", tuple(dated)) if dated else None
    named = [place for place in dated if place in _named(table, _DATE_NAMES)]
    if len(named) != 1:
        headers = listed(table.header[place] for place in dated)
        raise table.error(
            f"has several columns of dates: {headers}. Name one in dataset.date.", table.header_line
        )
    table.note(f"took the dates from {table.header[named[0]]}; dataset.date can name another")
    return Layout("long", tuple(named))


def _holds_dates(table: Table, place: int) -> bool:
    cells = table.sampled(place)[:15]
    return 2 * sum(spelling(cell) is not None for cell in cells) >= max(len(cells), 1)


def _by_name(table: Table) -> Layout | None:
    """Numbers alone do not show that they are dates, but a header can."""
    if dates := [place for place in _named(table, _DATE_NAMES) if _is_date_named(table, place)]:
        return Layout("long", (dates[0],))
    years, weeks = _named(table, _YEAR_NAMES), _named(table, _WEEK_NAMES)
    if years and weeks:
        if "iso" in table.header[weeks[0]].casefold():
            return Layout("weeks", (years[0], weeks[0]), "iso")
        table.note(
            "read the year and week as MMWR weeks, dated by their Saturdays; for ISO weeks, set "
            f"dataset.date to {{year: {table.header[years[0]]}, week: {table.header[weeks[0]]}, "
            "system: iso}"
        )
        return Layout("weeks", (years[0], weeks[0]))
    days = _named(table, _DAY_NAMES)
    if days and not _named(table, _MONTH_NAMES + _WEEK_NAMES):
        return Layout("long", (days[0],))
    return None


def _is_date_named(table: Table, place: int) -> bool:
    """`data` means a date in Portuguese and Italian, but heads counts in English."""
    return place not in table.find("data") or _holds_date_numbers(table, place)


def _holds_date_numbers(table: Table, place: int) -> bool:
    cells = table.sampled(place)
    return 2 * sum(bool(_DATE_NUMBER.fullmatch(plain(cell))) for cell in cells) > len(cells)


def _by_elimination(table: Table, settings: DatasetSettings) -> Layout:
    """A column that fits the stated pattern, or has numbers for dates under a telling name."""
    pattern = settings.date_format or ""
    for place, header in enumerate(table.header):
        cells = table.sampled(place)[:1]
        if "%" in pattern and cells and could_be_day(cells[0], pattern) and not cells[0].isdigit():
            return Layout("long", (place,))
        is_telling = any(name in header.casefold() for name in (*_DATE_NAMES, "day"))
        if is_telling and _holds_date_numbers(table, place):
            table.note(f"took the dates from {header}; dataset.date can name another")
            return Layout("long", (place,))
    raise table.error(
        f"has no column that is plainly the date, among {listed(filter(None, table.header), 12)}. "
        "Name it in dataset.date, with dataset.date_format if the dates are unusual; "
        "if the headers are the dates, set dataset.layout: wide.",
        table.header_line or None,
    )
