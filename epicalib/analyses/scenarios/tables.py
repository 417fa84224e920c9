"""The scenarios' result files."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

CURVES, MEASURES, NOTES = "scenarios", "_scenario_measures", "scenario_notes"
SUMMARY = "tables/scenarios"
OUTBREAK, ENDINGS = "outbreak", ("died_out", "died_out_early")  # of a stochastic model


def files(stored: Mapping[str, pd.DataFrame], config: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    return {SUMMARY: stored[MEASURES]} if MEASURES in stored else {}
