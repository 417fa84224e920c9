"""The forecast's stored tables: their names, the models' median, and the Hubverse layout."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.censored import MARGINS, widened
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.display.places import locations
from epicalib.results.keys import KEY
from epicalib.results.summary import grouped

QUANTILES, ORIGINS, DATA = "_quantiles", "forecast_origins", "forecast_data"
MEMBERS, TOTALS, HUB = "_members", "_totals", "_hub"
STEADY, OUTCOMES = "_steady", "_outcomes"  # if no rate changes; of weeks that end on any day
NOWCAST, LATEST = "_nowcast", "_latest"  # by interval; of the count that is quoted as the level
EARLIER, PAST = "_earlier", "past_scores"  # what archived runs forecast, and how that did
DERIVED, COPULA = "_derived", "_copula"  # of the latest origin alone
GROUPS, SUM, PEAKS = "groups", "forecast_all", "forecast_peaks"
PREVIOUS, PREVIOUS_ANSWERS = "previous_forecast", "previous_answers"  # before the last update
MODEL = [f"model {level}" for level in LEVELS]  # the columns of QUANTILES, after TASK
BASELINE = [f"baseline {level}" for level in LEVELS]
SERIES = KEY[1:]  # what the models have in common

TASK = ["reference_date", "target", "horizon", "target_end_date"]


def with_margins(stored: Mapping[str, pd.DataFrame]) -> Mapping[str, pd.DataFrame]:
    """Return the tables with their quantiles widened where the level is censored."""
    own = (name for name in (QUANTILES, TOTALS, STEADY) if name in stored and MARGINS in stored)
    return {**stored, **{name: widened(stored[name], stored[MARGINS], MODEL) for name in own}}


def unused(name: str, taken: Iterable[str]) -> str:
    folded = {other.casefold() for other in taken}
    choices = (name, *(f"{name}_{number}" for number in range(2, len(folded) + 2)))
    return next(choice for choice in choices if choice.casefold() not in folded)


def issued(quantiles: pd.DataFrame, config: Mapping[str, Any]) -> pd.DataFrame:
    """Return the median of each quantile, over the models that have it. Those cannot cross either.

    Where all models forecast whole counts, half a count is rounded up.
    """
    if len(config["model"]) == 1:
        return quantiles
    marked = quantiles.assign(is_whole=(quantiles[MODEL] % 1 == 0).all(axis=1))
    groups = grouped(marked, [*SERIES, *TASK])
    medians = groups[[c for c in MODEL + BASELINE if c in quantiles]].median()
    is_whole, values = groups["is_whole"].all().to_numpy(), medians[MODEL].to_numpy()
    medians[MODEL] = np.where(is_whole[:, None], np.ceil(values), values)
    return medians.reset_index().assign(model=unused("ensemble", set(quantiles["model"])))


def hubverse(quantiles: pd.DataFrame) -> pd.DataFrame:
    tasks = quantiles[TASK].assign(location=locations(quantiles), output_type="quantile")
    long = tasks.iloc[np.arange(len(tasks)).repeat(len(LEVELS))].reset_index(drop=True)
    return long.assign(
        output_type_id=np.tile(LEVELS, len(tasks)), value=quantiles[MODEL].to_numpy().ravel()
    )
