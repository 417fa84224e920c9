"""The forecast's parts of the brief: the level, the trend, the weeks ahead and the record."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.ended import ended_places, set_apart
from epicalib.analyses.forecast.figures import fans
from epicalib.analyses.forecast.outlook import Outlook, ongoing
from epicalib.analyses.forecast.record import record_sentences
from epicalib.analyses.forecast.section import TURNING, overview, set_aside
from epicalib.analyses.rt.trend import percent
from epicalib.display.brief import Part, Sketch, about, cautions, in_words
from epicalib.display.doubts import findings_by_key
from epicalib.display.table import Table
from epicalib.results.reading import Results

_MOST_GROUPS, _MOST_TARGETS, _MOST_DATES = 54, 3, 6  # that fit on a page
_SKETCHED = 3  # horizons of the past
_CAUTIONS = ("no_forecast", "doubtful_forecast", "failed_origins")
_STEADY = "If transmission stays as it is"


def parts(results: Results) -> Iterator[Part]:
    if not (found := ongoing(results)):
        return
    if len({each.location for each in found}) == 1 and not ended_places(results):
        yield from _one_place(results, found[:_MOST_TARGETS])
    else:
        yield from _many_places([each for each in found if each.target == found[0].target])
    yield Part("", [*set_apart(results)])
    untested = "None has been scored yet. With backtest: true under forecast, they are."
    yield Part("How past forecasts did", [*record_sentences(results)] or [untested])
    findings = (each for own in findings_by_key(results).values() for each in own)
    yield cautions([each.text for each in findings if each.kind in _CAUTIONS], most=2)


def _one_place(results: Results, found: list[Outlook]) -> Iterator[Part]:
    first, trend = found[0], [*found[0].trend.sentences(found[0].origin)]
    yield Part("", [*trend[:1], next(first.expected())])
    yield Part("Now", [text for each in found for text in (each.now(), *each.completion())])
    yield Part("The trend", trend[1:])
    table = {"By": [*map(in_words, first.ahead.index)]}
    table |= {
        f"{each.name} (95% interval)": [_cell(row) for _, row in each.ahead.iterrows()]
        for each in found
        if len(each.ahead) == len(first.ahead)
    }
    rows = pd.DataFrame(table).iloc[:: -int(np.ceil(len(first.ahead) / _MOST_DATES))].iloc[::-1]
    chart = fans(results, [each.target for each in found], columns=_MOST_TARGETS)
    said = [*first.expected(), *[TURNING] * first.disagrees][1:]
    yield Part("The forecast", said, chart, Table("", rows, ["By"]))
    if steady := [text for each in found for text in each.if_steady()]:
        yield Part(_STEADY, [*steady, "That is no forecast: transmission seldom stays as it is."])


def _many_places(found: list[Outlook]) -> Iterator[Part]:
    ranked = sorted(
        found, key=lambda each: -np.nan_to_num(each.trend.chance, nan=each.direction - 2)
    )
    first, shown = max(found, key=lambda each: each.origin.zfill(12)), ranked[:_MOST_GROUPS]
    yield Part("", [overview(found), *set_aside(found)])
    end = in_words(first.ahead.index[-1])
    rows = pd.DataFrame(
        {
            "Place": each.location
            + f" (to {in_words(each.origin)})" * (each.origin != first.origin),
            "Trend": each.trend.word + " *" * each.disagrees,
            "Chance of growth": percent(each.trend.chance) if each.trend.word else "",
            "Pace": each.trend.pace.replace(" in ", ": "),
            "Now": " to ".join(map(about, each.level_range))
            if each.margins and each.period != "day"
            else about(each.seen.iloc[-1]),
            f"By {end} (95% interval)": _cell(each.ahead.iloc[-1]),
            "If unchanged": "" if each.steady is None else about(each.steady[0.5]),
        }
        for each in shown
    )
    rows = rows.loc[:, (rows != "").any()]
    notes = [
        f"The numbers are {first.name}, from the data up to {in_words(first.origin, year=True)}.",
        *[f"“If unchanged” is no forecast, but what follows {_STEADY.lower()}."]
        * (first.steady is not None),
        *["* The forecast expects the trend to turn."] * any(each.disagrees for each in shown),
        *[f"These are the first {len(shown)} of {len(found)}."] * (len(shown) < len(found)),
    ]
    table = Table("Past and ahead", rows, ["Place", "Trend"])
    yield Part("By the chance of growth", notes, table=table, sketches=[*map(_sketch, shown)])


def _cell(quantiles: pd.Series) -> str:
    return f"{about(quantiles[0.5])} ({about(quantiles[0.025])} to {about(quantiles[0.975])})"


def _sketch(outlook: Outlook) -> Sketch:
    past = outlook.seen.tail(max(_SKETCHED * len(outlook.ahead), 12)).tolist()
    return Sketch(past, *(outlook.ahead[level].tolist() for level in (0.025, 0.5, 0.975)))
