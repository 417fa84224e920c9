"""The settings of the parameters that a first config has to guess."""

import math
from typing import Any

# The medians of wide priors: the share of infections that each kind of count holds.
SHARES = {"cases": 0.25, "hospital": 0.02, "deaths": 0.005}
SHARE_ERROR = 0.8  # the SD of its logarithm
_REACH = 2.5  # standard deviations, from a prior's median to its bounds


def one_digit(value: float, up: bool = False) -> float:
    unit = 10.0 ** math.floor(math.log10(value))
    return float(f"{(math.ceil if up else math.floor)(round(value / unit, 9)) * unit:.1g}")


def two_digits(value: float) -> float:
    return float(f"{value:.2g}")


def log_bounds(low: float, high: float) -> dict[str, Any]:
    return {"bounds": [one_digit(low), one_digit(high, up=True)], "scale": "log"}


def lognormal(median: float, log_sd: float, high: float = math.inf) -> dict[str, Any]:
    reach = math.exp(_REACH * log_sd)
    bounds = [two_digits(median / reach), min(two_digits(median * reach), high)]
    prior = {"name": "lognormal", "median": float(f"{median:.4g}"), "log_sd": log_sd}
    return {"bounds": bounds, "scale": "log", "prior": prior}


def drifting(low: float, high: float) -> dict[str, Any]:
    return {"bounds": [low, high], "vary": "drift"}
