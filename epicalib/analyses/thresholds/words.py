"""Whether a threshold is passed, and when, in words."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.outlook import per_period
from epicalib.analyses.forecast.outlooks import ongoing
from epicalib.analyses.forecast.overview import title_of, whole_of
from epicalib.analyses.scenarios.settings import BASELINE
from epicalib.analyses.thresholds.statements import chances
from epicalib.base.errors import counted, listed
from epicalib.display.brief import in_words, percent
from epicalib.display.dates import day_numbers
from epicalib.display.doubts import why_withheld
from epicalib.display.names import name_of
from epicalib.display.places import locations
from epicalib.display.plain import number
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import QUANTITIES

_NOTABLE, _SURE = 0.1, 0.95
_MOST_NAMED = 6
_KIND = ["quantity", "kind"]


@lru_cache(maxsize=1)
def answered(results: Results) -> pd.DataFrame:
    """Return the chances as answers.csv has them, with what they are about."""
    if not len(rows := chances(results)):
        return rows
    answers = results.answers.query("question == 'chance_above'").rename(
        columns={"quantity": "name"}
    )
    rows = rows.merge(
        answers[[*KEY, "question", "name", "scenario", "date", "estimate", "withheld"]]
    )
    rows = rows.assign(location=locations(rows))
    now = {(each.location, each.target): each.seen.iloc[-1] for each in ongoing(results)}
    values = [
        now.get(pair, np.nan) for pair in zip(rows["location"], rows["quantity"], strict=True)
    ]
    return rows.assign(is_passed=values > rows["above"])


def _subject(results: Results, row: pd.Series) -> str:
    """`hospital beds above 400`, or `cases above 400 a week`."""
    rows, kinds = answered(results), results.files.get(QUANTITIES, pd.DataFrame(columns=_KIND))
    days = day_numbers(rows.loc[rows["name"] == row["name"], "date"].drop_duplicates())
    is_new = len(days) > 1 and [row["quantity"], "new"] in kinds[_KIND].to_numpy().tolist()
    value = f"{row['above']:,.0f}" if row["above"] % 1 == 0 else number(row["above"])
    own = (each.per_period for each in ongoing(results) if each.target == row["quantity"])
    unit = next(own, per_period(int(days[1] - days[0])) if is_new else "")
    return f"{name_of(results, row['quantity'])} above {value}{unit}"


def _chance_and_when(rows: pd.DataFrame) -> str:
    """`72% by 3 January, more likely than not by 20 December`, of one series of dates."""
    chance, dates = rows["estimate"].to_numpy(), [*map(in_words, rows["date"])]
    text = f"{percent(chance[-1])} by {dates[-1]}"
    if chance[-1] < _NOTABLE or len(dates) < 2:
        return text
    early, middle, late = np.searchsorted(chance, chance[-1] * np.array([1 - _SURE, 0.5, _SURE]))
    if chance[0] >= _SURE:
        return f"{percent(chance[0])} already by {dates[0]}"
    span = f", but hardly by {dates[early - 1]}" * bool(0 < early < middle)
    if chance[-1] >= _SURE and late > middle:
        span += f", and {percent(chance[late])} by {dates[late]}"
    if (likely := np.searchsorted(chance, 0.5)) < len(dates) - 1:
        return f"{text} (more likely than not by {dates[likely]}{span})"
    return text + f" (if so, probably by {dates[middle]}{span})" * bool(middle < len(dates) - 1)


def of_one_place(results: Results, rows: pd.DataFrame, scenarios: bool) -> Iterator[str]:
    """Yield a sentence on each threshold: in the forecast, or else in each scenario."""
    rows = rows[(rows["scenario"] != "") == scenarios]
    for _, own in rows.groupby(["name", "model"], sort=False):
        first, clauses = own.iloc[0], []
        opening = f"The chance of {_subject(results, first)}"
        opening += f" in {first['model']}" * (rows["model"].nunique() > 1)
        if first["is_passed"]:
            yield from [f"We have {_subject(results, first)} already."] * (not scenarios)
            continue
        if (own["withheld"] != "").all():
            yield f"{opening} is not given, as {why_withheld(results, own)}."
            continue
        for scenario, its in own.groupby("scenario", sort=False):
            where = (
                "without a change, "
                if scenario == BASELINE
                else f"with {scenario.replace('_', ' ')}, "
            )
            said = "not known" if its["withheld"].any() else _chance_and_when(its)
            clauses.append(where * (own["scenario"].nunique() > 1) + said)
        if scenarios:
            opening += f" after {in_words(first['after'])}, if nothing else changes transmission,"
        yield f"{opening} is{':' * (len(clauses) > 1)} {'; '.join(clauses)}."


def of_many_places(results: Results, rows: pd.DataFrame) -> Iterator[str]:
    """Yield where each threshold is likely passed: in the forecast, or else without a change."""
    rows = rows[rows["scenario"] == ("" if (rows["scenario"] == "").any() else BASELINE)]
    for whole in whole_of(results)[:1]:
        is_whole, title = (
            rows["location"] == whole.location,
            title_of(results, whole.location, True),
        )
        said = of_one_place(results, rows[is_whole], (rows["scenario"] != "").any())
        yield from (f"In {title}, {text[0].lower()}{text[1:]}" for text in said)
        rows = rows[~is_whole]
    for name, own in rows.groupby("name", sort=False):
        last = own.drop_duplicates("location", keep="last").sort_values("estimate", ascending=False)
        what = _subject(results, last.iloc[0])
        if last["above"].nunique() > 1:
            what = f"{name_of(results, last['quantity'].iloc[0])} above “{name}”"
        passed = [
            title_of(results, each, within=True) for each in last["location"][last["is_passed"]]
        ]
        yield from [f"We have {what} already in {listed(passed, _MOST_NAMED)}."] * bool(passed)
        if not len(last := last[~last["is_passed"]]):
            continue
        named = [
            f"{title_of(results, row.location, within=True)} ({percent(row.estimate)})"
            for row in last[last["estimate"] >= _NOTABLE].itertuples()
        ]
        where = f"highest in {listed(named, _MOST_NAMED)}"
        where = where if named else f"under {_NOTABLE:.0%} in each"
        unknown = int((last["withheld"] != "").sum())
        rest = f" For {counted(unknown, 'other')} it is not given." * bool(unknown)
        opening = "Elsewhere its chance" if passed else f"The chance of {what}"
        yield f"{opening} by {in_words(last['date'].iloc[0])} is {where}.{rest}"
