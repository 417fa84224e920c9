"""The answers on the reproduction numbers, in words."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from epicalib.analyses.rt.trend import Trend, doubling_days, trend_of
from epicalib.base.errors import counted, listed
from epicalib.display.brief import in_words
from epicalib.display.dates import day_numbers
from epicalib.display.doubts import answers_of, is_tight, why_withheld
from epicalib.display.plain import day, number, rounded
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.display.setup import has_drift, level_of, model_of
from epicalib.results.keys import PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import grouped, parameter_columns

_AGREEING = 1.1  # the largest of some models' values over the smallest
_ENDED = 35  # days before the latest of the groups: more than a monthly row that is late
_DISEASE_FREE = (
    " That is at the disease-free equilibrium, where nobody has had the disease and any "
    "vaccination has run its course."
)


def sentences(results: Results, _: pd.DataFrame) -> Iterator[str]:
    """Yield those of all the rival models, whichever of them the rest of the answer is about."""
    fits = leading_fits(results)
    r0 = answers_of(results, fits, "r0")
    yield from _opening(results, fits, r0)
    answers = rows_of(results, "answers", fits)
    if len(fits) == 1 and len(answers) and has_drift(results.manifest, fits.iloc[0]):
        trend = trend_of(results, answers)
        if trend.word and (r0["withheld"] == "guessed").any():  # the reason has been given
            trend = replace(trend, reason="")
        yield " ".join(trend.sentences(str(fits["end"].iloc[0])))
    elif len(rt := answers_of(results, fits, "rt")):
        last = rt.drop_duplicates(["model", *SERIES], keep="last")
        days = pd.Series(day_numbers(last["date"]), last.index)
        is_old = days < days.groupby(last["dataset"]).transform("max") - _ENDED
        last, old = last[~is_old], last[is_old]
        when = day(last["date"].iloc[0]) if last["date"].nunique() == 1 else "the last day"
        caution = " The last days are least sure." * bool(_values(results, last))
        yield _sentence(results, f"Rt on {when}", last) + caution
        yield from _directions(answers_of(results, last, "chance_of_growth"))
        if ended := {f"{row.group or row.model} ({day(row.date)})": 0 for row in old.itertuples()}:
            yield f"Set apart, as their data ended earlier: {listed(ended)}."
    elif len(start := answers_of(results, fits, "rt_at_start")) and not start["withheld"].all():
        yield _sentence(results, "Rt at the start", start)
        if len(r0) and (r0["withheld"] == "").any():
            yield _sentence(results, "R0", r0) + (_of_strata(results, r0) or _DISEASE_FREE)
    elif len(r0):
        yield _sentence(results, "R0", r0) + _of_strata(results, r0)
    if len(r0) and not len(answers_of(results, fits, "rt")):
        yield from _variants(results, fits, r0)


def _of_strata(results: Results, r0: pd.DataFrame) -> str:
    model = model_of(results.manifest, r0.iloc[0])
    is_apart = "strata" in model and not re.search(r"\b(mix|sum)\(|\['", str(model["equations"]))
    is_given = (r0["withheld"] == "").any()
    return " That is the highest stratum's, as they do not mix." * bool(is_apart and is_given)


def _opening(results: Results, fits: pd.DataFrame, r0: pd.DataFrame) -> Iterator[str]:
    """Yield R0 and the first growth of fits with drift."""
    if not len(r0) or not has_drift(results.manifest, r0.iloc[0]):
        return
    growth = answers_of(results, fits, "growth_at_start")
    if len(r0) == len(growth) == 1 and not (row := growth.iloc[0])["withheld"]:
        days, slow, quick = map(doubling_days, row[["estimate", "lower", "upper"]].clip(lower=0))
        first, last = (in_words(each, year=True) for each in row["quantity"].split(" to "))
        yield (
            f"From {first} to {last}, infections grew by {row['estimate']:.1%} a day, doubling in "
            f"{days} days ({quick} to {slow})."
        )
    is_given = bool(_values(results, r0))
    yield _sentence(results, "R0", r0) + " That takes nobody to have been immune then." * is_given


def _directions(chances: pd.DataFrame) -> Iterator[str]:
    words = Counter(Trend(chance=each).word for each in chances["estimate"].dropna())
    if len(chances) > 1 and words:
        yield f"Infections are {listed(f'{word} in {count}' for word, count in words.items())}."


def _variants(results: Results, fits: pd.DataFrame, r0: pd.DataFrame) -> Iterator[str]:
    spared, by_host = (
        answers_of(results, fits, f"r0_{n}") for n in ("unvaccinated", "host_to_host")
    )
    if (values := _values(results, spared)) and values != _values(results, r0):
        yield (
            f"With {spared['quantity'].iloc[0]} going on, that is the control reproduction number. "
            f"The basic reproduction number, without it, is {values}."
        )
    if values := _values(results, by_host):
        text = "That counts hosts and vectors each as a generation."
        yield f"{text} From host to host it is {values}."


def _sentence(results: Results, name: str, rows: pd.DataFrame) -> str:
    withheld, rivals = int((rows["withheld"] != "").sum()), grouped(rows, PROBLEM[1:])["estimate"]
    is_partly_given = (rivals.count() > 0) & (rivals.count() < rivals.size())
    if ((rivals.max() > _AGREEING * rivals.min()) | is_partly_given).any():
        each = [
            f"{_values(results, own) or 'not given'} with {model}"
            for model, own in rows.groupby("model", sort=False)
        ]
        return f"The models disagree on {name}. It is {'; '.join(each)}."
    if values := _values(results, rows):
        fitted = "The fitted " * bool(parameter_columns(results.runs))
        if "samples" in results.files and rows["lower"].notna().all():
            fitted = "The posterior median of "
        if (rows["lower"] == rows["upper"]).all():
            return f"{name} is {values}, by the fixed parameters."
        rest = f" That leaves out {counted(withheld, 'fit')} where it is not pinned down."
        return f"{fitted}{name} is {values}." + rest * bool(withheld)
    if len(rows) == 1:
        return f"{name} is not quoted, as {why_withheld(results, rows)}."
    return f"{name} is not quoted: {withheld} of the {len(rows)} fits do not pin it down."


def _values(results: Results, rows: pd.DataFrame) -> str:
    """Return their value or range, or nothing unless most of them are given."""
    given = rows[rows["withheld"] == ""]
    if 2 * len(given) <= len(rows):
        return ""
    low, median, high = (number(v, 3) for v in given["estimate"].quantile([0, 0.5, 1]).round(6))
    if low != high:
        return f"between {low} and {high}" + f", with a median of {median}" * (len(given) > 2)
    estimate, lower, upper = given[["estimate", "lower", "upper"]].iloc[0]
    if len(given) > 1 or pd.isna(lower) or lower == upper:
        return low
    half, interval = (upper - lower) / 2, f"{100 * level_of(results.manifest):g}% interval"
    ends = f"{rounded(lower, half)} to {rounded(upper, half)}"
    if is_tight(lower, upper):
        return f"{rounded(estimate, half)} ({interval} {ends})"
    return f"anywhere from {ends} ({interval})"
