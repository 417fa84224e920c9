"""Many groups at a glance: their total, and all of them in the order of their growth."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.outlook import Outlook
from epicalib.analyses.forecast.outlooks import by_location
from epicalib.analyses.forecast.stored import GROUPS, SUM
from epicalib.base.errors import listed
from epicalib.base.settings import ALL
from epicalib.display.brief import about, capital, in_words
from epicalib.results.reading import Results

_SINGULAR = {"places": "Place", "groups": "Group", "diseases": "Disease", "series": "Series"}


def noun_of(results: Results) -> str:
    """Return what the groups are, in the plural."""
    groups = results.files.get(GROUPS)
    return "series" if groups is None else str(groups["noun"].iloc[0])


def _with_role(results: Results, role: str) -> list[str]:
    groups = results.files.get(GROUPS)
    return [] if groups is None else groups.loc[groups["role"] == role, "group"].tolist()


def whole_of(results: Results) -> list[Outlook]:
    """Return the outlooks of the groups' sum, or of the file's own total. There may be none."""
    names = [ALL] if SUM in results.files else _with_role(results, "whole")
    return by_location(results).get(names[0], []) if names else []


def title_of(results: Results, location: str, within: bool = False) -> str:
    """Return a location's name as a heading, or `within` a sentence."""
    if location != ALL or SUM not in results.files:
        return location
    count, every = len(_with_role(results, "part")), len(results[GROUPS])
    text = f"all {count}" if count == every else f"the {count} up-to-date"
    text += f" {noun_of(results)} together"
    return text if within else capital(text)


def ranked(results: Results) -> list[list[Outlook]]:
    """Return each group's outlooks by the chance of growth, without those of the total."""
    groups = [own for own in by_location(results).values() if own != whole_of(results)]
    return sorted(
        groups, key=lambda own: -np.nan_to_num(own[0].trend.chance, nan=own[0].direction - 2)
    )


def overview(results: Results) -> Iterator[str]:
    """Yield the total's level and forecast, and then how many groups go which way."""
    for each in whole_of(results)[:1]:
        expected = capital(next(each.expected()).removeprefix(f"{capital(each.name)}: "))
        yield f"{title_of(results, each.location)}. {each.now()} {expected}"
    found = [own[0] for own in ranked(results)]
    trends, moves = Counter(e.trend.word for e in found), Counter(e.direction for e in found)
    parts = [f"{word} in {count}" for word, count in trends.items() if word]
    yield (
        f"Of {len(found):,} {noun_of(results)}, "
        + f"infections are {listed(parts)}; " * bool(parts)
        + f"{found[0].name} should rise in {moves[1] or 'none'} and fall in {moves[-1] or 'none'}."
    )


def interval(quantiles: pd.Series) -> str:
    return f"{about(quantiles[0.5])} ({about(quantiles[0.025])} to {about(quantiles[0.975])})"


def summary(results: Results, groups: list[list[Outlook]], most: int) -> pd.DataFrame:
    """Return a row for each group: its trend, Rt and level, and the forecast of so many targets."""
    latest = max((own[0].origin for own in groups), key=lambda date: date.zfill(12))
    targets = [*{each.target: 0 for own in groups for each in own}][:most]
    rows = []
    for own in groups:
        first, trend = own[0], own[0].trend
        is_range = first.margins and first.period != "day"
        now = (
            " to ".join(map(about, first.level_range))
            if is_range
            else first.latest.removeprefix("about ")
        )
        late = f" (to {in_words(first.origin)})" * (first.origin != latest)
        rows.append(
            {
                _SINGULAR[noun_of(results)]: title_of(results, first.location) + late,
                "Trend": trend.word,
                "Rt": "{:.2f} ({:.2f} to {:.2f})".format(*trend.rt) if trend.rt else "",
                "Now": now if first.target == targets[0] else "",
            }
            | {capital(e.name): interval(e.ahead.iloc[-1]) for e in own if e.target in targets}
        )
    table = pd.DataFrame(rows).fillna("")
    return table.loc[:, (table != "").any()]


def explained(groups: list[list[Outlook]]) -> str:
    """Return what the columns of the `summary` hold."""
    first = max((own[0] for own in groups), key=lambda each: each.origin.zfill(12))
    return (
        f"Now is {first.name}{first.per_period}, to {in_words(first.origin)}. The forecasts "
        f"are for {in_words(first.ahead.index[-1])}, with 95% intervals."
    )
