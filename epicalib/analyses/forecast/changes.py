"""What has changed since the results that the last update archived."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.outlook import Outlook, exactly
from epicalib.analyses.forecast.overview import noun_of, ranked, whole_of
from epicalib.analyses.forecast.stored import PAST, PREVIOUS, PREVIOUS_ANSWERS
from epicalib.analyses.rt.trend import Trend
from epicalib.base.errors import listed
from epicalib.display.brief import about, in_words
from epicalib.display.dates import day_numbers
from epicalib.results.reading import Results

_MOST_NAMED = 6


class Before(NamedTuple):
    """Of one series and target."""

    rows: pd.DataFrame  # the previous forecast, with any `observed` outcome
    trend: Trend

    @property
    def scored(self) -> Any:
        """The latest of its intervals that has an outcome, or None."""
        return next(self.rows.dropna(subset="observed")[::-1].itertuples(), None)


@lru_cache(maxsize=1)
def _previous(results: Results) -> dict[tuple[str, str], pd.DataFrame]:
    if (rows := results.files.get(PREVIOUS)) is None:
        return {}
    rows = rows.assign(location=rows["place"].where(rows["place"] != "", rows["dataset"]))
    on, scores = (
        ["location", "target", "reference_date", "target_end_date"],
        results.files.get(PAST),
    )
    if scores is None:
        rows = rows.assign(observed=np.nan)
    else:
        rows = rows.merge(scores.drop_duplicates(on)[[*on, "observed"]], "left", on)
    return dict(list(rows.groupby(["location", "target"])))


def before(results: Results, outlook: Outlook) -> Before | None:
    """An outcome that is not yet scored, as it is still coming in, is taken from its nowcast."""
    if (rows := _previous(results).get((outlook.location, outlook.target))) is None:
        return None
    rows = rows.assign(observed=rows["observed"].fillna(rows["target_end_date"].map(outlook.seen)))
    trend = Trend()
    if (answers := results.files.get(PREVIOUS_ANSWERS)) is not None:
        own = (
            answers[answers["place"] == rows["place"].iloc[0]]
            .groupby("question")["estimate"]
            .median()
        )
        trend = Trend(rt=own.filter(["rt"]).tolist(), chance=own.get("chance_of_growth", np.nan))
    return Before(rows, trend)


def changes(results: Results, own: list[Outlook]) -> Iterator[str]:
    """Yield the change of one series' trend and forecasts, and how its last forecasts did."""
    for outlook in own:
        if was := before(results, outlook):
            yield from _of_one(outlook, was, is_first=outlook is own[0])


def _of_one(outlook: Outlook, was: Before, is_first: bool) -> Iterator[str]:
    last, trend = was.rows.iloc[-1], outlook.trend
    opening = f"With the data to {in_words(last['reference_date'])}" if is_first else "Then"
    if is_first and was.trend.word and trend.word:
        now = "they still are" if trend.word == was.trend.word else f"now they are {trend.word}"
        rt = (
            f" (Rt {was.trend.rt[0]:.2f}, now {trend.rt[0]:.2f})"
            if was.trend.rt and trend.rt
            else ""
        )
        yield f"{opening}, infections were {was.trend.word}; {now}{rt}."
        opening = "Then"
    days = day_numbers(pd.Series([last["target_end_date"], *outlook.ahead.index]))
    date = outlook.ahead.index[np.abs(days[1:] - days[0]).argmin()]
    by = f" by {in_words(date)}" * (date != last["target_end_date"])
    yield (
        f"{opening}, the forecast of {outlook.name} by {in_words(last['target_end_date'])} was "
        f"about {about(last['median'])}{outlook.per_period}; now it is "
        f"{about(outlook.ahead.loc[date, 0.5])}{by}."
    )
    if row := was.scored:
        side = (
            "above"
            if row.observed > row.upper
            else "below"
            if row.observed < row.lower
            else "within"
        )
        yield (
            f"For {in_words(row.target_end_date)} it expected {about(row.median)} "
            f"({about(row.lower)} to {about(row.upper)}), and the count is "
            f"{exactly(row.observed)}: {side} that range."
        )


def changes_of_many(results: Results) -> Iterator[str]:
    yield from changes(results, whole_of(results)[:1])
    pairs = [(own[0], was) for own in ranked(results) if (was := before(results, own[0]))]
    known = [(now, was.trend) for now, was in pairs if was.trend.word and now.trend.word]
    for moved, sign in ("up", 1), ("down", -1):
        named = [
            f"{now.location} (now {now.trend.word})"
            for now, was in known
            if was.word != now.trend.word and sign * (now.trend.chance - was.chance) > 0
        ]
        yield from [f"The trend has moved {moved} in {listed(named, _MOST_NAMED)}."] * bool(named)
    if known and all(was.word == now.trend.word for now, was in known):
        yield "No trend has changed."
    if rows := [was.scored for _, was in pairs if was.scored]:
        held = sum(row.lower <= row.observed <= row.upper for row in rows)
        yield f"The last forecast's 95% interval held in {held} of {len(rows)} {noun_of(results)}."
