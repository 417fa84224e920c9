"""The latest forecast, and how the earlier ones did against the baseline."""

from collections.abc import Iterator

import pandas as pd

from epicalib.analyses.forecast.tables import ORIGINS, locations, pooled
from epicalib.base.errors import counted, listed
from epicalib.display.plain import day, number
from epicalib.display.section import Section
from epicalib.display.table import Table
from epicalib.results.reading import Results
from epicalib.results.summary import grouped

_SHOWN = {0.025: "2.5%", 0.25: "25%", 0.5: "median", 0.75: "75%", 0.975: "97.5%"}
_SERIES = ["model", "location", "target"]
_LOW_COVERAGE, _ENOUGH_FORECASTS = 0.8, 20


def latest_forecast(results: Results) -> pd.DataFrame:
    """The rows of forecast.csv from each location's last origin."""
    forecast = results["forecast"]
    dates = forecast["reference_date"]
    order = pd.to_numeric(dates, errors="coerce").fillna(dates.rank())  # day numbers, or ISO dates
    return forecast[order == order.groupby(forecast["location"]).transform("max")]


def tables(results: Results) -> Iterator[Table]:
    if "forecast" in results.files:
        yield _forecast_table(results).named("forecast")
    if (scores := _scores(results)) is not None:
        by = _SERIES if len(scores[_SERIES].drop_duplicates()) > 1 else [*_SERIES, "horizon"]
        natural, log = (pooled(scores[scores["scale"] == s], by) for s in ("natural", "log"))
        shown = natural[[*by, "forecasts"]].assign(
            natural=natural["relative_wis"].round(2),
            log=log["relative_wis"].round(2),
            **{f"in {p}%": (100 * natural[f"coverage_{p}"]).round() for p in (50, 95)},
        )
        title = (
            "Backtest: weighted interval score over the baseline's, on each scale (below 1 is "
            "better), and the percentage of observations in each interval"
        )
        yield (
            Table.of(title, shown, by)
            .named("backtest")
            .best_in_columns(["natural", "log"], among="model")
        )


def _forecast_table(results: Results) -> Table:
    latest = latest_forecast(results).rename(columns={"target_end_date": "date"})
    at = {name: latest[latest["output_type_id"] == level] for level, name in _SHOWN.items()}
    keys = ["location", "target", "date"]
    shown = at["median"][keys].assign(
        **{name: rows["value"].to_numpy() for name, rows in at.items()}
    )
    several = any(name.startswith("forecasts/") for name in results.files)
    title = f"Forecast of {listed(latest['target'].unique())}"
    if latest["reference_date"].nunique() == 1:
        title += f", from the data up to {latest['reference_date'].iloc[0]}"
    return Table.of(title + " (the models' median)" * several, shown, keys, always="date")


def _scores(results: Results) -> pd.DataFrame | None:
    scores = results.files.get("scores")
    return None if scores is None else scores.assign(location=locations(scores))


def warnings(results: Results) -> Iterator[str]:
    if (origins := results.files.get(ORIGINS)) is not None:
        yield from _origin_warnings(origins.assign(location=locations(origins)))
    if (scores := _scores(results)) is not None:
        yield from _score_warnings(scores)


def _origin_warnings(origins: pd.DataFrame) -> Iterator[str]:
    for (model, location), rows in grouped(origins, ["model", "location"]):
        last, earlier = rows.iloc[-1], rows.iloc[:-1]
        if last["status"] != "ok":
            date, reason = last["reference_date"], last["warnings"]
            yield f"{model} has no forecast for {location} from {date}: {reason}"
        elif last["warnings"]:
            yield f"the forecast of {model} for {location} is doubtful: {last['warnings']}"
        if failed := int((earlier["status"] != "ok").sum()):
            yield (
                f"{model} has no forecast for {location} from {failed} of "
                f"{counted(len(earlier), 'past origin')}, which its scores leave out. "
                f"{ORIGINS}.csv says why"
            )


def _score_warnings(scores: pd.DataFrame) -> Iterator[str]:
    for (model, target, scale), rows in grouped(scores, ["model", "target", "scale"]):
        overall = pooled(rows, ["location"])
        worse = overall[overall["wis"] > overall["baseline_wis"]]
        places = [
            location + (f" ({ratio:.2f} times its score)" if pd.notna(ratio) else "")
            for location, ratio in zip(worse["location"], worse["relative_wis"], strict=True)
        ]
        partly = rows[
            (rows["wis"] > rows["baseline_wis"]) & ~rows["location"].isin(worse["location"])
        ]
        places += [
            f"{location} (only at horizon {listed(own['horizon'])})"
            for location, own in partly.groupby("location", sort=False)
        ]
        if places:
            yield (
                f"{model} forecasts {target} worse than the no-change baseline on the {scale} "
                f"scale, in {listed(places, most=8)}"
            )
        narrow = (overall["coverage_95"] < _LOW_COVERAGE) & (
            overall["forecasts"] >= _ENOUGH_FORECASTS
        )
        if scale == "natural" and narrow.any():
            held = (f"{r.coverage_95:.0%} in {r.location}" for r in overall[narrow].itertuples())
            yield f"{model}'s 95% intervals for {target} are too narrow, holding {listed(held)}"


def findings(results: Results, fits: pd.DataFrame) -> Iterator[str]:
    """They stand alone: the forecast's own model drifts, so the constant fit says little."""
    if "forecast" not in results.files:
        return
    latest = latest_forecast(results)
    series = list(latest.groupby(["location", "target"], sort=False))
    for (location, target), rows in series[:3] if len(series) <= 3 else ():
        last = rows[rows["horizon"] == rows["horizon"].max()]
        at = last.set_index("output_type_id")["value"].map(_count)
        yield (
            f"For {day(last['target_end_date'].iloc[0])}, {target} in {location} is forecast at "
            f"{at[0.5]} (95% interval: {at[0.025]} to {at[0.975]})."
        )
    if len(series) > 3:
        steps = counted(latest["horizon"].max(), "reporting interval")
        yield f"{len(series)} series are forecast, {steps} ahead."
    if (scores := results.files.get("scores")) is not None:
        natural = scores[scores["scale"] == "natural"]
        own = natural[natural["model"] == natural["model"].iloc[-1]]  # an ensemble comes last
        own = own[own["target"] == own["target"].iloc[0]]
        total = pooled(own, ["model"]).iloc[0]
        if pd.notna(ratio := total["relative_wis"]):
            yield (
                f"In the backtest, the forecasts of {own['target'].iloc[0]} did "
                f"{'better' if ratio < 1 else 'no better'} than assuming no change, with "
                f"{ratio:.2f} times its interval score. Their 95% intervals held "
                f"{total['coverage_95']:.0%} of the outcomes."
            )


def _count(value: float) -> str:
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else number(value, 3)


SECTION = Section("Forecast", tables, warnings, findings, leads=True)
