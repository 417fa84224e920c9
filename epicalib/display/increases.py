"""The new counts behind fitted running totals, which show a misfit that the totals hide."""

import numpy as np
import pandas as pd

from epicalib.display.dates import day_numbers
from epicalib.display.selection import held_out, rows_of
from epicalib.results.keys import KEY
from epicalib.results.reading import Results
from epicalib.results.statements import QUANTITIES
from epicalib.results.summary import grouped

_FEWEST = 4  # observations


def increases(results: Results, fits: pd.DataFrame) -> pd.DataFrame:
    """Rows like those of fit.csv, with each change since the observation before.

    Where the observations lie unevenly, the changes are by the day, and `daily` is true.
    """
    rows, parts = rows_of(results, "fit", fits), []
    if not (len(rows) and len(kinds := rows_of(results, QUANTITIES, fits))):
        return rows.head(0)
    rows = rows.merge(kinds, "left")
    by = [name for name in KEY if name not in ("segment", "optimizer")]
    for _, own in grouped(rows.dropna(subset="observed"), [*by, "quantity"]):
        if len(own) >= _FEWEST and (own["kind"] == "cumulative").any():
            steps = own.assign(day=day_numbers(own["date"]))
            steps = grouped(steps, ["segment"])[["observed", "fitted", "day"]].diff()
            days = steps.pop("day")
            daily = bool(days.max() > 1.2 * days.min())
            parts.append(own.assign(**steps.div(days if daily else 1, axis=0), daily=daily))
    return pd.concat(parts) if parts else rows.head(0)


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
