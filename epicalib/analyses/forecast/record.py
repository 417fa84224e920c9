"""How past forecasts did: those of a backtest, and those that earlier runs issued."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.forecast.tables import PAST, locations, pooled
from epicalib.base.errors import counted
from epicalib.display.names import name_of
from epicalib.display.table import Table
from epicalib.results.reading import Results

_FEW = 20  # forecasts, below which a score is mostly noise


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


def issued_scores(results: Results) -> pd.DataFrame | None:
    past = results.files.get(PAST)
    return None if past is None else past.assign(forecasts=1)


def record_sentences(results: Results) -> Iterator[str]:
    """Of the first target; of several models, their median."""
    if (past := issued_scores(results)) is not None:
        own = past[past["method"] == past["method"].max()]
        yield from _verdict(results, "As issued by earlier runs", own)
    if (scores := results.files.get("scores")) is not None:
        own = scores[scores["model"] == scores["model"].iloc[-1]]
        yield from _verdict(results, "In the backtest", own)


def _verdict(results: Results, which: str, scores: pd.DataFrame) -> Iterator[str]:
    target = scores["target"].iloc[0]
    own = scores[(scores["scale"] == "natural") & (scores["target"] == target)]
    total = pooled(own, ["target"]).iloc[0]
    name = name_of(results, target)
    if pd.notna(ratio := total["relative_wis"]):
        yield (
            f"{which}, {counted(int(total['forecasts']), 'forecast')} of {name} did "
            f"{'better' if ratio < 1 else 'no better'} than assuming no change, with {ratio:.2f} "
            f"times its error. The 95% intervals held {total['coverage_95']:.0%} of the outcomes."
            + " So few say little."
            * bool(total["forecasts"] < _FEW)
        )
