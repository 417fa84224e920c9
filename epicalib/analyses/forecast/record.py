"""How past forecasts did: those of a backtest, and those that earlier runs issued."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.stored import PAST
from epicalib.analyses.forecast.tables import pooled
from epicalib.base.errors import counted
from epicalib.display.names import name_of
from epicalib.display.places import locations
from epicalib.display.table import Table
from epicalib.results.reading import Results

_FEW = 20  # forecasts, below which a score is mostly noise
_CLEARLY_WORSE = 1.25, 2.0  # times the baseline's score: with enough forecasts, and with fewer
_LOW_COVERAGE = 0.8


def score_table(title: str, scores: pd.DataFrame, by: list[str]) -> Table:
    natural, log = (pooled(scores[scores["scale"] == s], by) for s in ("natural", "log"))
    shown = natural[[*by, "forecasts"]].assign(
        natural=natural["relative_wis"].round(2),
        log=log["relative_wis"].round(2),
        **{f"in {p}%": (100 * natural[f"coverage_{p}"]).round() for p in (50, 95)},
    )
    return Table.of(title, shown, by)


def backtest_scores(results: Results) -> pd.DataFrame | None:
    scores = results.files.get("scores")
    return None if scores is None else scores.assign(location=locations(scores))


def judged(scores: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of each location, with `is_worse` than the baseline's and `is_narrow`."""
    overall = pooled(scores, ["location"])
    is_enough = overall["forecasts"] >= _FEW
    return overall.assign(
        is_worse=overall["wis"] > np.where(is_enough, *_CLEARLY_WORSE) * overall["baseline_wis"],
        is_narrow=(overall["coverage_95"] < _LOW_COVERAGE) & is_enough,
    )


def issued_scores(results: Results) -> pd.DataFrame | None:
    past = results.files.get(PAST)
    return None if past is None else past.assign(forecasts=1)


def record_sentences(results: Results, location: str = "") -> Iterator[str]:
    """Of the first target, in one location or all; of several models, their median."""
    for which, scores, latest in (
        ("As issued by earlier updates", issued_scores(results), "method"),
        ("Made again from past dates", backtest_scores(results), "model"),
    ):
        if scores is not None and len(
            own := scores[scores["location"] == location] if location else scores
        ):
            chosen = own[latest].max() if latest == "method" else own[latest].iloc[-1]
            yield from _verdict(results, which, own[own[latest] == chosen])


def _verdict(results: Results, which: str, scores: pd.DataFrame) -> Iterator[str]:
    target = scores["target"].iloc[0]
    own = scores[(scores["scale"] == "natural") & (scores["target"] == target)]
    total = pooled(own, ["target"]).iloc[0]
    name = name_of(results, target)
    if pd.notna(ratio := total["relative_wis"]):
        count = counted(int(total["forecasts"]), "forecast")
        yield (
            f"{which}, the forecasts of {name} did {'better' if ratio < 1 else 'no better'} than "
            f"assuming no change, with {ratio:.2f} times its error over {count}. "
            f"The 95% intervals held {total['coverage_95']:.0%} of the outcomes."
            + " That is too few to judge by."
            * bool(total["forecasts"] < _FEW)
        )
