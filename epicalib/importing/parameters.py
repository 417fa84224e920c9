"""A PEtab problem's parameter table, as a config's settings."""

import math
from typing import Any, NamedTuple

from epicalib.importing.tables import Row

_PRIOR, _PRIOR_NUMBERS = "objectivePriorType", "objectivePriorParameters"
_LOG_OF_BASE = {"log": 1.0, "log10": math.log(10)}


class Setting(NamedTuple):
    value: Any  # as a config writes it: a number, or bounds
    comment: str = ""

    @property
    def is_fixed(self) -> bool:
        return isinstance(self.value, float)

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds of a parameter that is not fixed."""
        low, high = self.value["bounds"] if isinstance(self.value, dict) else self.value
        return low, high


def setting_of(row: Row, at_nominal: bool) -> Setting:
    nominal = _number(row, "nominalValue")
    if at_nominal or not int(row.cells["estimate"]):
        if not math.isfinite(nominal):
            raise row.error("is needed to fix this parameter. Give a number.", "nominalValue")
        return Setting(nominal)
    low, high = _number(row, "lowerBound"), _number(row, "upperBound")
    if not math.isfinite(high - low):
        raise row.error("has an infinite bound, and a search needs a box. Give finite bounds.")
    if low == high:
        return Setting(low, "its bounds are equal")
    if low <= 0 and row.cells["parameterScale"] != "lin":
        raise row.error("is not above 0, as a log scale needs. Raise it, or use lin.", "lowerBound")
    long_form = {"scale": "log"} if row.cells["parameterScale"] != "lin" else {}
    long_form |= _prior(row, low, high)
    return Setting(
        {"bounds": [low, high]} | long_form if long_form else [low, high],
        f"nominal {nominal:.15g}" if math.isfinite(nominal) else "",
    )


def _number(row: Row, column: str) -> float:
    try:
        return float(row.cells.get(column, math.nan))
    except ValueError:
        raise row.error(f"{row.cells[column]:.40} is no number. Write one.", column) from None


def _prior(row: Row, low: float, high: float) -> dict[str, Any]:
    """A uniform one over the bounds is the same as none, but for a constant."""
    kind, scale = row.cells.get(_PRIOR, "parameterScaleUniform"), row.cells["parameterScale"]
    is_flat = kind == "parameterScaleUniform" or (kind, scale) == ("uniform", "lin")
    numbers = [float(text) for text in str(row.cells.get(_PRIOR_NUMBERS, "")).split(";") if text]
    if scale != "lin":
        low, high = (math.log(end) / _LOG_OF_BASE[scale] for end in (low, high))
    match numbers:
        case [] if is_flat:
            return {}
        case [a, b] if is_flat and a <= low + 1e-9 and b >= high - 1e-9:
            return {}
        case [mean, sd] if kind == "normal" or (kind, scale) == ("parameterScaleNormal", "lin"):
            return {"prior": {"name": "normal", "mean": mean, "sd": sd}}
        case [mean, sd] if kind == "logNormal" and abs(mean) < 700:
            return {"prior": {"name": "lognormal", "median": math.exp(mean), "log_sd": sd}}
        case [mean, sd] if kind == "parameterScaleNormal" and abs(mean) < 300:
            median = 10**mean if scale == "log10" else math.exp(mean)
            log_sd = sd * _LOG_OF_BASE[scale]
            return {"prior": {"name": "lognormal", "median": median, "log_sd": log_sd}}
    raise row.error(
        f"epicalib cannot express this {kind} prior on the {scale} scale. Use normal, logNormal "
        "or parameterScaleNormal, or the bounds alone.",
        _PRIOR,
    )
