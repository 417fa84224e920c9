"""Each series' level and latest forecast, read from the result files and put in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.censored import MARGINS
from epicalib.analyses.forecast.ended import ended_places
from epicalib.analyses.forecast.tables import DATA, ORIGINS, locations
from epicalib.analyses.rt.trend import Trend, trend_of
from epicalib.display.brief import about, in_words
from epicalib.display.dates import day_numbers
from epicalib.display.names import name_of
from epicalib.results.reading import Results

_CHANGE = 0.05  # a share by which a forecast must move to have a direction
_PERIODS = {1: "day", 7: "week", **dict.fromkeys(range(28, 32), "month")}


def latest_forecast(results: Results, name: str = "forecast") -> pd.DataFrame:
    """The rows of forecast.csv, or of a file like it, from each location's last origin."""
    forecast = results[name]
    codes, dates = pd.factorize(forecast["reference_date"])
    order = pd.Series(day_numbers(pd.Series(dates))[codes], forecast.index)
    return forecast[order == order.groupby(forecast["location"]).transform("max")]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Of one target in one location."""

    location: str
    target: str
    name: str  # of the target, for readers
    origin: str
    seen: pd.Series  # by date, up to the origin, with the medians of any nowcast
    reported: pd.Series  # the same, as it is
    level: pd.Series | None  # by level: the nowcast of the latest count
    set_aside: str  # which rows, and why
    ahead: pd.DataFrame  # by date, with a column for each level
    total: pd.Series | None  # by level
    steady: pd.Series | None  # by level, on the last date, if transmission stays as it is
    expected_total: list[float]  # its answer, with the ends; empty if there is none
    trend: Trend
    is_cumulative: bool
    maximum: float  # the highest value that the target can take
    margins: tuple[float, ...] = ()  # by which censoring leaves the level open, below and above

    @cached_property
    def _days(self) -> np.ndarray:
        """From the origin to each date ahead."""
        days = day_numbers(pd.Series([self.origin, *self.ahead.index]))
        return np.asarray(days[1:] - days[0])

    @property
    def period(self) -> str:
        return _PERIODS.get(int(self._days[0]), f"{self._days[0]} days")

    @property
    def latest_count(self) -> float:
        """The count in the last seven days or longer interval, or else the last value."""
        return self._latest(self.seen) if self.level is None else float(self.level[0.5])

    def _latest(self, values: pd.Series) -> float:
        days = day_numbers(values.index.to_series())
        counts = values.diff() if self.is_cumulative else values
        return float(counts[days > days[-1] - (1 if self.total is None else 7)].sum())

    def completion(self) -> Iterator[str]:
        """Yield what the latest count is expected to become, if that is not as reported."""
        level, reported = self.level, self._latest(self.reported)
        if level is not None and (abs(level[[0.025, 0.975]] - reported) > _CHANGE * reported).any():
            period = "week" if self.period == "day" else self.period
            when = (
                f"{'on' if self.total is None else f'in the {period} to'} {in_words(self.origin)}"
            )
            yield (
                f"{_capital(self.name)} {when} should come to about {about(level[0.5])} "
                f"{_span(level[0.025], level[0.975])}; {_exactly(reported)} are reported so far."
            )
        if self.set_aside:
            yield f"Set aside as incomplete, and estimated instead: {self.set_aside}."

    @property
    def level_range(self) -> tuple[float, float]:
        """The nowcast's interval, widened by censoring; NaN with neither."""
        below, above = self.margins or (0, 0)
        if self.level is not None:
            return max(self.level[0.025] - below, 0), self.level[0.975] + above
        if not self.margins:
            return math.nan, math.nan
        return max(self.latest_count - below, 0), self.latest_count + above

    @cached_property
    def counts(self) -> tuple[pd.Series, pd.Series]:
        """So far and at the median ahead: as they are, or the increases of a cumulative one."""
        both = pd.concat([self.seen, self.ahead[0.5]])
        both = both.diff().fillna(0) if self.is_cumulative else both
        return both.iloc[: len(self.seen)], both.iloc[len(self.seen) :]

    @cached_property
    def _now_and_then(self) -> tuple[float, float]:
        """The count now, and the median at the forecast's end; whole weeks of daily ones."""
        past, ahead = self.counts
        rows = 7 if self.period == "day" else 1
        return past.tail(rows).sum(), pd.concat([past, ahead]).tail(rows).sum()

    @property
    def direction(self) -> int:
        """Of the median forecast: 0 for a change that is small, or that counting would explain."""
        now, then = self._now_and_then
        noise = math.sqrt(abs(now) + 1) * (now % 1 == 0)
        return int(np.sign(then - now)) * bool(abs(then - now) > max(_CHANGE * now, noise))

    @property
    def disagrees(self) -> bool:
        """Whether the joined forecast goes against a clear trend that imports do not explain."""
        now, then = self._now_and_then
        is_clear = self.trend.is_clear and not self.trend.is_local
        return bool(is_clear and (then - now) * (self.trend.chance - 0.5) < 0)

    def now(self) -> str:
        last, when = self.seen.iloc[-1], in_words(self.seen.index[-1], year=True)
        value = _exactly(last) if last == self.reported.iloc[-1] else f"about {about(last)}"
        is_new = self.total is not None and not self.is_cumulative and self.period != "day"
        if self.margins:
            least, most = self.level_range
            value = f"{least:,.0f} to {most:,.0f}" if least else f"fewer than {most + 1:,.0f}"
            span = "on" if self.total is None else f"in the {self.period if is_new else 'week'} to"
            return f"{_capital(self.name)}: {value} {span} {when}."
        when = f"in the {self.period} to {when}" if is_new else f"on {when}"
        text = f"{_capital(self.name)}: {value} {when}"
        past, rows = self.counts[0], 7 if self.period == "day" else 1
        if len(past) >= 2 * rows and (before := past.iloc[-2 * rows : -rows].sum()) >= 20:
            what = "; the last 7 days are" * (rows > 1) or "; the increase is" * self.is_cumulative
            change = past.tail(rows).sum() / before - 1
            moved = f"{'up' if change > 0 else 'down'} {abs(change):.0%} on"
            text += f"{what or ','} {moved if abs(change) >= 0.005 else 'level with'} the "
            text += f"{'week' if rows > 1 else self.period} before"
        return f"{text}."

    @property
    def _each(self) -> str:
        each = f" a {self.period}" * (self.total is not None and not self.is_cumulative)
        return each.replace(" a ", " every ") if "days" in each else each

    def expected(self) -> Iterator[str]:
        last, when = self.ahead.iloc[-1], in_words(self.ahead.index[-1])
        expected = f"{about(last[0.5])}{self._each} by {when} {_span(last[0.025], last[0.975])}"
        yield f"{_capital(self.name)}: expect about {expected}."
        if (total := self.expected_total) and len(self.ahead) > 1:
            yield f"From now to {when}, expect about {about(total[0])} in all {_span(*total[1:])}."
        if self.ahead.to_numpy().max() >= self.maximum:
            what = "It is read as a share" if self.maximum == 1 else "It has a maximum"
            yield f"{what}, so the forecast stops at {self.maximum:,g}."

    def if_steady(self) -> Iterator[str]:
        if (steady := self.steady) is not None:
            yield (
                f"{_capital(self.name)}: about {about(steady[0.5])}{self._each} by "
                f"{in_words(self.ahead.index[-1])} {_span(steady[0.025], steady[0.975])}."
            )


