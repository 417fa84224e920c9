"""What changes how one series' numbers are to be read, each for the number that it stands by."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from epicalib.analyses.cleaning.section import repairs_in_plain_words
from epicalib.analyses.forecast.holidays import holiday_notes
from epicalib.analyses.forecast.outlook import Outlook
from epicalib.analyses.forecast.record import backtest_scores, judged
from epicalib.analyses.forecast.stored import ORIGINS
from epicalib.display.dates import day_numbers
from epicalib.display.lay import ON_THE_DATA
from epicalib.display.names import name_of
from epicalib.display.places import locations
from epicalib.results.reading import Results

TURNING = "The forecast expects the trend to turn, so the direction is in doubt."
_RECENT_DAYS = 21  # within which a fault of the data bears on the level and the trend


class Cautions(NamedTuple):
    level: list[str]
    forecast: list[str]  # which put it in doubt
    holidays: tuple[str, str]  # in the latest weeks, and ahead; each may be empty


def cautions_on(results: Results, own: list[Outlook]) -> Cautions:
    """`own` are the outlooks of one location."""
    first, doubts = own[0], _doubts(results).get(own[0].location, [])
    level = [
        text
        for date, text in repairs_in_plain_words(results).get(first.location, ())
        if _is_recent(date, first.origin)
    ]
    for each in results.manifest["findings"]:
        is_own = each["group"] in ("", first.location) and each["kind"] in ON_THE_DATA
        if is_own and (not each.get("date") or _is_recent(each["date"], first.origin)):
            level.append(ON_THE_DATA[each["kind"]])
    doubts = [*dict.fromkeys(doubts), *[TURNING] * first.disagrees]
    return Cautions([*dict.fromkeys(level)], doubts, holiday_notes(results, first))


def _is_recent(date: str, origin: str) -> bool:
    day, last = day_numbers(pd.Series([date, origin]))
    return bool(last - day < _RECENT_DAYS)


@lru_cache(maxsize=1)
def _doubts(results: Results) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for location, text in (*_of_the_fits(results), *_of_the_record(results)):
        found.setdefault(location, []).append(text)
    return found


def _of_the_fits(results: Results) -> Iterator[tuple[str, str]]:
    origins = results[ORIGINS].assign(location=locations(results[ORIGINS]))
    latest = origins.drop_duplicates(["model", "location"], keep="last")
    for location in latest.loc[latest["warnings"] != "", "location"]:
        yield location, "The model does not follow the latest counts, so the forecast is doubtful."


def _of_the_record(results: Results) -> Iterator[tuple[str, str]]:
    if (scores := backtest_scores(results)) is None:
        return
    issued = scores[scores["model"] == scores["model"].iloc[-1]]
    for (target, scale), rows in issued.groupby(["target", "scale"], sort=False):
        overall, what = judged(rows), f"Past forecasts of {name_of(results, target)}"
        for row in overall.itertuples():
            if row.is_worse:
                yield row.location, f"{what} did worse than assuming no change."
            if row.is_narrow and scale == "natural":
                yield (
                    row.location,
                    f"{what} were too sure: their 95% intervals held {row.coverage_95:.0%}.",
                )
