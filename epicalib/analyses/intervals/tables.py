"""What the draws imply, joined into the file of the bands."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicalib.results.keys import KEY

_PREDICTED = ["predicted_lower", "predicted_upper"]


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, Any]:
    """A posterior's median takes the best run's place, which may lie outside the interval."""
    if "_bands" not in stored:
        return {}
    drawn, on = stored["_bands"], [*KEY, "date", "quantity"]
    if config["uncertainty"]["method"] == "mcmc":
        columns = [*on, "fitted", "lower", "upper", *_PREDICTED]
        return {"bands": drawn.rename(columns={"median": "fitted"})[columns]}
    return {"bands": stored["bands"].merge(drawn[on + _PREDICTED], "left", on)}