def _exactly(value: float) -> str:
    return f"{value:,.0f}" if value % 1 == 0 or value >= 100 else f"{value:.3g}"


def _span(lower: float, upper: float) -> str:
    return f"(95% interval {about(lower)} to {about(upper)})"


def _capital(text: str) -> str:
    """A formula or a column's name stays as it is written."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


@lru_cache(maxsize=1)
def outlooks(results: Results) -> list[Outlook]:
    if not {"forecast", DATA} <= results.files.keys():
        return []
    by = ["location", "target"]
    data = results[DATA].assign(location=locations(results[DATA]))
    seen = dict(list(data.drop_duplicates([*by, "date"]).set_index("date").groupby(by)["observed"]))
    maxima = data.groupby("target")["maximum"].max().dropna()
    cumulative = set(data[data["kind"] == "cumulative"][by].itertuples(index=False, name=None))
    trends, said = {}, {}
    if len(answers := results.answers):
        trends = {at: trend_of(results, own) for at, own in answers.groupby(locations(answers))}
        answers = answers[answers["question"] == "forecast_total"]
        for place, row in zip(locations(answers), answers.itertuples(), strict=True):
            said[place, row.quantity] = [row.estimate, row.lower, row.upper]
    totals, steady = (_last_quantiles(results, f"forecast_{name}") for name in ("totals", "steady"))
    levels_now, found = _last_quantiles(results, "nowcast_level"), []
    medians, origins = {}, results[ORIGINS].assign(location=locations(results[ORIGINS]))
    aside = origins.groupby("location")["set_aside"].last() if "set_aside" in origins else {}
    if levels_now:
        nowcast = latest_forecast(results, "nowcast").query("output_type_id == 0.5")
        medians = dict(list(nowcast.set_index("target_end_date").groupby(by)["value"]))
    margins = {}
    if (own := results.files.get(MARGINS)) is not None:
        margins = {
            (r.at, r.target): (r.below, r.above) for r in own.assign(at=locations(own)).itertuples()
        }
    for key, rows in latest_forecast(results).groupby(by, sort=False):
        dates, origin = rows["target_end_date"].unique(), str(rows["reference_date"].iloc[0])
        levels = rows["output_type_id"].unique()
        ahead = pd.DataFrame(rows["value"].to_numpy().reshape(len(dates), -1), dates, levels)
        # Where the latest origin failed, an earlier one's forecast is no outlook.
        if key in seen and day_numbers(pd.Series([origin]))[0] >= _last_day(seen[key]):
            place, target = key
            completed = seen[key].copy()
            completed.update(medians[key] if key in levels_now and key in medians else {})
            reasons = aside.get(place, "").split("; ")
            found.append(
                Outlook(
                    place,
                    target,
                    name_of(results, target),
                    origin,
                    completed,
                    seen[key],
                    levels_now.get(key),
                    next((each for each in reasons if each.startswith(f"{target} from ")), ""),
                    ahead,
                    totals.get(key),
                    steady.get(key),
                    said.get(key, []),
                    trends.get(place, Trend()),
                    key in cumulative,
                    maxima.get(target, math.inf),
                    margins.get(key, ()),
                )
            )
    return found


def _last_quantiles(results: Results, name: str) -> dict[tuple[str, str], pd.Series]:
    """Return those of each location and target's last date, in a file like forecast.csv."""
    if name not in results.files:
        return {}
    by = ["location", "target"]
    rows = latest_forecast(results, name).drop_duplicates([*by, "output_type_id"], keep="last")
    return dict(list(rows.set_index("output_type_id").groupby(by)["value"]))


def _last_day(seen: pd.Series) -> int:
    return int(day_numbers(seen.index[-1:].to_series())[0])


def ongoing(results: Results) -> list[Outlook]:
    return [each for each in outlooks(results) if each.location not in ended_places(results)]


def first_targets(results: Results) -> list[Outlook]:
    return list({each.location: each for each in ongoing(results)[::-1]}.values())[::-1]
