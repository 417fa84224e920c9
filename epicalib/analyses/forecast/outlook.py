"""Each series' level, trend and latest forecast, read from the result files and put in words."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.tables import DATA, locations
from epicalib.display.brief import about, in_words
from epicalib.display.dates import day_numbers
from epicalib.display.names import name_of
from epicalib.results.reading import Results

_TRENDS = {0.9: "growing", 0.75: "likely growing", 0.25: "not clearly changing"}
_TRENDS |= {0.1: "likely falling", 0.0: "falling"}  # from each chance of growth up
_CHANGE = 0.05  # a share by which a forecast must move to have a direction
_CLEAR = 0.25  # the distance from an even chance at which a trend is likely
_SLOW = 180  # days, beyond which a doubling time says little
_PERIODS = {1: "day", 7: "week", **dict.fromkeys(range(28, 32), "month")}
_GROWTH = ["rt", "lower", "upper", "growth_rate", "growth_lower", "growth_upper"]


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
    seen: pd.Series  # by date, up to the origin
    ahead: pd.DataFrame  # by date, with a column for each level
    total: pd.Series | None  # by level
    answers: Mapping[str, list[float]]  # the estimate and its ends, by question
    is_cumulative: bool
    maximum: float  # the highest value that the target can take

    @cached_property
    def _days(self) -> np.ndarray:
        """From the origin to each date ahead."""
        days = day_numbers(pd.Series([self.origin, *self.ahead.index]))
        return np.asarray(days[1:] - days[0])

    @property
    def period(self) -> str:
        return _PERIODS.get(int(self._days[0]), f"{self._days[0]} days")

    @cached_property
    def growth(self) -> pd.Series | None:
        """Rt and the growth rate, with their ends."""
        if "rt" not in self.answers:
            return None
        return pd.Series(
            [*self.answers["rt"], *self.answers.get("growth_rate", [math.nan] * 3)], _GROWTH
        )

    @property
    def latest_count(self) -> float:
        """The count in the last seven days or longer interval, or else the last value."""
        days = day_numbers(self.seen.index.to_series())
        return float(self.counts[0][days > days[-1] - (1 if self.total is None else 7)].sum())

    @cached_property
    def counts(self) -> tuple[pd.Series, pd.Series]:
        """So far and at the median ahead: as they are, or the increases of a cumulative one."""
        both = pd.concat([self.seen, self.ahead[0.5]])
        both = both.diff().fillna(0) if self.is_cumulative else both
        return both.iloc[: len(self.seen)], both.iloc[len(self.seen) :]

    @property
    def level(self) -> float:
        """The last count; of daily ones, the mean of a week."""
        return float(self.counts[0].tail(7 if self.period == "day" else 1).mean())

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
    def chance(self) -> float:
        """That infections are growing. NaN without an Rt that has an interval."""
        return self.answers.get("chance_of_growth", [math.nan])[0]

    @property
    def trend(self) -> str:
        return next((word for least, word in _TRENDS.items() if self.chance >= least), "")

    @property
    def disagrees(self) -> bool:
        """Whether the joined forecast goes against the model's Rt, where either is clear."""
        now, then = self._now_and_then
        is_clear = self.direction or abs(self.chance - 0.5) >= _CLEAR
        return bool(is_clear and (then - now) * (self.chance - 0.5) < 0)

    @property
    def pace(self) -> str:
        """`doubling in 12 days`, where the trend is clear."""
        if self.growth is None or not abs(self.chance - 0.5) >= _CLEAR:
            return ""
        rate = self.growth["growth_rate"]
        if not abs(rate) > math.log(2) / _SLOW:
            return ""
        return f"{'doubling' if rate > 0 else 'halving'} in {_doubling(rate)} days"

    @cached_property
    def at_todays_pace(self) -> list[float]:
        """The level at the forecast's end if growth went on, and its interval, if known."""
        if self.growth is None or self.level <= 0 or self.growth.isna().any():
            return []
        rates = self.growth[_GROWTH[3:]].to_numpy(float)
        levels = self.level * np.exp((rates * self._days[-1]).clip(max=30))
        return list(levels.clip(max=self.maximum))

    def now(self) -> str:
        last, when = self.seen.iloc[-1], in_words(self.seen.index[-1], year=True)
        value = f"{last:,.0f}" if last % 1 == 0 or last >= 100 else f"{last:.3g}"
        is_new = self.total is not None and not self.is_cumulative and self.period != "day"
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

    def trend_sentences(self) -> Iterator[str]:
        if self.growth is None or not self.trend:
            return
        rt, lower, upper, _, slowest, fastest = self.growth[_GROWTH]
        yield (f"Infections are {self.trend} (chance of growth: {percent(self.chance)}).")
        yield f"Each case infects {rt:.2f} others (Rt; 95% interval {lower:.2f} to {upper:.2f})."
        if self.pace:
            quick, slow = sorted([slowest, fastest], key=abs, reverse=True)
            span = f"{_doubling(quick)} to {_doubling(slow)}"
            span = (
                span
                if quick * slow > 0
                else f"in {_doubling(fastest if rt > 1 else slowest)} at the fastest"
            )
            yield f"At this pace infections are {self.pace} ({span})."

    def expected(self) -> Iterator[str]:
        last, when = self.ahead.iloc[-1], in_words(self.ahead.index[-1])
        each = f" a {self.period}" * (self.total is not None and not self.is_cumulative)
        each = each.replace(" a ", " every ") if "days" in each else each
        expected = f"{about(last[0.5])}{each} by {when} {_span(last[0.025], last[0.975])}"
        yield f"{_capital(self.name)}: expect about {expected}."
        if (total := self.answers.get("forecast_total")) and len(self.ahead) > 1:
            yield f"From now to {when}, expect about {about(total[0])} in all {_span(*total[1:])}."
        if self.ahead.to_numpy().max() >= self.maximum:
            what = "It is read as a share" if self.maximum == 1 else "It has a maximum"
            yield f"{what}, so the forecast stops at {self.maximum:,g}."

    def if_growth_goes_on(self) -> Iterator[str]:
        if self.at_todays_pace:
            middle, low, high = self.at_todays_pace
            yield (
                f"If today's pace went on unchanged, {'the increase in ' * self.is_cumulative}"
                f"{self.name} would go from {about(self.level)} to about {about(middle)} by "
                f"{in_words(self.ahead.index[-1])} ({about(low)} to {about(high)}, as that pace is "
                "uncertain). That is no forecast: trends seldom last."
            )


