"""Places whose data ended long before the others', and so say nothing of now."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from epicalib.analyses.forecast.stored import DATA
from epicalib.base.errors import listed
from epicalib.display.brief import in_words
from epicalib.display.dates import day_numbers
from epicalib.display.places import locations
from epicalib.results.reading import Results

_LATE_DAYS, _LATE_ROWS = 14, 2  # a place may lag by either, and is then only late
_MOST_NAMED = 8


@lru_cache(maxsize=1)
def ended_places(results: Results) -> dict[str, str]:
    """Return the last date of each, the latest first."""
    if (data := results.files.get(DATA)) is None:
        return {}
    rows = data.assign(location=locations(data)).drop_duplicates(["dataset", "location", "date"])
    rows = rows.assign(day=day_numbers(rows["date"])).sort_values("day")
    by_place = rows.groupby(["dataset", "location"])["day"]
    step = by_place.diff().groupby(rows["location"]).transform("median").fillna(0)
    lag = rows.groupby("dataset")["day"].transform("max") - rows["day"]
    is_old = lag > np.maximum(_LATE_DAYS, _LATE_ROWS * step + 3)  # months differ in length
    last = rows[is_old & ~rows.duplicated("location", keep="last")].iloc[::-1]
    return dict(zip(last["location"], last["date"].astype(str), strict=True))


def set_apart(results: Results) -> Iterator[str]:
    if ended := ended_places(results):
        named = (f"{place} ({in_words(date, year=True)})" for place, date in ended.items())
        yield f"Set apart, as their data ended earlier: {listed(named, _MOST_NAMED)}."
