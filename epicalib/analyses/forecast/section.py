"""The latest forecast, and how the earlier ones did against the baseline."""

from collections import Counter
from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.forecast.ended import ended_places, set_apart
from epicalib.analyses.forecast.outlook import Outlook, first_targets, latest_forecast, ongoing
from epicalib.analyses.forecast.record import (
    backtest_scores,
    issued_scores,
    record_sentences,
    score_table,
)
from epicalib.base.errors import counted, listed
from epicalib.display.names import name_of
from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.reading import Results

TURNING = "The forecast expects the trend to turn, so the direction is in doubt."
_SHOWN = {0.025: "2.5%", 0.25: "25%", 0.5: "median", 0.75: "75%", 0.975: "97.5%"}
_SERIES = ["model", "location", "target"]
_SCORES = (
    "weighted interval score over the baseline's, on each scale (below 1 is better), and the "
    "percentage of observations in each interval"
)


def tables(results: Results) -> Iterator[Table]:
    if found := [each for each in first_targets(results) if each.trend.word]:
        yield _trend_table(found).named("trend")
    if "forecast" in results.files:
        yield _forecast_table(results).named("forecast")
    if found := [each for each in ongoing(results) if each.total is not None]:
        rows = [
            {"location": each.location, "target": each.target, "until": each.ahead.index[-1]}
            | {name: each.total[level] for level, name in _SHOWN.items()}
            for each in found
            if each.total is not None
        ]
        keys = ["location", "target", "until"]
        yield Table.of("Total over the horizon", pd.DataFrame(rows), keys, "until").named("totals")
    if (scores := backtest_scores(results)) is not None:
        by = _SERIES if len(scores[_SERIES].drop_duplicates()) > 1 else [*_SERIES, "horizon"]
        table = score_table(f"Backtest: {_SCORES}", scores, by).named("backtest")
        yield table.best_in_columns(["natural", "log"], among="model")
    if (scores := results.files.get("nowcast_scores")) is not None:
        title = "The same for the nowcasts, whose baseline takes the reports at face value"
        by = ["model", "target", "horizon"]
        yield score_table(title, scores[scores["horizon"] > -4], by).named("nowcasts")
    members = results.files.get("member_scores")
    if members is not None and members["member"].nunique() > 1:
        title = "The same for each member, on the forecasts that it made"
        yield score_table(title, members, ["model", "target", "member"]).named("members").minor()
    if (past := issued_scores(results)) is not None:
        title = f"Forecasts that earlier runs issued: {_SCORES}"
        yield score_table(title, past, ["method", "target", "horizon"]).named("issued")


def _trend_table(found: list[Outlook]) -> Table:
    rows = [
        {"location": each.location, "date": each.trend.date, "infections": each.trend.word}
        | dict(zip(("Rt", "lower", "upper"), (round(v, 2) for v in each.trend.rt), strict=False))
        | {"% a day": round(100 * each.trend.growth[0], 1), "pace": each.trend.pace or "-"}
        for each in found
    ]
    title = "The trend on the latest day that the data inform"
    title += ", with Rt's interval" * any(each.trend.rt for each in found)
    title += "; day by day in rt.csv"
    return Table.of(title, pd.DataFrame(rows), ["location", "date"], "date" * (len(rows) == 1))


def _forecast_table(results: Results) -> Table:
    latest = latest_forecast(results).rename(columns={"target_end_date": "date"})
    if not (is_old := latest["location"].isin(ended_places(results))).all():
        latest = latest[~is_old]
    at = {name: latest[latest["output_type_id"] == level] for level, name in _SHOWN.items()}
    keys = ["location", "target", "date"]
    shown = at["median"][keys].assign(
        **{name: rows["value"].to_numpy() for name, rows in at.items()}
    )
    several = any(name.startswith("forecasts/") for name in results.files)
    title = f"Forecast of {listed(name_of(results, each) for each in latest['target'].unique())}"
    if latest["reference_date"].nunique() == 1:
        title += f", from the data up to {latest['reference_date'].iloc[0]}"
    return Table.of(title + " (the models' median)" * several, shown, keys, always="date")


def overview(found: list[Outlook]) -> str:
    """Of one target in many places."""
    trends = Counter(each.trend.word for each in sorted(found, key=lambda each: -each.trend.chance))
    moves = Counter(each.direction for each in found)
    parts = [f"{word} in {count}" for word, count in trends.items() if word]
    return (
        f"Of {counted(len(found), 'place')}, "
        + f"infections are {listed(parts)}; " * bool(parts)
        + (f"{found[0].name} should rise in {moves[1]} and fall in {moves[-1]}.")
    )


def set_aside(found: list[Outlook]) -> Iterator[str]:
    if places := [each.location for each in found if each.set_aside]:
        yield (
            f"The last rows of {listed(places)} look incomplete, and are estimated instead; "
            "findings.csv says which and why."
        )


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """They stand alone, as they hold the trend too."""
    if len(places := first_targets(results)) > 1:
        yield overview(places)
        yield from set_aside(places)
    elif places:
        yield from [f"Only {places[0].location} is up to date."] * bool(ended_places(results))
        yield from (each.now() for each in places if each.margins)
        if trend := " ".join(places[0].trend.sentences(places[0].origin)):
            yield trend
        yield from (" ".join([*e.completion(), *e.expected()]) for e in ongoing(results)[:3])
        yield from [TURNING] * places[0].disagrees
    yield from set_apart(results)
    yield from record_sentences(results)


SECTION = Section("Forecast", tables, sentences, leads=True)