def _span(lower: float, upper: float) -> str:
    return f"(95% interval {about(lower)} to {about(upper)})"


def percent(chance: float) -> str:
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else f"{chance:.0%}"


def _doubling(rate: float) -> str:
    days = math.log(2) / max(abs(rate), 1e-9)
    return about(round(days, int(days < 3))) if days < _SLOW else f"over {_SLOW}"


def _capital(text: str) -> str:
    """A formula or a column's name stays as it is written."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].isalpha() else text


@lru_cache(maxsize=1)
def outlooks(results: Results) -> list[Outlook]:
    if not {"forecast", DATA} <= results.files.keys():
        return []
    by, totals = ["location", "target"], {}
    data = results[DATA].assign(location=locations(results[DATA]))
    seen = dict(list(data.drop_duplicates([*by, "date"]).set_index("date").groupby(by)["observed"]))
    maxima = data.groupby("target")["maximum"].max().dropna()
    cumulative = set(data[data["kind"] == "cumulative"][by].itertuples(index=False, name=None))
    said: dict[tuple[str, str], dict[str, list[float]]] = defaultdict(dict)
    if len(answers := results.answers):
        answers = answers[answers["optimizer"] == ""]
        for place, row in zip(locations(answers), answers.itertuples(), strict=True):
            said[place, row.quantity][row.question] = [row.estimate, row.lower, row.upper]
    if "forecast_totals" in results.files:
        rows = latest_forecast(results, "forecast_totals").set_index("output_type_id")
        totals = dict(list(rows.groupby(by)["value"]))
    found = []
    for key, rows in latest_forecast(results).groupby(by, sort=False):
        dates, origin = rows["target_end_date"].unique(), str(rows["reference_date"].iloc[0])
        levels = rows["output_type_id"].unique()
        ahead = pd.DataFrame(rows["value"].to_numpy().reshape(len(dates), -1), dates, levels)
        # Where the latest origin failed, an earlier one's forecast is no outlook.
        if key in seen and day_numbers(pd.Series([origin]))[0] >= _last_day(seen[key]):
            own, most = said[key[0], ""] | said[key], maxima.get(key[1], math.inf)
            place, target = key
            found.append(
                Outlook(
                    place,
                    target,
                    name_of(results, target),
                    origin,
                    seen[key],
                    ahead,
                    totals.get(key),
                    own,
                    key in cumulative,
                    most,
                )
            )
    return found


def _last_day(seen: pd.Series) -> int:
    return int(day_numbers(seen.index[-1:].to_series())[0])


def first_targets(results: Results) -> list[Outlook]:
    return list({each.location: each for each in outlooks(results)[::-1]}.values())[::-1]
