"""Where a table keeps its dates: in a column, in a column for each part, or in its header."""

import re
from dataclasses import dataclass
from typing import Literal

from epicalib.base.errors import InputError, listed
from epicalib.series.reader import words
from epicalib.series.reader.cells import plain
from epicalib.series.reader.dates import could_be_day
from epicalib.series.reader.numbers import is_missing, is_number
from epicalib.series.reader.periods import NUMBERED_PERIOD, YEAR, part_number, period_form
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.reader.yearless import are_yearless, is_yearless
from epicalib.series.settings import DatasetSettings, DateParts

_DATE_NAMES = ("date", "data", "fecha", "datum", "dates")
_DAY_NAMES = ("day", "days", "t", "time", "dia", "jour", "tag", "giorno", "day number")
_YEAR_NAMES = ("year", "mmwr year", "epi year", "iso year", "ano", "annee", "jahr", "anno")
_WEEK_NAMES = ("week", "mmwr week", "epi week", "iso week", "semana", "semaine", "woche")
_MONTH_NAMES = ("month", "mes", "mois", "monat", "mese")
_NAMES = {"year": _YEAR_NAMES, "month": _MONTH_NAMES, "week": _WEEK_NAMES}
_COMPACT = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")
_DATE_NUMBER = re.compile(_COMPACT.pattern + r"|[2-5]\d{4}(\.\d+)?|\d{7,8}00000")
_PARTS = {
    "day": ("year", "month"),
    "week": ("year",),
    "month": ("year",),
    "quarter": ("year",),
}  # that each lies within


@dataclass(frozen=True)
class Layout:
    """`columns` is the date column, those of a date's `parts`, or a wide table's dated ones.

    Where the last part `may_stand_alone`, the others count only if its numbers start again.
    """

    kind: Literal["long", "wide"]
    columns: tuple[int, ...]
    parts: tuple[str, ...] = ()
    may_stand_alone: bool = False


def find_layout(table: Table, settings: DatasetSettings) -> Layout:
    try:
        layout = _stated(table, settings) or _detected(table, settings)
    except InputError:
        table.refuse_uncomputed([table.header_line], range(len(table.header) + 1))
        raise
    if layout.kind == "wide":
        table.refuse_uncomputed([table.header_line], range(layout.columns[0], len(table.header)))
    return layout


def _stated(table: Table, settings: DatasetSettings) -> Layout | None:
    if settings.layout == "wide":
        return _stated_wide(table, settings)
    if isinstance(settings.date, DateParts):
        headers = settings.date.headers
        places = tuple(table.column(header, ("date", part)) for part, header in headers.items())
        return Layout("long", places, tuple(headers) if places[1:] else ())
    if settings.date is not None:
        return _in_context(table, table.column(settings.date, ("date",)), settings)
    return None


def _detected(table: Table, settings: DatasetSettings) -> Layout:
    unit = settings.date_format or ""
    if (
        unit in ("week", "fortnight", "month", "year")
        and (at := _part_column(table, unit)) is not None
    ):
        return Layout("long", (at,))
    taken = _published(table, settings)
    if table.is_line_list and (events := [at for at in case_dates(table) if at not in taken]):
        if events[1:]:
            table.note(f"counted by {table.header[events[0]]}; dataset.date can name another")
        return Layout("long", (events[0],))
    dated = tuple(place for place, header in enumerate(table.header) if spelling(header))
    numbered = tuple(i for i, header in enumerate(table.header) if _DATE_NUMBER.fullmatch(header))
    if settings.layout is None:
        if len(dated) > 1:
            return _wide(table, dated)
        if (
            len(numbered) > 2
            and not _by_content(table, settings)
            and not _named(table, _DATE_NAMES)
        ):
            return _wide(table, numbered)
    layout = (
        _by_content(table, settings)
        or (settings.year and _without_year(table, settings))
        or _by_name(table, settings)
        or _by_elimination(table, settings)
        or _by_period(table, settings)
        or _without_year(table, settings)
    )
    if layout is None:
        raise table.error(
            "has no column that is plainly the date, among "
            f"{listed(filter(None, table.header), 12)}. Name it in dataset.date, with "
            "dataset.date_format if the dates are unusual; if the headers are the dates, set "
            "dataset.layout: wide.",
            table.header_line or None,
        )
    return layout


