"""The reproduction numbers in words, where the data pin them down and the models agree."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from epicalib.base.errors import counted
from epicalib.display.doubts import against_r0, against_reproduction, doubts_of, is_tight
from epicalib.display.knots import knots_of
from epicalib.display.plain import day, number, rounded
from epicalib.display.selection import SERIES, leading_fits, rows_of
from epicalib.models.reproduction import DIFFERENT
from epicalib.results.keys import KEY, PROBLEM
from epicalib.results.reading import Results
from epicalib.results.summary import grouped, parameter_columns

_AGREEING = 1.1  # the largest of some models' values over the smallest
_ENDS = ["lower", "upper"]


def beside_rt(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """The fits with their first Rt, if that is not R0 in some of them."""
    if not len(rt := rows_of(results, "rt", fits)) or results.manifest["config"].get("forecast"):
        return rt.head(0)  # a forecast's runs start in mid-outbreak
    both = fits.merge(rt.drop_duplicates(KEY)[[*KEY, "rt"]], on=KEY)
    same = (both["rt"] - both["r0"]).abs() <= DIFFERENT * both["r0"]
    return both if (~same & both["rt"].notna()).any() else both.head(0)


def findings(results: Results, _: pd.DataFrame) -> Iterator[str]:
    """Of all the rival models, whichever of them the rest of the answer is about."""
    fits = leading_fits(results)
    if len(rows_of(results, "varying", fits)) and len(rt := rows_of(results, "rt", fits)):
        last = _latest(results, fits, rt.drop_duplicates(["model", *SERIES], keep="last"))
        when = day(last["date"].iloc[0]) if last["date"].nunique() == 1 else "the last day"
        is_given = bool(_values(results, last))
        yield (
            _sentence(results, f"Rt on {when}", last) + " The last days are least sure." * is_given
        )
    elif len(both := beside_rt(results, fits)):
        r0 = _r0(results, both)
        start = r0.assign(value=r0["rt"], lower=None, upper=None)
        yield _sentence(results, "Rt at the start", start)
        if (r0["against"] == "").any() and (text := _sentence(results, "R0", r0)):
            yield (
                f"{text} That is at the disease-free equilibrium, where nobody has had the "
                "disease and any vaccination has run its course."
            )
    elif fits["r0"].notna().any():
        yield _sentence(results, "R0", _r0(results, fits))


def _r0(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """The fits with a value, its interval's ends, and what speaks against quoting it."""
    rows = fits.assign(value=fits["r0"], against=against_r0(results, fits))
    if not len(found := rows_of(results, "intervals", fits)):
        return rows.assign(lower=None, upper=None)
    rows = rows.merge(found[found["parameter"] == "r0"][[*KEY, "estimate", *_ENDS]], "left", KEY)
    rows.loc[rows["estimate"].notna() & rows["lower"].isna(), "against"] = (
        "the chains have not mixed"
    )
    return rows.assign(value=rows["estimate"].fillna(rows["value"]))


def _latest(results: Results, fits: pd.DataFrame, last: pd.DataFrame) -> pd.DataFrame:
    rows = fits.merge(last.reindex(columns=[*KEY, "date", "rt", *_ENDS]), on=KEY)
    against = []
    for at, pair in enumerate(zip(doubts_of(results, rows), knots_of(results, rows), strict=True)):
        (doubts, knots), row = pair, rows.iloc[at]
        final = {parameter: name for name, (parameter, _, _) in knots.items()}
        against.append(against_reproduction(results, row, doubts, row, final.values()))
    return rows.assign(value=rows["rt"], against=against)


def _sentence(results: Results, name: str, rows: pd.DataFrame) -> str:
    if not len(rows := rows.dropna(subset="value")):
        return ""
    doubted = int((rows["against"] != "").sum())
    rivals = grouped(rows, PROBLEM[1:])["value"]
    if (rivals.max() > _AGREEING * rivals.min()).any():
        each = [
            f"{_values(results, own) or 'not pinned down'} with {model}"
            for model, own in rows.groupby("model", sort=False)
        ]
        if doubted < len(rows):
            return f"The models disagree on {name}. It is {'; '.join(each)}."
    if values := _values(results, rows):
        fitted = "The fitted " * bool(parameter_columns(rows))
        if _uncertainty(results).get("method") == "mcmc" and rows["lower"].notna().all():
            fitted = "The posterior median of "
        if (rows["lower"] == rows["upper"]).all() and rows["lower"].notna().all():
            return f"{name} is {values}, by the fixed parameters."
        rest = f" That leaves out {counted(doubted, 'fit')} where it is not pinned down."
        return f"{fitted}{name} is {values}." + rest * bool(doubted)
    if len(rows) == 1:
        return f"{name} is not quoted, as {rows['against'].iloc[0]}."
    return f"{name} is not quoted: {doubted} of the {len(rows)} fits do not pin it down."


def _values(results: Results, rows: pd.DataFrame) -> str:
    """Empty unless most of them can be quoted."""
    sound = rows[rows["against"] == ""]
    if 2 * len(sound) <= len(rows):
        return ""
    low, median, high = (number(v, 3) for v in sound["value"].quantile([0, 0.5, 1]).round(6))
    if low != high:
        return f"between {low} and {high}" + f", with a median of {median}" * (len(sound) > 2)
    lower, upper = sound[_ENDS].iloc[0]
    if len(sound) > 1 or pd.isna(lower) or lower == upper:
        return low
    half, level = (upper - lower) / 2, _uncertainty(results).get("level", 0.95)
    ends, interval = (
        f"{rounded(lower, half)} to {rounded(upper, half)}",
        f"{100 * level:g}% interval",
    )
    if is_tight(lower, upper):
        return f"{rounded(sound['value'].iloc[0], half)} ({interval} {ends})"
    return f"anywhere from {ends} ({interval})"


def _uncertainty(results: Results) -> dict[str, Any]:
    return results.manifest["config"].get("uncertainty") or {}
