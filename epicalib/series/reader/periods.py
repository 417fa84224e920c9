"""Weeks, months and years as cells write them, before they are dated."""

import re
from collections.abc import Collection

from epicalib.series.reader.cells import plain
from epicalib.series.reader.spellings import month_number, spelling
from epicalib.series.reader.words import period_named

Label = tuple[int, int]  # a year, and the number of a week, month or quarter in it

YEAR = re.compile(r"(1[89]|20)\d\d(\.0*)?")
NUMBERED_PERIOD = re.compile(r"((?:1[89]|20)\d\d)[_ ]?([0-4]\d|5[0-3])(?:\.0*)?")
_NUMBER = re.compile(r"(\D*?)(\d{1,4})(?:\.0*)?")
_YEAR_FIRST = re.compile(r"(?P<year>\d{4})(?P<word>\D{0,12})(?P<number>\d\d?)(?:\.0*)?")
_YEAR_LAST = re.compile(r"(?P<word>\D{1,12})(?P<number>\d\d?)(?:\W+| of | de )(?P<year>\d{4})")
_LETTERS = {"w": "week", "s": "week", "ew": "week", "m": "month", "q": "quarter"}


def _unit(word: str) -> str | None:
    return _LETTERS.get(word.strip(" -_/.,").casefold()) or period_named(word)


def part_number(cell: str, part: str) -> int | None:
    """The number in `7`, `07`, `W7`, `Week 7` or, of a month, `July`."""
    text = plain(cell)
    if not (match := _NUMBER.fullmatch(text)):
        return month_number(text) if part == "month" else None
    if part == "year" and len(match[2]) != 4:
        return None
    return int(match[2]) * (-1 if match[1] == "-" else 1)


def period_form(cell: str) -> str | None:
    """The period of a year that a cell itself spells, as `2021-03`, `2021Q1` and `W3 2021` do."""
    if spelled := spelling(cell):
        return spelled.form if len(spelled.numbers) == 2 else None
    match = _YEAR_FIRST.fullmatch(plain(cell)) or _YEAR_LAST.fullmatch(plain(cell))
    unit = _unit(match["word"]) if match else None
    return unit if unit in _LETTERS.values() else None


def period_label(cell: str) -> Label | None:
    """The year and the number in those, and in `202103`."""
    if spelled := spelling(cell):
        return (spelled.numbers[0], spelled.numbers[1]) if len(spelled.numbers) == 2 else None
    match = _YEAR_FIRST.fullmatch(plain(cell)) or _YEAR_LAST.fullmatch(plain(cell))
    is_whole = match and (match["word"] or len(match["number"]) == 2)
    return (int(match["year"]), int(match["number"])) if match and is_whole else None


def could_be_period(cell: str) -> bool:
    """Whether a cell has the shape of a period, with or without its year."""
    text = plain(cell)
    if (match := _NUMBER.fullmatch(text)) and _unit(match[1]) not in (None, "day", "year"):
        return True
    return bool(period_form(cell) or NUMBERED_PERIOD.fullmatch(text) or month_number(text))


def weeks_or_months(labels: Collection[Label]) -> str | None:
    """What the numbers themselves show: months turn the year after 12, and weeks go on."""
    longer = {year for year, number in labels if number > 12}
    turns = {year for year, number in labels if number == 12 and (year + 1, 1) in labels}
    if turns - longer:
        return "month"
    if longer:
        return "week"
    return "month" if len(labels) == 12 or len({year for year, _ in labels}) > 1 else None


def are_seasons(labels: Collection[Label]) -> bool:
    """Return whether the cells name seasons, as 2019-20 and 2020-21 do."""
    return len(labels) > 1 and all(number == (year + 1) % 100 for year, number in labels)


def could_be_short_dates(labels: Collection[Label]) -> bool:
    """200301 to 200331 are weeks of 2003, or the days of March 2020."""
    return weeks_or_months(labels) == "week" and all(
        1 <= year % 100 <= 12 and 1 <= number <= 31 for year, number in labels
    )
