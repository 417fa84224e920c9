"""The latest forecast, and how the earlier ones did against the baseline."""

import math
from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.forecast import overview
from epicalib.analyses.forecast.cautions import TURNING
from epicalib.analyses.forecast.changes import changes, changes_of_many
from epicalib.analyses.forecast.ended import ended_places, set_apart
from epicalib.analyses.forecast.holidays import holiday_notes
from epicalib.analyses.forecast.outlook import Outlook, have_peaked
from epicalib.analyses.forecast.outlooks import by_location, first_targets, latest_forecast, ongoing
from epicalib.analyses.forecast.record import (
    backtest_scores,
    issued_scores,
    record_sentences,
    score_table,
)
from epicalib.base.errors import listed
from epicalib.display.brief import capital, in_words
from epicalib.display.names import name_of
from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.reading import Results

_MOST_DATES, _MOST_ROWS = 4, 12
_SHOWN = {0.025: "2.5%", 0.25: "25%", 0.5: "median", 0.75: "75%", 0.975: "97.5%"}
_SERIES = ["model", "location", "target"]
_SCORES = (
    "weighted interval score over the baseline's, on each scale (below 1 is better), and the "
    "percentage of observations in each interval"
)


def tables(results: Results) -> Iterator[Table]:
    if by_location(results):
        yield _at_a_glance(results).named("outlook")
    yield from (each.minor() for each in _details(results))


def _details(results: Results) -> Iterator[Table]:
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
        yield score_table(title, members, ["model", "target", "member"]).named("members")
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


def weeks_ahead(own: list[Outlook]) -> Table:
    """Return one location's forecasts at a few dates, with a row for each target."""
    first = own[0]
    dates = first.ahead.index[:: -math.ceil(len(first.ahead) / _MOST_DATES)][::-1]
    rows = [
        {"Expected, with 95% interval": capital(each.name) + each.per_period}
        | {in_words(date): overview.interval(each.ahead.loc[date]) for date in dates}
        for each in own[:_MOST_ROWS]
        if dates.isin(each.ahead.index).all()
    ]
    return Table("", pd.DataFrame(rows), ["Expected, with 95% interval"])


def _at_a_glance(results: Results) -> Table:
    """It is the one table that the terminal always shows."""
    if len(places := by_location(results)) == 1:
        (own,) = places.values()
        frame = weeks_ahead(own).frame
        frame = frame.set_index(frame.columns[0]).rename_axis(None).T.reset_index(names="by")
        return Table("The forecast, with 95% intervals", frame, ["by"])
    groups = overview.ranked(results)
    frame = overview.summary(results, groups, most=1)
    frame = frame.replace({"Trend": {"not clearly changing": "unclear"}})
    if "Rt" in frame:
        frame["Rt"] = frame["Rt"].str.partition(" ")[0]
    return Table(
        f"By the chance of growth. {overview.explained(groups)}", frame, [frame.columns[0]]
    )


def sentences(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """They stand alone, as they hold the trend too."""
    places = by_location(results)
    if len(places) > 1:
        yield from overview.overview(results)
        if aside := [place for place, own in places.items() if own[0].set_aside]:
            yield (
                f"The last rows of {listed(aside)} look incomplete, and are estimated instead; "
                "findings.csv says which and why."
            )
        yield " ".join(changes_of_many(results))
    for own in places.values() if len(places) == 1 else ():
        first = own[0]
        yield from [f"Only {first.location} is up to date."] * bool(ended_places(results))
        yield from [first.now()] * bool(first.margins)
        yield " ".join(first.trend.sentences(first.origin))
        yield from (" ".join([*each.completion(), *each.expected()]) for each in own[:3])
        yield from [TURNING] * first.disagrees
        yield have_peaked(own[:1])
        yield " ".join(changes(results, [first]))
    for own in [*places.values()][:1]:
        yield holiday_notes(results, own[0])[0]
    yield from set_apart(results)
    yield from record_sentences(results)


SECTION = Section("Forecast", tables, sentences, leads=True)
