"""A first config with its own model, whose transmission drifts: for R0, Rt and a forecast."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import PurePath
from typing import Any

import numpy as np

from epicalib.base.errors import InputError
from epicalib.base.writing import Line, block, entry, render
from epicalib.series import Series
from epicalib.series.survey.findings import Counts, Survey
from epicalib.series.survey.meanings import plain_name
from epicalib.starter.periods import GUESSED, KNOWN_DELAY, Periods
from epicalib.starter.priors import SHARE_ERROR, SHARES, drifting, lognormal, one_digit

NO_POPULATION = "unknown, so nobody runs out of susceptibles (--population sets it)"
_BACKTEST_GROUPS, _BACKTEST_ROWS, _FEWEST_ROWS = 8, 26, 12
_SHORT_WEEKS = 6  # of daily counts, below which only two weeks are forecast
_WANING_FROM = 0.3  # the share of a population infected, from which immunity must wane
_MOST_INFECTED = 0.6  # of a population in any half year
# Guesses, as the medians of wide priors: the days by which each kind of count follows a case's
# report, and the days for which a bed is taken.
_LATER = {"hospital": 4, "deaths": 12}
_STAY = 10
_FALL_DAYS, _LEAVING = 4, 0.8  # over which a fall is measured; its share of the rate of leaving


def outlook_config(
    survey: Survey, path: str, periods: Periods, forecasts: bool
) -> tuple[str, dict[str, str]]:
    """Return its text, and what was assumed, by topic."""
    if len(survey.series[0].days) < 3 + (survey.counts[0].kind == "cumulative"):
        raise InputError("has too few dates, as a trend needs 3 counts.", file=path)
    outlook, name = _Outlook(survey, periods), periods.disease.name or PurePath(path).stem
    keys = [entry(key, value, survey.reasons.get(key, "")) for key, value in survey.dataset.items()]
    findings = {}
    if not outlook.has_population:
        findings["population"] = NO_POPULATION
    findings["periods"] = outlook.periods.finding
    if not forecasts:
        findings["model"] = "SEIR, with transmission that may change (--model takes another)"
    lines = [
        entry("description", f"{'Outlook for' if forecasts else 'Transmission of'} {name}"),
        *block("model", outlook.model()),
        *block("dataset", [entry("path", path), *keys]),
        *block("observe", [line for each in outlook.observed for line in outlook.observe(each)]),
        entry("initial", outlook.initial()),
        entry("begins", -outlook.lead, "days before the data: the first reports are of these"),
        *block("parameters", outlook.parameters()),
        *(block("forecast", outlook.forecast()) if forecasts else ()),
        Line(""),
        Line(
            "",
            "A constant that the counts cannot tell keeps its prior, which widens the intervals.",
        ),
        Line("", "With next week's file in place: epicalib run --update on this config."),
    ]
    return render(lines), findings


@dataclass(frozen=True)
class _Outlook:
    survey: Survey
    periods: Periods

    @property
    def has_population(self) -> bool:
        return "population" in self.survey.dataset

    @property
    def main(self) -> Counts:
        return self.survey.counts[0]

    @cached_property
    def observed(self) -> list[Counts]:
        return [each for each in self.survey.counts if each.role != "tests"]

    def _with_role(self, role: str) -> Counts | None:
        return next((each for each in self.survey.counts[1:] if each.role == role), None)

    @cached_property
    def lead(self) -> int:
        """Whole weeks that hold nearly all the infections behind the first rows."""
        later = max(_LATER.get(each.role, 0) for each in self.observed)
        return 7 * math.ceil((2 * (self.periods.delay + later) + self._step) / 7)

    @cached_property
    def _step(self) -> int:
        largest = self.survey.series[0]
        return int(np.median(largest.days - largest.interval_starts))

    def _events(self, series: Series) -> np.ndarray:
        """Return how many of the main counts have come about by each row."""
        values = np.nan_to_num(series.columns[self.main.name]).clip(min=0)
        if self.main.kind == "cumulative":
            return np.maximum.accumulate(values) - values[0]
        stays = self._step / _STAY if self.main.kind == "current" else 1
        return np.asarray(values.cumsum() * stays)

    @cached_property
    def share(self) -> float:
        """The guess at the share of infections that the main counts hold, if people suffice."""
        found = SHARES[self.main.role]
        for series in self.survey.series:
            events = np.r_[0, self._events(series)]
            earlier = events[np.searchsorted(series.days, series.days - 182, side="right")]
            most = (events[1:] - earlier).max() / (series.population or math.inf)
            found = max(found, most / _MOST_INFECTED)
        return min(one_digit(found, up=True) if found > SHARES[self.main.role] else found, 0.9)

    @cached_property
    def wanes(self) -> bool:
        return any(
            self._events(each)[-1] / self.share > _WANING_FROM * (each.population or math.inf)
            for each in self.survey.series
        )

    def _factor(self, counts: Counts) -> str:
        """Return the share of infections that these counts hold, as a formula."""
        ratios = {"deaths": "fatality", "hospital": "admitted"}
        is_own = counts is not self.main and counts.role in ratios
        return f"{ratios[counts.role]} * reported" if is_own else "reported"

    def model(self) -> list[Line]:
        source, end = ("S", "R") if self.has_population else (None, None)
        flows = {
            "infection": (source, "E", "beta * S * I / N" if source else "beta * I"),
            "onset": ("E", "I", "sigma * E"),
            "recovery": ("I", end, "gamma * I"),
        }
        compartments = [*"SEIR"] if source else [*"EI"]
        if self.wanes:
            flows["waning"] = "R", "S", "omega * R"
        if self._with_role("imported"):
            flows["arrival"] = None, "E", "arrivals / reported"
        for name, counts in self._stays.items():
            compartments.append(name)
            flows[f"into_{name}"] = None, name, f"{self._factor(counts)} * gamma * I"
            flows[f"out_of_{name}"] = name, None, f"{name} / stay"
        rows = (
            entry(name, {k: v for k, v in zip(("from", "to", "rate"), each, strict=True) if v})
            for name, each in flows.items()
        )
        counted = [f"{name} is {self._names[each]}" for name, each in self._stays.items()]
        stages = self.periods.stages
        return [
            entry("name", "seir" + "s" * self.wanes),
            entry("compartments", compartments, ", ".join(counted)),
            entry("infected", ["E", "I"]),
            *[entry("stages", {"E": stages})] * (stages > 1),
            *block("define", self.periods.definitions()),
            *block("flows", rows),
        ]

    @cached_property
    def _stays(self) -> dict[str, Counts]:
        """The counts of people who are ill or in a bed on each date, by their compartments."""
        current = [each for each in self.observed if each.kind == "current"]
        return {
            "H" if each.role == "hospital" and each is current[-1] else "C": each
            for each in current
        }

    def initial(self) -> dict[str, str]:
        stays = {name: f"{self._factor(each)} * I0" for name, each in self._stays.items()}
        return {"E": "I0", "I": "I0"} | stays

    def observe(self, counts: Counts) -> list[Line]:
        first, *rest = (entry(key, value).code for key, value in self._observation(counts).items())
        return [Line(f"- {first}"), *(Line(f"  {code}") for code in rest)]

    @cached_property
    def _names(self) -> dict[Counts, str]:
        """Two that would be called alike keep their columns' names."""
        found = {each: plain_name(each.name, each.kind) for each in self.observed}
        return {
            each: name if [*found.values()].count(name) == 1 else each.name.replace("_", " ")
            for each, name in found.items()
        }

    def _observation(self, counts: Counts) -> dict[str, Any]:
        name, imported = self._names[counts], self._with_role("imported")
        if counts.kind == "current":
            model = next(name for name, each in self._stays.items() if each is counts)
            return {"name": name, "model": model, "data": counts.name}
        event, data = "arrival" if counts is imported else "infection", counts.as_new
        if counts is self.main and imported and counts.holds_imports:
            name, data = f"local {name}", f"{data} - {imported.as_new}"
        mean = f"delay + to_{counts.role}" if counts.role in _LATER else "delay"
        found: dict[str, Any] = {
            "name": name,
            "model": f"{self._factor(counts)} * new({event})",
            "data": data,
            "delay": {"mean": mean, "sd": f"({mean}) / 2" if "+" in mean else f"{mean} / 2"},
        }
        if self.survey.shows_weekdays(counts):
            found["weekday"] = True
        if counts is self.main and (tests := self._with_role("tests")):
            found["tests"] = tests.as_new
        return found

    def parameters(self) -> Iterator[Line]:
        rate = 3 / self.periods.disease.generation
        yield entry("beta", drifting(one_digit(rate / 100), one_digit(30 * rate, up=True)))
        yield from self.periods.parameters()
        if len(self._stays) < len(self.observed):
            yield self.periods.delay_parameter()
        what = "the share of infections that are counted: a guess"
        yield entry("reported", lognormal(self.share, SHARE_ERROR, high=1), what)
        if self.wanes:
            yield entry("omega", lognormal(0.003, GUESSED), "immunity lasts about a year: a guess")
        most = max(float(values.max()) for values in self.survey.values(self.main))
        high = one_digit(1e3 * most / self.share, up=True)
        high = min(
            high, *(one_digit((each.population or high * 3) / 3) for each in self.survey.series)
        )
        bounds = [min(1e-6, high / 1e6), high]
        yield entry("I0", {"bounds": bounds, "scale": "log"}, "infected at first")
        for counts in self.observed:
            yield from self._of_counts(counts)
        if self._stays:
            yield entry(
                "stay", lognormal(self._stay, KNOWN_DELAY), "days in a bed, or ill: a guess"
            )

    @property
    def _stay(self) -> float:
        """The usual guess, unless the counts have fallen faster than such stays would let them."""
        series, found = self.survey.series[0], float(_STAY)
        for counts in self._stays.values():
            values, apart = (
                series.columns[counts.name].clip(min=0),
                max(_FALL_DAYS // self._step, 1),
            )
            before, after = values[:-apart], values[apart:]
            falls = np.log((before + 1) / (after + 2 * np.sqrt(after) + 1))
            rates = (falls / (series.days[apart:] - series.days[:-apart]))[falls > 0]
            if len(rates):
                found = min(found, one_digit(_LEAVING / np.quantile(rates, 0.9)))
        return found

    def _of_counts(self, counts: Counts) -> Iterator[Line]:
        if counts.role == "imported":
            most = max(float(values.max()) for values in self.survey.values(counts))
            bounds = drifting(1e-4, one_digit(100 * most, up=True))
            yield entry("arrivals", bounds, "imported cases a day")
        elif counts is not self.main:
            yield entry(
                self._factor(counts).split()[0], drifting(1e-5, 100), "for each one counted"
            )
        if counts.role in _LATER and counts.kind != "current":
            later = lognormal(_LATER[counts.role], KNOWN_DELAY)
            yield entry(f"to_{counts.role}", later, "days after a case's report: a guess")

    def forecast(self) -> Iterator[Line]:
        largest = self.survey.series[0]
        is_weekly = self.survey.is_daily and all(map(self._ends_in_a_week, self.survey.series))
        days = largest.days[::-7][::-1][1:] if is_weekly else largest.days
        if is_weekly:
            yield entry("weekly", True, "each day is fitted, and whole weeks are forecast")
            yield entry("horizon", 4 if len(largest.days) >= 7 * _SHORT_WEEKS else 2, "weeks ahead")
        else:
            unit = {1: "days", 7: "weeks"}.get(self._step, "reporting intervals")
            yield entry("horizon", 14 if self._step == 1 else 4, f"{unit} ahead")
        is_quick = len(self.survey.series) <= _BACKTEST_GROUPS and len(days) >= _FEWEST_ROWS
        if is_quick and not any(series.population_changes for series in self.survey.series):
            first = days[max(len(days) - _BACKTEST_ROWS, _FEWEST_ROWS - 4)]
            start = largest.label(first) if largest.calendar else int(first)
            yield entry(
                "backtest", {"from": start}, "forecast again from each date since, and score"
            )
        else:
            yield Line("", "backtest: true forecasts again from each past date, and scores that")

    def _ends_in_a_week(self, series: Series) -> bool:
        """Return whether the main counts are known on each of its last seven days."""
        days = series.days[~np.isnan(series.columns[self.main.name])]
        needed = 7 + (self.main.kind == "cumulative")
        return len(days) >= needed and days[-1] - days[-needed] == needed - 1
