"""What the draws imply, joined into the files of the curves, of Rt and of what varies."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicalib.results.keys import KEY

_PREDICTED = ["predicted_lower", "predicted_upper"]


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, Any]:
    """A posterior's median takes the best run's place, which may lie outside the interval.

    A forecast's Rt comes from a fit of its own, and is left as it is.
    """
    if "_bands" not in stored:
        return {}
    sampled, drawn = config["uncertainty"]["method"] == "mcmc", stored["_bands"]
    if sampled:
        columns = [*KEY, "date", "quantity", "fitted", "lower", "upper", *_PREDICTED]
        found = {"bands": drawn.rename(columns={"median": "fitted"})[columns]}
    else:
        on = [*KEY, "date", "quantity"]
        found = {"bands": stored["bands"].merge(drawn[on + _PREDICTED], "left", on)}
    for name, value, on in ("rt", "rt", ["date"]), ("varying", "value", ["date", "parameter"]):
        ends = stored.get(f"_{name}_intervals")
        if name in stored and ends is not None and not (name == "rt" and config.get("forecast")):
            rows = stored[name]
            own = rows[[*KEY, *on]].merge(ends, "left").set_axis(rows.index)
            centre = own["median"].fillna(rows[value]) if sampled else rows[value]
            found[name] = rows.assign(**{value: centre}, lower=own["lower"], upper=own["upper"])
    return found
