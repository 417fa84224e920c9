"""Rows of one stratum. Stored rows name it as cases[child]; result files have a column for it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

STRATUM = "stratum"
_NAMING = ("quantity", "compartment", "column")
_OWN = r"^(.*)\[([^\[]+)\]$"


def with_stratum(table: pd.DataFrame, config: Mapping[str, Any]) -> pd.DataFrame:
    naming = next((name for name in _NAMING if name in table), None)
    if not config.get("strata") or naming is None or STRATUM in table:
        return table
    parts = table[naming].astype(str).str.extract(_OWN)
    table = table.assign(**{naming: parts[0].fillna(table[naming])})
    table.insert(table.columns.get_loc(naming) + 1, STRATUM, parts[1].fillna(""))
    return table


def without_stratum(table: pd.DataFrame) -> pd.DataFrame:
    """The reverse, so that whatever tells quantities apart tells their strata apart too."""
    naming = next((name for name in _NAMING if name in table), None)
    if naming is None or STRATUM not in table:
        return table
    suffix = ("[" + table[STRATUM] + "]").where(table[STRATUM] != "", "")
    return table.assign(**{naming: table[naming] + suffix}).drop(columns=STRATUM)
