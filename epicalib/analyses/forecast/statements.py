"""The forecast's answers, and the findings on it and on its record."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.forecast.holidays import holiday_notes
from epicalib.analyses.forecast.outlooks import first_targets, outlooks
from epicalib.analyses.forecast.record import backtest_scores, judged
from epicalib.analyses.forecast.stored import DATA, ORIGINS
from epicalib.base.errors import counted, listed
from epicalib.base.findings import Finding
from epicalib.base.settings import ALL
from epicalib.display.places import locations
from epicalib.results.assemble import keys_of
from epicalib.results.keys import Key
from epicalib.results.reading import Results
from epicalib.results.statements import Answer, Placed
from epicalib.results.summary import grouped


def answers(results: Results) -> Iterator[Answer]:
    """Those of several models are of their median, and have no model in their key."""
    if not (found := outlooks(results)):
        return
    data, is_joint = results[DATA], len(results.manifest["config"]["model"]) > 1
    places = data.assign(location=locations(data), **{"model": ""} if is_joint else {})
    places = places.drop_duplicates("location")
    keys = dict(zip(places["location"], keys_of(places), strict=True))
    keys.setdefault(ALL, next(iter(keys.values()))._replace(group=ALL))
    for each in found:
        key, date = keys[each.location], str(each.seen.index[-1])
        yield Answer(key, "level", each.latest_count, *each.level_range, each.target, date=date)
        if each.total is not None:
            median, lower, upper = each.total[[0.5, 0.025, 0.975]]
            until = str(each.ahead.index[-1])
            yield Answer(key, "forecast_total", median, lower, upper, each.target, date=until)
        if each.peak:
            chance, until = each.peak.chance, str(each.ahead.index[-1])
            yield Answer(key, "chance_peak_passed", chance, quantity=each.target, date=until)


def findings(results: Results) -> Iterator[Placed]:
    if (origins := results.files.get(ORIGINS)) is not None:
        origins = origins.assign(location=locations(origins))
        yield from ((Key(), each) for each in _of_the_latest(results, origins))
        for (model, location), rows in grouped(origins, ["model", "location"]):
            yield from ((Key(model), each) for each in _failures(model, location, rows))
    if (scores := backtest_scores(results)) is not None:
        for (model, target, scale), rows in grouped(scores, ["model", "target", "scale"]):
            yield from ((Key(model), each) for each in _of_scores(model, target, scale, rows))


def _of_the_latest(results: Results, origins: pd.DataFrame) -> Iterator[Finding]:
    for is_up, side, word in (False, "below", "rises"), (True, "above", "falls"):
        turning = [
            e for e in first_targets(results) if e.disagrees and (e.trend.chance > 0.5) == is_up
        ]
        if turning:
            yield Finding(
                "turning",
                f"the forecast {word} although Rt is {side} 1, in "
                f"{listed(each.location for each in turning)}. Rt is the model's reading of the "
                "last days; the forecast expects a turn, so the direction is in doubt",
            )
    notes = (holiday_notes(results, each) for each in first_targets(results))
    yield from (
        Finding("holiday", text) for text in dict.fromkeys(t for own in notes for t in own if t)
    )
    latest = origins.drop_duplicates(["model", "location"], keep="last")
    for row in latest.query("set_aside != ''").itertuples() if "set_aside" in latest else ():
        yield Finding("incomplete", f"set aside in {row.location}: {row.set_aside}")
    for text, rows in latest.groupby("left_out", sort=False) if "left_out" in latest else ():
        if text and (rows["status"] == "ok").any():
            places = f" for {listed(rows['location'].unique())}" * (len(rows) < len(latest))
            said = f"the latest forecast{places} leaves out the member {text}"
            yield Finding("member_left_out", said)


def _failures(model: str, location: str, rows: pd.DataFrame) -> Iterator[Finding]:
    last, earlier = rows.iloc[-1], rows.iloc[:-1]
    if last["status"] != "ok":
        date, reason = last["reference_date"], last["warnings"]
        said = f"{model} has no forecast for {location} from {date}: {reason}"
        yield Finding("no_forecast", said)
    elif last["warnings"]:
        said = f"the forecast of {model} for {location} is doubtful: {last['warnings']}"
        yield Finding("doubtful_forecast", said)
    if failed := int((earlier["status"] != "ok").sum()):
        yield Finding(
            "failed_origins",
            f"{model} has no forecast for {location} from {failed} of "
            f"{counted(len(earlier), 'past origin')}, which its scores leave out. "
            f"{ORIGINS}.csv says why",
        )


def _of_scores(model: str, target: str, scale: str, rows: pd.DataFrame) -> Iterator[Finding]:
    overall = judged(rows)
    worse = overall[overall["is_worse"]]
    places = [
        location + (f" ({ratio:.2f} times its score)" if pd.notna(ratio) else "")
        for location, ratio in zip(worse["location"], worse["relative_wis"], strict=True)
    ]
    if places:
        yield Finding(
            "worse_than_baseline",
            f"{model} forecasts {target} worse than the no-change baseline on the {scale} "
            f"scale, in {listed(places, most=8)}",
            target,
        )
    if scale == "natural" and (narrow := overall["is_narrow"]).any():
        held = (f"{r.coverage_95:.0%} in {r.location}" for r in overall[narrow].itertuples())
        said = f"{model}'s 95% intervals for {target} are too narrow, holding {listed(held)}"
        yield Finding("narrow_forecast", said, target)
