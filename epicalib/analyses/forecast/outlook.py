"""Each series' level and latest forecast, in words."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from epicalib.analyses.rt.trend import Trend
from epicalib.display.brief import about, capital, dates_in_words, in_words, percent
from epicalib.display.dates import day_numbers

_CHANGE = 0.05  # a share by which a forecast must move to have a direction
_LEAST_PEAK = 10
_PERIODS = {1: "day", 7: "week", **dict.fromkeys(range(28, 32), "month")}


class Peak(NamedTuple):
    """The current wave's highest value so far, and the chance that the horizon has none higher."""

    date: str
    value: float
    chance: float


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
    trend: Trend
    is_cumulative: bool
    maximum: float  # the highest value that the target can take
    margins: tuple[float, ...] = ()  # by which censoring leaves the level open, below and above
    peak: Peak | None = None

    @cached_property
    def _days(self) -> np.ndarray:
        """The days from the origin to each date ahead."""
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
                f"{capital(self.name)} {when} should come to about {about(level[0.5])} "
                f"{span_of(level[0.025], level[0.975])}; {exactly(reported)} are reported so far."
            )
        if self.set_aside:
            why = dates_in_words(self.set_aside.removeprefix(f"{self.target} "))
            yield f"Set aside as incomplete, and estimated instead: {self.name} {why}."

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

    @property
    def latest(self) -> str:
        last = self.seen.iloc[-1]
        return exactly(last) if last == self.reported.iloc[-1] else f"about {about(last)}"

    def now(self) -> str:
        value, when = self.latest, in_words(self.seen.index[-1], year=True)
        is_new = self.total is not None and not self.is_cumulative and self.period != "day"
        if self.margins:
            least, most = self.level_range
            value = f"{least:,.0f} to {most:,.0f}" if least else f"fewer than {most + 1:,.0f}"
            span = "on" if self.total is None else f"in the {self.period if is_new else 'week'} to"
            return f"{capital(self.name)}: {value} {span} {when}."
        when = f"in the {self.period} to {when}" if is_new else f"on {when}"
        text = f"{capital(self.name)}: {value} {when}"
        past, rows = self.counts[0], 7 if self.period == "day" else 1
        if len(past) >= 2 * rows and (before := past.iloc[-2 * rows : -rows].sum()) >= 20:
            what = "; the last 7 days are" * (rows > 1) or "; the increase is" * self.is_cumulative
            change = past.tail(rows).sum() / before - 1
            moved = f"{'up' if change > 0 else 'down'} {abs(change):.0%} on"
            text += f"{what or ','} {moved if abs(change) >= 0.005 else 'level with'} the "
            text += f"{'week' if rows > 1 else self.period} before"
        return f"{text}."

    @property
    def per_period(self) -> str:
        return per_period(int(self._days[0])) * (self.total is not None and not self.is_cumulative)

    def expected(self) -> Iterator[str]:
        last, when = self.ahead.iloc[-1], in_words(self.ahead.index[-1])
        expected = (
            f"{about(last[0.5])}{self.per_period} by {when} {span_of(last[0.025], last[0.975])}"
        )
        yield f"{capital(self.name)}: expect about {expected}."
        if self.total is not None and len(self.ahead) > 1:
            total, *ends = self.total[[0.5, 0.025, 0.975]]
            what = f"{about(total)} {self.name.removesuffix(' so far')}"
            yield f"From now to {when}, expect about {what} in all {span_of(*ends)}."
        if self.ahead.to_numpy().max() >= self.maximum:
            what = "It is read as a share" if self.maximum == 1 else "It has a maximum"
            yield f"{what}, so the forecast stops at {self.maximum:,g}."

    def since_peak(self) -> Iterator[str]:
        """Yield the chance that it has peaked. A handful of counts have no peak to speak of."""
        if (peak := self.peak) and (peak.value >= _LEAST_PEAK or peak.value % 1):
            is_new = self.total is not None and self.period != "day"
            when = f"{f'{self.period} to' if is_new else 'on'} {in_words(peak.date)}"
            name = self.name.removesuffix(" so far")
            yield f"{percent(peak.chance)} for {name} ({exactly(peak.value)}, {when})"

    def if_steady(self) -> Iterator[str]:
        if (steady := self.steady) is not None:
            yield (
                f"{self.name} would be about {about(steady[0.5])}{self.per_period} "
                f"({about(steady[0.025])} to {about(steady[0.975])})"
            )


def per_period(days: int) -> str:
    return f" a {_PERIODS[days]}" if days in _PERIODS else f" every {days} days"


def have_peaked(own: list[Outlook]) -> str:
    """Return a sentence on the peaks of one location's targets, if they have any."""
    chances, end = [t for each in own for t in each.since_peak()], in_words(own[0].ahead.index[-1])
    text = (
        f"The chance that this wave has peaked, so that its highest so far stands until {end}, is "
    )
    return f"{text}{'; '.join(chances)}." * bool(chances)


def exactly(value: float) -> str:
    return f"{value:,.0f}" if value % 1 == 0 or value >= 100 else f"{value:.3g}"


def span_of(lower: float, upper: float) -> str:
    return f"(95% interval {about(lower)} to {about(upper)})"
