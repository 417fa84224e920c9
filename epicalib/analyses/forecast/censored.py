"""A forecast from a level that is only known within a range."""

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.scoring import LEVELS

MARGINS = "level_margins"  # which the cleaning stage stores
_ON = ["model", "dataset", "group", "noise", "replicate", "target", "reference_date"]


def widened(quantiles: pd.DataFrame, margins: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """Return each quantile as if it had started from the same quantile of the level's range."""
    own = margins.query("level > 0").rename(columns={"date": "reference_date"})
    own = quantiles[_ON].merge(own.drop_duplicates(_ON), how="left", on=_ON)
    below, above = ((own[side] / own["level"]).fillna(0).to_numpy() for side in ("below", "above"))
    places = 2 * np.array(LEVELS) - 1
    factors = 1 + places * np.where(places < 0, below.clip(max=1)[:, None], above[:, None])
    values = quantiles[columns].to_numpy()
    is_whole = (values % 1 == 0).all(axis=1, keepdims=True)
    found = quantiles.copy()
    found[columns] = np.where(is_whole, (values * factors).round(), values * factors)
    return found
