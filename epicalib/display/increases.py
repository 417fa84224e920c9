"""The new counts behind fitted running totals, which show a misfit that the totals hide."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from epicalib.display.dates import day_numbers
from epicalib.display.selection import held_out, rows_of
from epicalib.display.setup import Described, model_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.summary import grouped

_CORRECTIONS = 0.05  # the share of its rise by which a running total may fall
_FEWEST = 4  # observations


def increases(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """Rows like those of fit.csv, with each change since the observation before.

    Where the observations lie unevenly, the changes are by the day, and `daily` is true.
    """
    rows, parts = rows_of(results, "fit", fits), []
    models = results.manifest.get("models", ())
    formulas = {
        (model["model"], entry.get("name", entry["data"])): entry["model"]
        for model in models
        for entry in model["observe"]
    }
    by = [name for name in KEY if name not in ("segment", "optimizer")]
    for _, own in grouped(rows.dropna(subset="observed"), [*by, "quantity"]) if len(rows) else ():
        model, quantity = own["model"].iloc[0], own["quantity"].iloc[0]
        formula = formulas.get((model, quantity)) or formulas.get(
            (model, quantity.rpartition("[")[0]), ""
        )
        flows = model_of(results.manifest, own.iloc[0], "written").get("flows") or {}
        if len(own) >= _FEWEST and _is_total(formula, flows.values(), own["observed"].diff()):
            steps = own.assign(day=day_numbers(own["date"]))
            steps = grouped(steps, ["segment"])[["observed", "fitted", "day"]].diff()
            days = steps.pop("day")
            daily = bool(days.max() > 1.2 * days.min())
            parts.append(own.assign(**steps.div(days if daily else 1, axis=0), daily=daily))
    return pd.concat(parts) if parts else rows.head(0)


def _is_total(formula: str, flows: Iterable[Described], steps: pd.Series) -> bool:
    """Rising counts are none if people move on from what they count, as from a hospital."""
    if "new(" in formula:
        return False
    if "total(" in formula or "cumsum(" in formula:
        return True
    counted = {None, *re.findall(r"\w+", formula)}
    if "-" not in formula and any(
        f["from"] in counted - {None} and f["to"] not in counted for f in flows
    ):
        return False
    return bool(-steps.clip(upper=0).sum() < _CORRECTIONS * steps.sum())


def increases_r2(results: Results, fits: pd.DataFrame) -> float | None:
    """The median over the fits, if the first quantity of each is a running total."""
    if not len(rows := increases(results, fits)):
        return None
    first = rows_of(results, "fit", fits).drop_duplicates(KEY)[[*KEY, "quantity"]]
    scores = []
    for _, own in grouped(rows.merge(first), KEY):
        observed, fitted = (
            own.iloc[: -held_out(results, own) or None][["observed", "fitted"]]
            .dropna()
            .to_numpy()
            .T
        )
        spread = observed.var() if len(observed) else 0
        scores.append(1 - np.mean((observed - fitted) ** 2) / spread if spread else np.nan)
    known = pd.Series(scores, dtype=float).dropna()
    return float(known.median()) if len(scores) == len(fits) and len(known) else None
