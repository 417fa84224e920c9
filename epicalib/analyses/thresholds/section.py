"""The thresholds in words and a table."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.thresholds.words import answered, of_many_places, of_one_place
from epicalib.display.brief import percent
from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.reading import Results

HEADING = "Thresholds"
_KEYS = ["model", "location", "name", "scenario"]


def tables(results: Results) -> Iterator[Table]:
    if not len(rows := answered(results)):
        return
    last = rows.drop_duplicates(_KEYS, keep="last")
    likely = rows[rows["estimate"] >= 0.5].drop_duplicates(_KEYS)[[*_KEYS, "date"]]
    last = last.merge(likely.rename(columns={"date": "likely by"}), "left", _KEYS)
    shown = last[[*_KEYS, "above", "date"]].assign(
        scenario=last["scenario"].replace("", "the forecast"),
        chance=[percent(each) if pd.notna(each) else "-" for each in last["estimate"]],
        **{"likely by": last["likely by"].fillna("-")},
    )
    shown, keys = shown.rename(columns={"name": "threshold"}), [*_KEYS[:2], "threshold", "scenario"]
    title = "The chance of passing each threshold; for each date in thresholds.csv"
    yield Table.of(title, shown, keys, "threshold").named("thresholds").minor()


def sentences(results: Results, _: pd.DataFrame) -> Iterator[str]:
    if not len(rows := answered(results)):
        return
    if rows["location"].nunique() > 1:
        yield from of_many_places(results, rows)
    else:
        yield from (text for kind in (False, True) for text in of_one_place(results, rows, kind))


SECTION = Section(HEADING, tables, sentences, is_asked=True)
