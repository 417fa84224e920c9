"""Derived formulas of parameters, joined into the files of the intervals and the samples."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicalib.results.keys import KEY

CURVES, VALUES, DRAWN = "derived", "_derived_values", "_derived_draws"


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    found = {}
    if VALUES in stored:
        pieces = [stored[name] for name in ("intervals", VALUES) if name in stored]
        rows = pd.concat(pieces, ignore_index=True)
        order = rows.groupby(KEY, sort=False, dropna=False).ngroup().argsort(kind="stable")
        found["intervals"] = rows.iloc[order].reset_index(drop=True)
    if DRAWN in stored:
        found["samples"] = stored["samples"].merge(stored[DRAWN], "left", [*KEY, "chain", "draw"])
    return found
