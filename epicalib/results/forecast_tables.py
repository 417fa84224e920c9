from collections.abc import Mapping
from typing import Any

import pandas as pd


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    return {}
