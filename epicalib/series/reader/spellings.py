"""The ways that one cell can spell a date, before its column settles what it means."""

import re
from typing import Literal, NamedTuple

from epicalib.series.reader.cells import plain, unaccented

Form = Literal["ymd", "unordered", "month", "week"]


class Spelling(NamedTuple):
    """Numbers as written: (year, month, day), three in an unknown order, or a year and a period."""

    form: Form
    numbers: tuple[int, ...]
    has_short_year: bool = False


# English, Spanish, Portuguese, French, German and Italian.
_MONTH_NAMES = (
    "january enero janeiro janvier januar gennaio",
    "february febrero fevereiro fevrier februar febbraio",
    "march marzo marco mars marz mrz",
    "april abril avril aprile",
    "may mayo maio mai maggio",
    "june junio junho juin juni giugno",
    "july julio julho juillet juli luglio",
    "august agosto aout",
    "september septiembre setembro septembre settembre",
    "october octubre outubro octobre oktober ottobre",
    "november noviembre novembro novembre",
    "december diciembre dezembro decembre dezember dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"
}
_WEEKDAY = re.compile(r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b[.,]?")
_FILLERS = {"de", "del", "of", "st", "nd", "rd", "th", "er", "o"}
_TIME = re.compile(
    r"(?<=\d)(?:t|,? (?:at )?)\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.? ?m\.?)?"
    r"(?: ?[a-z]{1,4})?(?: ?[-+]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_ISO = re.compile(r"(\d{4})-(\d\d)-(\d\d)", re.ASCII)
_THREE = re.compile(r"(\d{4}|\d\d?) ?([-/._]) ?(\d\d?) ?\2 ?(\d{4}|\d\d?)\.?", re.ASCII)
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
_WEEK = re.compile(r"(\d{4})[- ]?w(\d\d?)")
_MONTH = re.compile(r"((?:1[5-9]|2[01])\d\d)[-/m](\d\d?)|(\d\d?)[-/]((?:1[5-9]|2[01])\d\d)")


def month_number(name: str) -> int | None:
    return _MONTHS.get(unaccented(name).casefold().removesuffix("."))


def without_time(text: str) -> str:
    return _TIME.sub("", text) if ":" in text else text


def spelling(cell: str) -> Spelling | None:
    """How the cell spells a date, whether or not that date exists. A bare number spells none."""
    if match := _ISO.fullmatch(cell):
        return Spelling("ymd", (int(match[1]), int(match[2]), int(match[3])))
    if len(cell) > 80 or cell.isdigit():
        return None
    text = without_time(_WEEKDAY.sub("", plain(cell).casefold()).strip())
    if match := _THREE.fullmatch(text):
        first, _, _, last = match.groups()
        numbers = (int(first), int(match[3]), int(last))
        if len(first) == 4:
            return Spelling("ymd", numbers)
        return Spelling("unordered", numbers, len(last) == 2) if len(last) > 1 else None
    if match := _EAST_ASIAN.fullmatch(text):
        return Spelling("ymd", tuple(map(int, match.groups())))
    if match := _WEEK.fullmatch(text):
        return Spelling("week", (int(match[1]), int(match[2])))
    if match := _MONTH.fullmatch(text):
        return Spelling("month", (int(match[1] or match[4]), int(match[2] or match[3])))
    return _with_named_month(text)


def _with_named_month(text: str) -> Spelling | None:
    digits = re.findall(r"[0-9]+", text)
    if not 0 < len(digits) < 3:
        return None
    words = [word for word in re.findall(r"[^\W\d_]+", unaccented(text)) if word not in _FILLERS]
    if len(words) != 1 or words[0] not in _MONTHS:
        return None
    month, numbers = _MONTHS[words[0]], [int(part) for part in digits]
    match [len(part) for part in digits]:
        case [4]:
            return Spelling("month", (numbers[0], month))
        case [4, 1 | 2]:
            return Spelling("ymd", (numbers[0], month, numbers[1]))
        case [1 | 2, 2 | 4 as length]:
            return Spelling("ymd", (numbers[1], month, numbers[0]), length == 2)
    return None
