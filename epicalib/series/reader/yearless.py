"""Dates that have a day and a month only. `dataset.year` and the rows' order give their years."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime
from itertools import groupby

import numpy as np

from epicalib.base.arrays import Ints
from epicalib.series.days import day_of
from epicalib.series.reader.cells import plain, shown
from epicalib.series.reader.spellings import spelling
from epicalib.series.reader.table import Table
from epicalib.series.settings import DatasetSettings, lacks_year

_LEAP, _DAYS = 2000, 366  # a year in which every day and month exists
_NUMBERS = re.compile(r"(\d\d?)/(\d\d?)|(\d\d)-(\d\d)|(\d\d?)\.(\d\d?)\.", re.ASCII)
_IN_ORDER = 0.8  # of the steps between rows, from which they count as sorted
_STRAY = 31  # days by which a row of a sorted file may be out of order

Entry = tuple[int, str, tuple[str, ...]]  # a row's number, its date, and what names its series


def _readings(cell: str, pattern: str | None) -> dict[str, date]:
    """Return the day of a leap year that the cell names, by the pattern of each way to read it."""
    text, found = plain(cell), {}
    patterns = [pattern] if pattern else []
    if not pattern and _NUMBERS.fullmatch(text):
        patterns = [re.sub(r"\d+", "%{}", text).format(*order) for order in ("dm", "md")]
    elif not pattern and not spelling(text) and re.search(r"[^\W\d]", text):
        spelled = spelling(f"{text} {_LEAP}")
        if spelled and spelled.form == "ymd":
            text, patterns = "{1} {2}".format(*spelled.numbers), ["%m %d"]
    for each in patterns:
        try:
            found[each] = datetime.strptime(f"{_LEAP} {text}", f"%Y {each}").date()
        except (ValueError, re.error):
            continue
    return found


def is_yearless(cell: str, pattern: str | None) -> bool:
    return (pattern is None or lacks_year(pattern)) and bool(_readings(cell, pattern))


def are_yearless(cells: Iterable[str], pattern: str | None) -> bool:
    """Return whether most of the distinct cells are."""
    marks = [is_yearless(cell, pattern) for cell in set(cells)]
    return 2 * sum(marks) > len(marks)


def yearless_days(
    entries: Sequence[Entry], table: Table, settings: DatasetSettings, line: int | None = None
) -> dict[int, int]:
    """Return the day of each entry that has a date. `line` is that of all, in a header."""
    readings = {cell: _readings(cell, settings.date_format) for cell in {e[1] for e in entries}}
    entries = [each for each in entries if readings[each[1]]]
    first, example, _ = entries[0]
    dated = [each for each in readings.values() if each]
    patterns = [pattern for pattern in readings[example] if all(pattern in own for own in dated)]
    if not patterns:
        raise table.error(
            f"{shown(example)} has its day and month in another form than later rows. Write all "
            "dates one way, with their years.",
            line or first,
        )
    remedies = []
    if settings.year is None:
        remedies.append("has no year. Set dataset.year to the year of this first row.")
    if any(len({own[pattern] for pattern in patterns}) > 1 for own in dated):
        options = " or ".join(f'"{pattern}"' for pattern in patterns)
        remedies.append(f"may have day or month first. Set dataset.date_format to {options}.")
    elif remedies and len({own[patterns[0]].day for own in dated}) <= min(len(dated) / 3, 12):
        remedies.append('may also be a month of a year: then set dataset.date_format, as "%b-%y".')
    if remedies or settings.year is None:
        raise table.error(f"{shown(example)} {' It '.join(remedies)}", line or first)
    if len(readings[example]) > 1 or _NUMBERS.fullmatch(plain(example)):
        table.guessed["date_format"] = patterns[0]
    dates = [readings[cell][patterns[0]] for _, cell, _ in entries]
    places = np.array([each.toordinal() - date(_LEAP, 1, 1).toordinal() for each in dates])
    years = settings.year + _counted_on(places, [key for _, _, key in entries]) // _DAYS
    days = {}
    for (number, cell, _), day, year in zip(entries, dates, years.tolist(), strict=True):
        try:
            days[number] = day_of(day.replace(year=year))
        except ValueError:
            raise table.error(
                f"{shown(cell)} is no day of {year}. Correct it, or dataset.year.", line or number
            ) from None
    return days


def _counted_on(places: Ints, keys: Sequence[tuple[str, ...]]) -> Ints:
    """Return days since the first row's New Year, in years of 366 days.

    Where the series stand one below the other, each gets the years nearest to those of the first.
    """
    steps = (np.diff(places) + _DAYS // 2) % _DAYS - _DAYS // 2
    forwards, backwards = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    sizes = [len(list(rows)) for _, rows in groupby(keys)]
    sizes = sizes if len(sizes) == len(set(keys)) else [len(keys)]
    if max(forwards, backwards) + len(sizes) < _IN_ORDER * (forwards + backwards):
        # Rows in no order lie within twelve months, which begin after the longest gap.
        used = np.unique(places)
        start = used[np.diff(used, prepend=used[-1] - _DAYS).argmax()]
        since = (places - start) % _DAYS
        return np.asarray(places[0] + since - since[0])
    sign, blocks = 1 if forwards >= backwards else -1, []
    for own in np.split(places, np.cumsum(sizes)[:-1]):
        moves = (sign * np.diff(own) + _STRAY) % _DAYS - _STRAY
        blocks.append(own[0] + sign * np.r_[0, moves.cumsum()])
    shifts = (round((blocks[0].mean() - each.mean()) / _DAYS) for each in blocks)
    return np.concatenate([a + _DAYS * b for a, b in zip(blocks, shifts, strict=True)])
