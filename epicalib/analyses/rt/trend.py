"""A trend, read from its answers and put in words."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from epicalib.display.brief import about, in_words, percent
from epicalib.display.doubts import findings_by_key, why_withheld
from epicalib.display.setup import level_of
from epicalib.results.assemble import keys_of
from epicalib.results.reading import Results
from epicalib.results.statements import LEVEL

_WORDS = {0.9: "growing", 0.75: "likely growing", 0.25: "not clearly changing"}
_WORDS |= {0.1: "likely falling", 0.0: "falling"}  # from each chance of growth up
_CLEAR = 0.25  # the distance from an even chance at which a trend is likely
_SLOW = 180  # days, beyond which a doubling time says little
_QUESTIONS = ("rt", "growth_rate", "chance_of_growth")


@dataclass(frozen=True)
class Trend:
    """`rt` and `growth` hold an estimate and its ends, or nothing where `reason` withholds them."""

    date: str = ""
    rt: Sequence[float] = ()
    growth: Sequence[float] = ()
    chance: float = math.nan  # that infections are growing
    reason: str = ""
    is_local: bool = False  # whether imported infections come on top
    level: float = LEVEL

    @property
    def word(self) -> str:
        return next((word for least, word in _WORDS.items() if self.chance >= least), "")

    @property
    def is_clear(self) -> bool:
        return abs(self.chance - 0.5) >= _CLEAR

    @property
    def pace(self) -> str:
        """`doubling in 12 days`, where the trend is clear."""
        if not (self.is_clear and abs(rate := self.growth[0]) > math.log(2) / _SLOW):
            return ""
        return f"{'doubling' if rate > 0 else 'halving'} in {doubling_days(rate)} days"

    def sentences(self, origin: str) -> Iterator[str]:
        if not self.word:
            yield from [f"No trend is given, as {self.reason}."] * bool(self.reason)
            return
        who = "Without imported cases, infections would be" if self.is_local else "Infections are"
        yield f"{who} {self.word} (chance of growth: {percent(self.chance)})."
        if self.rt:
            rt, lower, upper = self.rt
            interval = f"{100 * self.level:g}% interval {lower:.2f} to {upper:.2f}"
            yield f"Each case infects {rt:.2f} others (Rt; {interval})."
        if self.pace and not self.is_local:
            quick, slow = sorted(self.growth[1:], key=abs, reverse=True)
            span = f"{doubling_days(quick)} to {doubling_days(slow)}"
            span = span if quick * slow > 0 else f"perhaps in {doubling_days(quick)}, or not at all"
            yield f"At this pace infections are {self.pace} ({span})."
        if self.date != origin:
            yield f"That is as of {in_words(self.date)}: later infections hardly show yet."
        if self.reason:
            yield f"Rt is not given, as {self.reason}."


def trend_of(results: Results, answers: pd.DataFrame) -> Trend:
    """Return that of one place's answers. Of several models, each number is their median."""
    if not len(own := answers[answers["question"].isin(_QUESTIONS)]):
        return Trend()
    given, withheld = own[own["withheld"] == ""], own[own["withheld"] != ""]
    medians = given.groupby("question")[["estimate", "lower", "upper"]].median()
    numbers: dict[str, list[float]] = medians.T.to_dict("list")
    rt, growth, chance = (numbers.get(question, []) for question in _QUESTIONS)
    findings = findings_by_key(results).get(keys_of(own)[0], ())
    is_said = len(withheld) and not (rt and chance)
    return Trend(
        own["date"].iloc[0],
        rt,
        growth,
        chance[0] if chance else math.nan,
        why_withheld(results, withheld) if is_said else "",
        any(each.kind == "imported" for each in findings),
        level_of(results.manifest),
    )


def doubling_days(rate: float) -> str:
    days = math.log(2) / max(abs(rate), 1e-9)
    return about(round(days, int(days < 3))) if days < _SLOW else f"over {_SLOW}"
