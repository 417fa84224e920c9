"""rt.csv, from the best fit's values and their intervals."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from epicalib.results.keys import KEY

ENDS = "_rt_ends"  # apart from the values, as draws may give better ones
COLUMNS = ["date", "rt", "lower", "upper", "growth_rate", "growth_lower", "growth_upper"]


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    if ENDS not in stored:
        return {}
    return {"rt": stored["rt"].merge(stored[ENDS], "left", [*KEY, "date"])[KEY + COLUMNS]}
