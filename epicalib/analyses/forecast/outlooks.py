"""Each series' outlook, read from the result files."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache

import pandas as pd

from epicalib.analyses.forecast.censored import MARGINS
from epicalib.analyses.forecast.ended import ended_places
from epicalib.analyses.forecast.outlook import Outlook, Peak
from epicalib.analyses.forecast.stored import DATA, GROUPS, ORIGINS, PEAKS, SUM
from epicalib.analyses.rt.trend import Trend, trend_of
from epicalib.base.settings import ALL
from epicalib.display.dates import day_numbers
from epicalib.display.names import name_of
from epicalib.display.places import locations
from epicalib.results.reading import Results

_BY = ["location", "target"]


def latest_forecast(results: Results, name: str = "forecast") -> pd.DataFrame:
    """The rows of forecast.csv, or of a file like it, from each location's last origin."""
    forecast = results[name]
    codes, dates = pd.factorize(forecast["reference_date"])
    order = pd.Series(day_numbers(pd.Series(dates))[codes], forecast.index)
    return forecast[order == order.groupby(forecast["location"]).transform("max")]


@lru_cache(maxsize=1)
def outlooks(results: Results) -> list[Outlook]:
    """Return one for each location and target, and then any of their sums."""
    if not {"forecast", DATA} <= results.files.keys():
        return []
    found = [*_of_each_place(results)]
    found += _of_sums(results, found)
    peaks = {
        (row.location, row.target): Peak(row.peak_date, row.peak, row.chance_passed)
        for row in _located(results, PEAKS).itertuples()
    }
    return [replace(each, peak=peaks.get((each.location, each.target))) for each in found]


def _located(results: Results, name: str) -> pd.DataFrame:
    rows = results.files.get(name)
    return pd.DataFrame() if rows is None else rows.assign(location=locations(rows))


def _of_each_place(results: Results) -> Iterator[Outlook]:
    data, origins = _located(results, DATA), _located(results, ORIGINS)
    seen = dict(
        list(data.drop_duplicates([*_BY, "date"]).set_index("date").groupby(_BY)["observed"])
    )
    maxima = data.groupby("target")["maximum"].max().dropna()
    cumulative = set(data[data["kind"] == "cumulative"][_BY].itertuples(index=False, name=None))
    trends, answers = {}, results.answers
    if len(answers):
        trends = {at: trend_of(results, own) for at, own in answers.groupby(locations(answers))}
    totals, steady, levels = (
        _last_quantiles(latest_forecast(results, name)) if name in results.files else {}
        for name in ("forecast_totals", "forecast_steady", "nowcast_level")
    )
    aside = origins.groupby("location")["set_aside"].last() if "set_aside" in origins else {}
    medians = {}
    if levels:
        nowcast = latest_forecast(results, "nowcast").query("output_type_id == 0.5")
        medians = dict(list(nowcast.set_index("target_end_date").groupby(_BY)["value"]))
    margins = {
        (r.location, r.target): (r.below, r.above) for r in _located(results, MARGINS).itertuples()
    }
    for key, rows in latest_forecast(results).groupby(_BY, sort=False):
        (place, target), origin = key, str(rows["reference_date"].iloc[0])
        # Where the latest origin failed, an earlier one's forecast is no outlook.
        if key in seen and day_numbers(pd.Series([origin, seen[key].index[-1]])).argmax() == 0:
            completed, reasons = seen[key].copy(), aside.get(place, "").split("; ")
            completed.update(medians[key] if key in levels and key in medians else {})
            yield Outlook(
                place,
                target,
                name_of(results, target),
                origin,
                completed,
                seen[key],
                levels.get(key),
                next((each for each in reasons if each.startswith(f"{target} from ")), ""),
                _by_date(rows),
                totals.get(key),
                steady.get(key),
                trends.get(place, Trend()),
                key in cumulative,
                maxima.get(target, math.inf),
                margins.get(key, ()),
            )


def _of_sums(results: Results, places: list[Outlook]) -> list[Outlook]:
    if (rows := results.files.get(SUM)) is None:
        return []
    groups, found = results[GROUPS], []
    added = set(groups.loc[groups["role"] == "part", "group"])
    totals, levels = (_last_quantiles(rows[rows["measure"] == m]) for m in ("total", "level"))
    for target, own in rows[rows["measure"] == "interval"].groupby("target", sort=False):
        parts = [each for each in places if each.target == target and each.location in added]
        seen, reported = (
            pd.concat([getattr(each, name) for each in parts], axis=1, join="inner").sum(axis=1)
            for name in ("seen", "reported")
        )
        margins = map(sum, zip(*(each.margins for each in parts if each.margins), strict=True))
        whole = replace(parts[0], location=ALL, seen=seen, reported=reported, ahead=_by_date(own))
        whole = replace(whole, level=levels.get((ALL, target)), total=totals.get((ALL, target)))
        found.append(replace(whole, set_aside="", steady=None, trend=Trend(), margins=(*margins,)))
    return found


def _by_date(rows: pd.DataFrame) -> pd.DataFrame:
    dates, levels = rows["target_end_date"].unique(), rows["output_type_id"].unique()
    return pd.DataFrame(rows["value"].to_numpy().reshape(len(dates), -1), dates, levels)


def _last_quantiles(rows: pd.DataFrame) -> dict[tuple[str, str], pd.Series]:
    """Return those of each location and target's last date."""
    rows = rows.drop_duplicates([*_BY, "output_type_id"], keep="last")
    return dict(list(rows.set_index("output_type_id").groupby(_BY)["value"]))


def ongoing(results: Results) -> list[Outlook]:
    return [each for each in outlooks(results) if each.location not in ended_places(results)]


def by_location(results: Results) -> dict[str, list[Outlook]]:
    found: dict[str, list[Outlook]] = {}
    for each in ongoing(results):
        found.setdefault(each.location, []).append(each)
    return found


def first_targets(results: Results) -> list[Outlook]:
    return [own[0] for own in by_location(results).values()]
