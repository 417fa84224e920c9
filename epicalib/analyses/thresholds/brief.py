"""The thresholds' parts of a forecast's brief."""

from collections.abc import Iterator

from epicalib.analyses.forecast.ended import ended_places
from epicalib.analyses.forecast.outlooks import ongoing
from epicalib.analyses.thresholds.words import answered, of_many_places, of_one_place
from epicalib.display.brief import WHAT_IF, Part
from epicalib.results.reading import Results


def parts(results: Results) -> Iterator[Part]:
    if not (ongoing(results) and len(rows := answered(results))):
        return
    rows = rows[~rows["location"].isin(ended_places(results))]
    if len({each.location for each in ongoing(results)}) > 1:
        yield Part("", [*of_many_places(results, rows)])
    for page, own in rows.groupby("location", sort=False):
        yield Part("", [*of_one_place(results, own, scenarios=False)], page=page)
        yield Part(WHAT_IF, [*of_one_place(results, own, scenarios=True)], page=page)
