"""The table of the strategies, with their incremental cost-effectiveness."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.results.keys import KEY
from epicalib.results.summary import grouped

PLANS, CURVES, NOTES, MEASURES = "control", "control_curves", "control_notes", "_control"
SUMMARY = "tables/control"


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if MEASURES not in stored:
        return {}
    rows = stored[MEASURES]
    ratios = pd.concat([incremental_ratios(own) for _, own in grouped(rows, KEY)])
    return {SUMMARY: rows.assign(icer=ratios)}


def incremental_ratios(rows: pd.DataFrame) -> pd.Series:
    """Return the further cost of each further infection averted, over the next lesser strategy.

    The first row is doing nothing. A strategy has none if another, or a mix of two, does better.
    """
    ratios, at = pd.Series(np.nan, rows.index), rows.iloc[0]
    while len(more := rows[(rows["averted"] > at["averted"]) & rows["cost"].notna()]):
        own = (more["cost"] - at["cost"]) / (more["averted"] - at["averted"])
        ratios[own.idxmin()], at = own.min(), rows.loc[own.idxmin()]
    return ratios
