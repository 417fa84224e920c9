"""The highest value that each forecast quantity can take: 1 for a share."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, suggest
from epicalib.expressions import Call, Expr, Name, Number
from epicalib.models import POPULATION
from epicalib.models.strata import plain
from epicalib.problems.calibration import Quantity
from epicalib.problems.problem import Problem
from epicalib.series import Series
from epicalib.series.quantities import quantity_values

SHARE = 1.0
_OTHER_UNIT = re.compile(r"per.?(cent|\d|thousand|million)|pct|%|100.?k", re.IGNORECASE)
_ROUNDING = 0.005  # of a seven-day mean that is published with two decimals


def maxima(
    groups: Iterable[tuple[Series, Problem]], stated: Mapping[str, float]
) -> dict[str, float]:
    """Return each label's maximum: the stated one, or else 1 for a share and infinity otherwise.

    `groups` pairs each raw series with its cleaned problem. All groups and strata of a quantity
    are judged together. It is a share if no value exceeds 1, some raw value is a fraction that
    is no seven-day mean of counts, and neither its formulas nor its name give another unit.
    """
    names: dict[str, str] = {}
    in_favour: dict[str, bool] = defaultdict(bool)
    against: dict[str, bool] = defaultdict(bool)
    for raw, problem in groups:
        for quantity, values in zip(
            problem.calibration.quantities, problem.observed.T, strict=True
        ):
            name = names[quantity.label] = plain(quantity.label, problem.calibration.model.strata)
            against[name] |= bool((np.abs(values) > SHARE).any()) or _has_other_unit(quantity)
            if not against[name]:
                in_favour[name] |= _has_fractions(quantity_values(quantity.data, raw))
    return {
        label: stated.get(name, SHARE if in_favour[name] and not against[name] else np.inf)
        for label, name in names.items()
    }


def stated_maxima(
    given: Mapping[str, float | None], of_hub: Mapping[str, float], problems: Sequence[Problem]
) -> dict[str, float]:
    """Return the lower of the config's and the hub's maxima, and refuse data above them."""
    stated = dict(of_hub)
    stated |= {name: min(most or np.inf, of_hub.get(name, np.inf)) for name, most in given.items()}
    names: dict[str, None] = {}
    for problem in problems:
        for label, values in zip(problem.calibration.labels, problem.observed.T, strict=True):
            name = plain(label, problem.calibration.model.strata)
            names[name], most = None, stated.get(name, np.inf)
            if (values > most).any():
                is_hubs, at = most == of_hub.get(name), np.nanargmax(values)
                raise InputError(
                    f"{label} is {values[at]:g} on {problem.series.dates[at]} in {problem.where}, "
                    f"and {'the hub takes' if is_hubs else 'can be'} at most {most:g}. Correct the "
                    "data or their unit: divide percentages by 100, as in data: percent / 100.",
                    ("forecast", "hub") if is_hubs else ("forecast", "maximum", name),
                )
    for name in given:
        if name not in names:
            raise InputError(
                f"is no observed quantity. {suggest(name, names)}", ("forecast", "maximum", name)
            )
    return stated


def is_share_of_population(problem: Problem, quantity: Quantity) -> bool:
    """Return whether a share's denominator is the population, so that intervals can be summed."""
    divides = re.search(rf"/\s*{POPULATION}\b", quantity.entry.model)
    return bool(divides) or problem.constants.get(POPULATION) == 1


def _has_fractions(values: Floats) -> bool:
    """Return whether some value is neither a count nor the mean of seven counts."""
    sevenths = np.round(7 * values)
    tolerance = np.where(sevenths % 7 == 0, 0, _ROUNDING)
    return bool((np.abs(values - sevenths / 7) > tolerance).any())


def _has_other_unit(quantity: Quantity) -> bool:
    """Return whether it is written as a percentage, or as a rate for each so many people."""
    if isinstance(quantity.data, Name) and _OTHER_UNIT.search(
        f"{quantity.label} {quantity.data.name}"
    ):
        return True
    return max(_factor(quantity.data), _factor(quantity.model)) >= 100


def _factor(formula: Expr) -> float:
    """Return the constant by which a formula's outermost product is multiplied."""
    if isinstance(formula, Number):
        return formula.value
    if isinstance(formula, Call) and formula.function in ("*", "/"):
        left, right = map(_factor, formula.arguments)
        return left * right if formula.function == "*" else left / (right or 1)
    return 1.0
