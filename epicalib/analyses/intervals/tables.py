"""What the draws imply, joined into the files of the bands and the findings."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.results.assemble import keys_of
from epicalib.results.keys import KEY
from epicalib.results.statements import FINDINGS

_OF_THE_MODE = ("on_bound", "on_zero", "not_identifiable", "trade_off", "not_converged")
_PREDICTED = ["predicted_lower", "predicted_upper"]


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, Any]:
    return _bands(stored, config) | _findings(stored)


def _findings(stored: Mapping[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Where chains have mixed, what was found of the mode says nothing of the posterior."""
    if FINDINGS not in stored or "rhat" not in (rows := stored.get("intervals", pd.DataFrame())):
        return {}
    found, sampled = stored[FINDINGS], set(keys_of(rows[rows["lower"].notna()]))
    cut = rows[rows["cut_off"] != ""]
    held = set(zip(keys_of(cut), cut["parameter"], strict=True))
    is_stale = [
        key in sampled and kind in _OF_THE_MODE and (kind != "on_bound" or (key, name) not in held)
        for key, kind, name in zip(keys_of(found), found["kind"], found["parameter"], strict=True)
    ]
    return {FINDINGS: found[~np.array(is_stale, dtype=np.bool_)]}


def _bands(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, Any]:
    """A posterior's median takes the best run's place, which may lie outside the interval."""
    if "_bands" not in stored:
        return {}
    drawn, on = stored["_bands"], [*KEY, "date", "quantity"]
    if config["uncertainty"]["method"] == "mcmc":
        columns = [*on, "fitted", "lower", "upper", *_PREDICTED]
        return {"bands": drawn.rename(columns={"median": "fitted"})[columns]}
    return {"bands": stored["bands"].merge(drawn[on + _PREDICTED], "left", on)}
