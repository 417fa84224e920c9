"""The knots of varying parameters, which results number, by their dates."""

from functools import lru_cache

import numpy as np
import pandas as pd

from epicalib.display.dates import is_calendar
from epicalib.display.plain import day
from epicalib.display.selection import held_out, rows_of
from epicalib.display.setup import model_of
from epicalib.display.tally import any_of
from epicalib.results.assemble import keys_of
from epicalib.results.keys import Key
from epicalib.results.reading import Results
from epicalib.results.summary import PARAMETER

Knots = dict[str, tuple[str, str, str]]  # beta[2] to (beta, from, 2021-03-01)


def knots_of(results: Results, rows: pd.DataFrame) -> list[Knots]:
    """For each row that has the key columns."""
    known = _all_knots(results)
    return [known.get(key, {}) for key in keys_of(rows)] if known else [{}] * len(rows)


def by_date(results: Results, rows: pd.DataFrame, column: str) -> list[str]:
    """The texts of a column, with `beta[2]` as `beta from 2021-03-01`."""
    pairs = zip(rows[column], knots_of(results, rows), strict=True)
    return [dated(text, knots) for text, knots in pairs]


def dated(text: str, knots: Knots) -> str:
    return any_of(knots).sub(lambda name: " ".join(knots[name[0]]), text) if knots else text


@lru_cache(maxsize=1)
def _all_knots(results: Results) -> dict[Key, Knots]:
    described = results.manifest.get("models", ())
    if not any("vary" in given for model in described for given in model["parameters"].values()):
        return {}
    runs = results.runs[results.runs["status"] == "ok"].drop_duplicates(list(Key._fields))
    found: dict[Key, Knots] = {}
    for at, key in enumerate(keys_of(runs)):
        run, found[key] = runs.iloc[at].dropna(), {}
        first, last = run["start"], _last_fitted(results, runs.iloc[[at]])
        for name, given in model_of(results.manifest, run).get("parameters", {}).items():
            count = sum(column.startswith(f"{PARAMETER}{name}[") for column in run.index)
            if vary := given.get("vary"):
                word = "on" if vary.get("shape") == "linear" else "from"
                dates = _dates(vary, str(first), last, count)
                found[key] |= {f"{name}[{n}]": (name, word, d) for n, d in enumerate(dates, 1)}
    return found


def _last_fitted(results: Results, run: pd.DataFrame) -> str:
    if holdout := held_out(results, run):
        dates = rows_of(results, "fit", run.drop(columns="run")).get("date", pd.Series()).unique()
        if len(dates) > holdout:
            return str(dates[-holdout - 1])
    return str(run["end"].iloc[0])


def _dates(vary: dict, first: str, last: str, count: int) -> list[str]:
    """None where they cannot be told, so that the knots keep their numbers."""
    calendar = is_calendar(first)
    try:
        start, end, *stated = (
            int(np.datetime64(text, "D").astype(int)) if calendar else int(text)
            for text in (first, last, *vary.get("at", ()))
        )
    except ValueError:
        return []
    closing = [end] * (vary.get("shape") == "linear" and end > start)
    if every := vary.get("every"):
        inner = list(range(start + every, end, every))
    else:  # of the dates before the data, those count that follow the model's beginning
        inner = sorted({each for each in stated if each <= end})
        inner = inner[max(len(inner) - (count - 1 - len(closing)), 0) :]
    if 1 + len(inner) + len(closing) != count:
        return []
    labels = [day(np.datetime64(n, "D") if calendar else n) for n in [start, *inner, *closing]]
    return ["the start", *labels[1:]] if inner and inner[0] <= start + 1 else labels
