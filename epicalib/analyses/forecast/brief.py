"""The forecast's parts of the brief: a page for each series, after one on them all."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from epicalib.analyses.forecast import overview
from epicalib.analyses.forecast.cautions import cautions_on
from epicalib.analyses.forecast.changes import changes, changes_of_many
from epicalib.analyses.forecast.ended import ended_places, set_apart
from epicalib.analyses.forecast.outlook import Outlook, have_peaked
from epicalib.analyses.forecast.outlooks import by_location
from epicalib.analyses.forecast.record import record_sentences
from epicalib.analyses.forecast.section import weeks_ahead
from epicalib.analyses.forecast.stored import ORIGINS
from epicalib.base.errors import listed
from epicalib.display.brief import AHEAD, CHANGED, NOW, PEAK, RECORD, TREND, Fan, Part, in_words
from epicalib.display.places import locations
from epicalib.display.table import Table
from epicalib.results.reading import Results

_MOST_GROUPS, _MOST_TARGETS = 300, 3  # in the first page's table, and in sentences and charts
_SKETCHED = 3  # horizons of the past
_BANDS = [0.025, 0.25, 0.5, 0.75, 0.975]
_UNTESTED = "No forecast has been tested on these data yet."
_SHADES = "In the charts, the dark band has a chance of 50%, and the light one of 95%."
_SUMMED = "This adds up the separate forecasts. Each has its trend and any what-if on its own page."
_RT = "Rt rests on an assumed time from one infection to the next; growth and doubling time do not."


def parts(results: Results) -> Iterator[Part]:
    if ORIGINS not in results.files:
        return
    if len(places := by_location(results)) > 1:
        yield from _all_places(results)
    yield Part("", notes=[*set_apart(results), *_missing(results)], trails=True)
    groups = [overview.whole_of(results), *overview.ranked(results)[:_MOST_GROUPS]]
    for own in filter(None, groups if len(places) > 1 else places.values()):
        page, title = own[0].location, overview.title_of(results, own[0].location)
        yield from (replace(part, page=page, title=title) for part in _one_place(results, own))


def _missing(results: Results) -> Iterator[str]:
    known = {*by_location(results), *ended_places(results)}
    if lacking := [each for each in locations(results[ORIGINS]).unique() if each not in known]:
        yield f"No forecast could be made for {listed(lacking, 8)}."


def _one_place(results: Results, own: list[Outlook]) -> Iterator[Part]:
    first, shown, cautions = own[0], own[:_MOST_TARGETS], cautions_on(results, own)
    trend, (holiday, holiday_ahead) = [*first.trend.sentences(first.origin)], cautions.holidays
    is_sum = first.location not in set(locations(results[ORIGINS]))
    notes = [*cautions.forecast, holiday, _SUMMED * is_sum]
    yield Part("", [*trend[:1], next(first.expected())], notes)
    completions = [text for each in shown for text in each.completion()]
    yield Part(NOW, [each.now() for each in shown], [*completions, *cautions.level])
    yield Part(CHANGED, [*changes(results, shown)])
    is_assumed = first.trend.rt and (results.findings["kind"] == "assumed").any()
    yield Part(TREND, trend[1:], [_RT] * bool(is_assumed))
    said = [*first.expected()][1:]
    if steady := [text for each in shown for text in each.if_steady()]:
        when = in_words(first.ahead.index[-1])
        said.append(
            f"If transmission stays as it is, which it seldom does, by {when} {'; '.join(steady)}."
        )
    fans = [_fan(results, each) for each in shown]
    yield Part(AHEAD, said, [holiday_ahead, _SHADES], fans=fans, table=weeks_ahead(own))
    is_back = first.peak and first.peak.chance > 0.5 and first.trend.chance >= 0.75
    again = [f"Yet infections are {first.trend.word}, so a higher wave may come later."]
    yield Part(PEAK, [have_peaked(shown)], again * bool(is_back))
    yield Part(
        RECORD, [*record_sentences(results, "" if is_sum else first.location)] or [_UNTESTED]
    )


def _all_places(results: Results) -> Iterator[Part]:
    whole, groups = overview.whole_of(results), overview.ranked(results)
    shown, noun = [own for own in (whole, *groups[:_MOST_GROUPS]) if own], overview.noun_of(results)
    cautions = [cautions_on(results, own) for own in shown]
    holiday, holiday_ahead = cautions[0].holidays
    notes = [*cautions[0].forecast * bool(whole), holiday]
    if not whole:
        notes.append(f"These {noun} are not added up, as they may not be parts of one whole.")
    yield Part("", [*overview.overview(results)], notes)
    yield Part(CHANGED, [*changes_of_many(results)])
    yield Part(AHEAD, fans=[_fan(results, each) for each in whole[:_MOST_TARGETS]])

    marks = {
        "* The forecast is in doubt": [bool(each.forecast) for each in cautions],
        "† The latest counts were repaired or estimated": [
            bool(each.level or any(e.set_aside for e in own))
            for each, own in zip(cautions, shown, strict=True)
        ],
        "‡ The trend or Rt is not given": [bool(own[0].trend.reason) for own in shown],
    }
    reasons = {own[0].trend.reason for own in groups}
    notes = [holiday_ahead]
    if len(reasons) == 1 and (reason := reasons.pop()):
        notes.append(
            f"{'Rt' if groups[0][0].trend.word else 'The trend'} is not given, as {reason}."
        )
        marks.popitem()
    table = overview.summary(results, shown, _MOST_TARGETS)
    for text, has in marks.items():
        table.iloc[:, 0] += np.where(has, f" {text[0]}", "")
        notes += [f"{text}: see its page."] * any(has)
    said = [f"The {noun}, by their chance of growth.", overview.explained(groups)]
    said += [f"These are the first {_MOST_GROUPS} of {len(groups):,}."] * (
        len(groups) > _MOST_GROUPS
    )
    rows = [(own[0].location, _fan(results, own[0])) for own in shown]
    labels = [name for name in table if name in (table.columns[0], "Trend")]
    yield Part(AHEAD, said, notes, table=Table("Past and ahead", table, labels), rows=rows)
    yield Part(RECORD, [*record_sentences(results)] or [_UNTESTED])


def _fan(results: Results, outlook: Outlook) -> Fan:
    past, levels = outlook.seen.tail(max(_SKETCHED * len(outlook.ahead), 12)), pd.Series()
    if (rows := results.files.get("thresholds")) is not None:
        levels = rows.loc[
            (locations(rows) == outlook.location) & (rows["quantity"] == outlook.target), "above"
        ]
    return Fan(
        outlook.name + outlook.per_period, past, outlook.ahead[_BANDS], levels.unique().tolist()
    )
