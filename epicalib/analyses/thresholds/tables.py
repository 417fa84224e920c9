"""The chances of the forecast and of the scenarios, as one file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from epicalib.analyses.forecast.joint import joint_forecasts
from epicalib.analyses.thresholds.settings import Threshold
from epicalib.base.arrays import Floats
from epicalib.results.statements import keyed

CHANCES, OF_SCENARIOS = "thresholds", "_scenario_chances"
COLUMNS = ["threshold", "quantity", "above", "scenario", "after", "date", "chance"]


def chance_by_date(paths: Floats, level: float) -> Floats:
    """Return the share of the paths (draws, dates) that have been above a level by each date."""
    chances = (np.maximum.accumulate(paths, axis=1) > level).mean(axis=0)
    return np.where(np.isnan(paths).all(axis=0), np.nan, chances)


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    thresholds = {name: Threshold(**own) for name, own in config.get("thresholds", {}).items()}
    joints, rows = joint_forecasts(stored, config) if thresholds else [], []
    for name, threshold in thresholds.items():
        for joint in joints:
            level = threshold.level_in(joint.key.group)
            if level is not None and threshold.labels_among([joint.target]):
                own = joint.key, name, joint.target, level, "", joint.origin
                chances = chance_by_date(joint.paths(), level)
                rows += [(*own, *pair) for pair in zip(joint.dates, chances, strict=True)]
    pieces = [keyed(rows, COLUMNS)] * bool(rows)
    pieces += [stored[OF_SCENARIOS]] if OF_SCENARIOS in stored else []
    return {CHANCES: pd.concat(pieces, ignore_index=True)} if pieces else {}