def case_dates(table: Table) -> list[int]:
    """A line list's columns of dates, that of onset first. A date of birth is none of them."""
    ranks = {}
    for place, header in enumerate(table.header):
        cells = [cell for cell in table.sampled(place) if not is_missing(cell)]
        dates = sum(spelling(cell) is not None for cell in cells)
        if words.says(header, "|".join(("onset", *_DATE_NAMES))):
            dates += sum(bool(_DATE_NUMBER.fullmatch(plain(cell))) for cell in cells)
        if 2 * dates >= max(len(cells), 1) and (rank := words.case_date_rank(header)) is not None:
            ranks[place] = rank
    return sorted(ranks, key=ranks.__getitem__)


def _stated_wide(table: Table, settings: DatasetSettings) -> Layout:
    if settings.date is not None:
        raise InputError("does not apply where the headers are the dates. Remove it.", ("date",))
    dated = tuple(
        place
        for place, header in enumerate(table.header)
        if could_be_day(header, settings.date_format) or is_yearless(header, settings.date_format)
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


def _mostly(table: Table, place: int, pattern: re.Pattern[str]) -> bool:
    cells = table.sampled(place)
    return 2 * sum(bool(pattern.fullmatch(plain(cell))) for cell in cells) > len(cells)


def _part_column(table: Table, part: str) -> int | None:
    """The column that is named for a unit of time, and holds numbers of it."""
    others = [at for at, header in enumerate(table.header) if words.period_named(header) == part]
    places = (*_named(table, _NAMES.get(part, ())), *others)
    return next((place for place in places if _holds_part(table, place, part)), None)


def _holds_part(table: Table, place: int, part: str) -> bool:
    cells = table.sampled(place)
    return 2 * sum(part_number(cell, part) is not None for cell in cells) > len(cells)


def _within(table: Table, place: int | None, part: str, may_stand_alone: bool) -> Layout | None:
    """A column of days, weeks or months, with those of the month and year that they lie in."""
    outer = [at for name in _PARTS[part] if (at := _part_column(table, name)) is not None]
    if place is None or len(outer) < len(_PARTS[part]) or not _holds_part(table, place, part):
        return None
    return Layout("long", (*outer, place), (*_PARTS[part], part), may_stand_alone)


def _in_context(table: Table, place: int, settings: DatasetSettings) -> Layout:
    """A column of small numbers may count on, or start again with each month or year."""
    is_date = place in _named(table, _DATE_NAMES)
    part = "day" if is_date else words.period_named(table.header[place])
    if part in _PARTS and settings.date_format is None:
        return _within(table, place, part, may_stand_alone=True) or Layout("long", (place,))
    return Layout("long", (place,))


def _published(table: Table, settings: DatasetSettings) -> list[int]:
    as_of = settings.as_of
    return table.find(settings.columns.get(as_of, as_of)) if as_of else []


def _by_content(table: Table, settings: DatasetSettings) -> Layout | None:
    taken = _published(table, settings)
    dated = [at for at in range(len(table.header)) if at not in taken and _holds_dates(table, at)]
    numbered = [at for at in _named(table, _DATE_NAMES) if _mostly(table, at, _COMPACT)]
    dated += [at for at in numbered if dated and at not in taken]
    if len(dated) < 2:
        return Layout("long", tuple(dated)) if dated else None
    named = [place for place in dated if place in _named(table, _DATE_NAMES)]
    named = named or _interval_bounds(table, dated)
    if len(named) != 1:
        headers = listed(table.header[place] for place in dated)
        raise table.error(
            f"has several columns of dates: {headers}. Name one in dataset.date.", table.header_line
        )
    table.note(f"took the dates from {table.header[named[0]]}; dataset.date can name another")
    return Layout("long", tuple(named))


def _without_year(table: Table, settings: DatasetSettings) -> Layout | None:
    pattern, places = settings.date_format, range(len(table.header))
    dated = tuple(at for at in places if is_yearless(table.header[at], pattern))
    if len(dated) > 2 and settings.layout is None:
        return _wide(table, dated)
    found = (at for at in places if are_yearless(table.sampled(at), pattern))
    return next((Layout("long", (at,)) for at in found), None)


def _interval_bounds(table: Table, dated: list[int]) -> list[int]:
    """The columns named as an interval's end, or else its start, if no other has more dates."""
    for names_bound in (words.names_last_day, words.names_first_day):
        if bounds := [place for place in dated if names_bound(table.header[place])]:
            sizes = {place: len(set(filter(spelling, table.distinct(place)))) for place in dated}
            return [place for place in bounds if sizes[place] == max(sizes.values())]
    return []


def _holds_dates(table: Table, place: int) -> bool:
    cells = table.sampled(place)[:15]
    return 2 * sum(spelling(cell) is not None for cell in cells) >= max(len(cells), 1)


def _by_name(table: Table, settings: DatasetSettings) -> Layout | None:
    """Numbers alone do not show that they are dates, but a header can."""
    if dates := [place for place in _named(table, _DATE_NAMES) if _is_date_named(table, place)]:
        return _in_context(table, dates[0], settings)
    years, weeks = _named(table, _YEAR_NAMES), _named(table, _WEEK_NAMES)
    if years and weeks and not _mostly(table, weeks[0], NUMBERED_PERIOD):
        weekly = Layout("long", (years[0], weeks[0]), ("year", "week"))
        daily = _within(table, _part_column(table, "day"), "day", may_stand_alone=False)
        if daily and not settings.combine and _dates(table, daily) > _dates(table, weekly):
            return daily
        return weekly
    days = _named(table, _DAY_NAMES)
    if days and not _named(table, _MONTH_NAMES + _WEEK_NAMES):
        return _in_context(table, days[0], settings)
    return None


def _dates(table: Table, layout: Layout) -> int:
    """How many different ones the sample has."""
    return len(set(zip(*map(table.sampled, layout.columns), strict=False)))


def _is_date_named(table: Table, place: int) -> bool:
    """`data` means a date in Portuguese and Italian, but heads counts in English."""
    return place not in table.find("data") or _mostly(table, place, _DATE_NUMBER)


def _by_elimination(table: Table, settings: DatasetSettings) -> Layout | None:
    """A column that fits the stated pattern, or has numbers for dates under a telling name."""
    pattern = settings.date_format or ""
    for place, header in enumerate(table.header):
        cells = table.sampled(place)[:1]
        if "%" in pattern and cells and could_be_day(cells[0], pattern) and not cells[0].isdigit():
            return Layout("long", (place,))
        is_telling = any(name in header.casefold() for name in (*_DATE_NAMES, "day"))
        if is_telling and _mostly(table, place, _DATE_NUMBER):
            table.note(f"took the dates from {header}; dataset.date can name another")
            return Layout("long", (place,))
    return None


def _by_period(table: Table, settings: DatasetSettings) -> Layout | None:
    """The shortest period that any column, or else the header, tells."""
    if daily := _within(table, _part_column(table, "day"), "day", may_stand_alone=False):
        return daily
    for place, header in enumerate(table.header):
        is_telling = words.period_named(header) or words.says(header, "period|time|date")
        is_bound = words.names_first_day(header) or words.names_last_day(header)
        if is_bound and _mostly(table, place, _DATE_NUMBER):
            return Layout("long", (place,))
        is_stated = settings.date_format in ("yearweek", "yearmonth")
        if (is_telling or is_stated or place == 0) and _mostly(table, place, NUMBERED_PERIOD):
            return Layout("long", (place,))
        if 2 * sum(map(bool, map(period_form, table.sampled(place)))) > len(table.sampled(place)):
            return Layout("long", (place,))
    periods = tuple(
        place
        for place, header in enumerate(table.header)
        if YEAR.fullmatch(header) or NUMBERED_PERIOD.fullmatch(header)
    )
    if len(periods) > 2 and settings.layout is None:
        return _wide(table, periods)
    for part in ("day", "week", "fortnight", "month", "quarter", "year"):
        if (found := _part_column(table, part)) is not None:
            if part in _PARTS and (within := _within(table, found, part, False)):
                return within
            return None if _is_unplaced(table, part) else Layout("long", (found,))
    years = (at for at in _named(table, ("period",)) if _mostly(table, at, YEAR))
    return next((Layout("long", (place,)) for place in years), None)


def _is_unplaced(table: Table, part: str) -> bool:
    """Whether its numbers may start again with a period that no year places."""
    outer = ("week", "month") if part == "day" else ()
    return part == "quarter" or any(_part_column(table, name) is not None for name in outer)


def label_columns(table: Table, layout: Layout, most: int = 12) -> list[int]:
    """Columns of names or codes, and those that are empty so far."""
    found = []
    for place, header in enumerate(table.header):
        if place in layout.columns or not header or table.find(header) != [place]:
            continue
        if place in table.unreadable:
            continue
        cells = table.sampled(place)
        names = sum(not is_number(cell) and not is_missing(cell) for cell in cells)
        is_text = 2 * names >= len(cells) or not any(map(is_number, cells))
        is_numbered = place < 2 and 4 * len(set(cells)) <= len(cells)  # as wards or sites may be
        is_named = words.is_code(header) or words.names_place(header)
        if (is_text or is_numbered or is_named) and not words.period_named(header):
            found.append(place)
    return found[:most]
