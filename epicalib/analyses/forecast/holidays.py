"""Holidays in the latest weeks of the data, and in those that are forecast."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta

import pandas as pd

from epicalib.analyses.forecast.outlook import Outlook
from epicalib.display.brief import in_words
from epicalib.display.dates import is_calendar
from epicalib.results.reading import Results

_RECENT = timedelta(13)  # the level's week, and the one that it is compared with


def _holidays(year: int) -> Iterator[tuple[str, date]]:
    easter = (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date()
    yield "New Year", date(year, 1, 1)
    yield from (("Easter", easter + timedelta(days)) for days in (-2, 0, 1))
    yield from (("Christmas", date(year, 12, day)) for day in (25, 26))


def holidays_in(first: date, last: date, stated: Mapping[str, Sequence[str]]) -> str:
    """Return those from one day to another, each with its first date there."""
    known = [each for year in range(first.year, last.year + 1) for each in _holidays(year)]
    known += [(name, date.fromisoformat(day)) for name, days in stated.items() for day in days]
    found: dict[str, date] = {}
    for name, day in sorted(known, key=lambda pair: pair[1]):
        if first <= day <= last:
            found.setdefault(name, day)
    return " and ".join(f"{name} ({in_words(day)})" for name, day in found.items())


def holiday_notes(results: Results, outlook: Outlook) -> tuple[str, str]:
    """Return a caution on the latest counts and one on the forecast. A month needs neither."""
    if not is_calendar(outlook.origin) or outlook.period not in ("day", "week"):
        return "", ""
    origin, end = map(date.fromisoformat, (outlook.origin, outlook.ahead.index[-1]))
    if not pd.Timestamp.min.year < origin.year <= end.year < pd.Timestamp.max.year:
        return "", ""
    stated = results.manifest["config"]["forecast"].get("holidays", {})
    past = holidays_in(origin - _RECENT, origin, stated)
    ahead = holidays_in(origin + timedelta(1), end, stated)
    return (
        past
        and f"The last two weeks hold {past}. Around a holiday reports are often low or late, so "
        "the level and the trend may mislead.",
        ahead and f"The weeks ahead hold {ahead}, when reports may dip and then catch up.",
    )
