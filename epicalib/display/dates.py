"""Dates as numbers, and estimates of a date, which are stored as values of t, as dates."""

import numpy as np
import pandas as pd

from epicalib.models import DAYS_IN
from epicalib.results.keys import KEY
from epicalib.results.reading import Results


def is_calendar(date: object) -> bool:
    """Whether it is an ISO date, and not a day number, which may be negative."""
    return "-" in str(date)[1:]


def day_numbers(dates: pd.Series) -> np.ndarray:
    """Of ISO dates, or of day numbers as text."""
    calendar = len(dates) and is_calendar(dates.iloc[0])
    return dates.to_numpy(dtype="datetime64[D]" if calendar else float).astype(np.int64)


def as_dates(
    results: Results, rows: pd.DataFrame, names: pd.Series | str, values: pd.Series
) -> pd.Series:
    """`values` of the parameters `names`, for `rows` with the key columns. Other values stay.

    A change is dated by the day whose start is nearest to it.
    """
    units = {
        (model["model"], model["dataset"], name): DAYS_IN[model.get("time_unit", "day")]
        for model in results.manifest["models"]
        for name, given in model["parameters"].items()
        if isinstance(given.get("bounds", [0])[0], str)
    }
    keys = zip(rows["model"], rows["dataset"], np.broadcast_to(names, len(rows)), strict=True)
    days = np.rint(values.to_numpy(float) * [units.get(key, np.nan) for key in keys])
    if not (dated := np.isfinite(days)).any():
        return values
    starts = rows[KEY].merge(results.runs.drop_duplicates(KEY), on=KEY, how="left")["start"]
    first = starts.to_numpy()[dated].astype("datetime64[D]")
    shown = values.astype(object)
    shown[dated] = (first + 1 + days[dated].astype(int)).astype(str)
    return shown
