"""A first config for the weekly outlook: Rt, growth and a forecast of each kind of count."""

import textwrap
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from epicalib.base.errors import InputError
from epicalib.base.writing import Line, block, entry, flow, render
from epicalib.series.survey.findings import Counts, Survey
from epicalib.starter.diseases import Disease
from epicalib.starter.parameters import one_digit
from epicalib.starter.trials import Starter

_WANING_FROM = 0.2  # the share of a population counted, from which immunity must wane
_BACKTEST_GROUPS, _BACKTEST_ROWS, _FEWEST_ROWS = 8, 26, 12
_WEEKDAY_ROWS = 21
_LAGS = {"death": 12, "infection": 4}  # guessed days from a case to a death, or to an admission
_STAY = 10


def outlook_config(survey: Survey, path: str, disease: Disease) -> Starter:
    if len(survey.series[0].days) < 3 + (survey.counts[0].kind == "cumulative"):
        raise InputError("has too few dates for a forecast, which needs 3 counts.", file=path)
    keys = [entry(key, value, survey.reasons.get(key, "")) for key, value in survey.dataset.items()]
    findings = dict(survey.findings)
    if "population" not in survey.dataset:
        keys.append(
            entry("population", _many(survey), "unknown, so too large for immunity to count")
        )
        findings["population"] = "unknown, so immunity is left out (--population sets it)"
    subject = disease.name if disease.source else PurePath(path).stem
    initial = {"E": "I0", "I": "I0"}
    if beds := _beds(survey):
        initial["H"] = f"first({beds[0].name})"
    origin = f"from {disease.source}" if disease.source else "a guess; --disease gives typical ones"
    findings["periods"] = periods = (
        f"{disease.generation:g} days from one infection to the next ({origin}). Rt rests on that "
        f"{'figure' if disease.source else 'guess'}; growth and doubling time do not."
    )
    lines = [
        entry("description", f"Outlook for {subject}"),
        *_model(survey),
        *block("dataset", [entry("path", path), *keys]),
        *block("observe", [_observed(survey, counts) for counts in survey.counts]),
        entry("initial", initial),
        *(Line("", text) for text in textwrap.wrap(periods, 96)),
        *block("parameters", _parameters(survey, disease)),
        entry("loss", "log_mse"),
        *block("forecast", _forecast(survey)),
        Line(""),
        Line(
            "", "If reports lag the onset of illness, add delay: {mean: DAYS, sd: DAYS} to observe."
        ),
        Line("", "With next week's file in place: epicalib run --update on this config."),
    ]
    return Starter(render(lines), findings)


def _beds(survey: Survey) -> list[Counts]:
    return [each for each in survey.counts[1:] if each.kind == "current"]


def _totals(survey: Survey) -> list[float]:
    gather = np.sum if survey.counts[0].kind == "new" else np.max
    return [float(gather(values)) for values in survey.values(survey.counts[0])]


def _many(survey: Survey) -> float:
    return one_digit(max(1e3 * max(_totals(survey)), 1e6), up=True)


def _wanes(survey: Survey) -> bool:
    pairs = zip(_totals(survey), survey.series, strict=True)
    return any(total > _WANING_FROM * (series.population or np.inf) for total, series in pairs)


def _model(survey: Survey) -> list[Line]:
    if not _beds(survey):
        return [entry("model", "seirs" if _wanes(survey) else "seir")]
    flows = {
        "infection": ("S", "E", "beta * S * I / N"),
        "onset": ("E", "I", "sigma * E"),
        "recovery": ("I", "R", "(1 - admitted) * gamma * I"),
        "admission": ("I", "H", "admitted * gamma * I"),
        "discharge": ("H", "R", "H / stay"),
    } | ({"waning": ("R", "S", "omega * R")} if _wanes(survey) else {})
    rows = (entry(n, dict(zip(("from", "to", "rate"), f, strict=True))) for n, f in flows.items())
    lines = [entry("name", "seihr"), entry("compartments", [*"SEIHR"], "H is in hospital")]
    return block("model", [*lines, entry("infected", ["E", "I"]), *block("flows", rows)])


def _ratio(counts: Counts) -> str:
    """The parameter that takes the main counts to these."""
    return (
        "admitted"
        if counts.kind == "current"
        else "fatality"
        if counts.event == "death"
        else "severity"
    )


def _observed(survey: Survey, counts: Counts) -> Line:
    pair = _observation(survey, counts)
    return Line(f"- {flow(pair)}", "its delay, in days, is a guess" * ("delay" in pair))


def _observation(survey: Survey, counts: Counts) -> dict[str, Any]:
    name, is_main = counts.name.replace("_", " "), counts is survey.counts[0]
    if counts.kind == "current":
        return {"model": "I" if is_main else "H", "data": counts.name, "name": name}
    found: dict[str, Any] = {"model": "new(onset)", "data": counts.name, "name": name}
    if counts.kind == "cumulative":
        plain = "cases" if counts.event == "infection" else "deaths"
        is_admission = not is_main and counts.event == "infection"
        found |= {"data": f"diff({counts.name})", "name": "admissions" if is_admission else plain}
    if not is_main:
        lag = _LAGS[counts.event]
        found |= {
            "model": f"{_ratio(counts)} * new(onset)",
            "delay": {"mean": lag, "sd": lag / 2},
        }
    if _is_daily(survey) and len(survey.series[0].days) >= _WEEKDAY_ROWS:
        found["weekday"] = True
    return found


def _is_daily(survey: Survey) -> bool:
    return all((series.days - series.interval_starts).max() == 1 for series in survey.series)


def _parameters(survey: Survey, disease: Disease) -> Iterator[Line]:
    rate = float(f"{2 / disease.generation:.3g}")
    yield entry(
        "beta", [one_digit(rate / 50), one_digit(20 * rate, up=True)], "drifts week by week"
    )
    for name, phase in ("sigma", "latent"), ("gamma", "infectious"):
        yield entry(name, rate, f"{phase} for half of those days")
    if _wanes(survey):
        yield entry("omega", 0.003, "immunity lasts about a year: a guess")
    people = min(series.population or _many(survey) for series in survey.series)
    high = min(one_digit(10 * max(_totals(survey)), up=True), one_digit(people / 3))
    yield entry(
        "I0", {"bounds": [min(0.01, high / 100), high], "scale": "log"}, "infected at first"
    )
    for counts in survey.counts[1:]:
        is_bed = counts.kind == "current"
        bounds = {"bounds": [1e-5, 1 if is_bed else 10], "scale": "log"}
        yield entry(_ratio(counts), bounds, "for each case; it drifts too")
        if is_bed:
            yield entry("stay", _STAY, "days in hospital: a guess")


def _forecast(survey: Survey) -> Iterator[Line]:
    largest = survey.series[0]
    step = int(np.median(largest.days - largest.interval_starts))
    unit = {1: "days", 7: "weeks"}.get(step, "reporting intervals")
    yield entry("horizon", 14 if step == 1 else 4, f"{unit} ahead")
    if others := [*map(_ratio, survey.counts[1:])]:
        yield entry("drift", ["beta", *others])
    is_quick = len(survey.series) <= _BACKTEST_GROUPS and len(largest.days) >= _FEWEST_ROWS
    if is_quick and not any(series.population_changes for series in survey.series):
        first = largest.days[max(len(largest.days) - _BACKTEST_ROWS, _FEWEST_ROWS - 4)]
        start = largest.label(first) if largest.calendar else int(first)
        yield entry("backtest", {"from": start}, "forecast again from each date since, and score")
    else:
        yield Line("", "backtest: true forecasts again from each past date, and scores that")
