"""What is forecast: each observed quantity's counts."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import Call, Name, names
from epicalib.models import Model
from epicalib.problems.calibration import Quantity
from epicalib.problems.problem import Problem
from epicalib.series import Series, guess_kind

_SHARES_PER_PEAK = 1e4


@dataclass(frozen=True)
class Target:
    """How one quantity is read."""

    cumulative: bool  # then its increases are fitted and forecast, and not its level
    unit: float  # what stands for one person: 1, unless the data are shares or small rates
    summed: bool  # it counts events, so a total over several intervals means something


def targets_of(problem: Problem) -> tuple[Target, ...]:
    found = []
    for quantity, values in zip(problem.calibration.quantities, problem.observed.T, strict=True):
        known = values[~np.isnan(values)]
        peak = np.abs(known).max(initial=0)
        counts = peak >= 10 or (known == known.round()).all()
        unit = 1.0 if counts else float(10 ** np.floor(np.log10(peak / _SHARES_PER_PEAK)))
        cumulative = _is_cumulative(problem.calibration.model, quantity, known)
        found.append(Target(cumulative, unit, cumulative or _is_new(quantity, problem.series)))
    return tuple(found)


def _is_new(quantity: Quantity, series: Series) -> bool:
    data = quantity.data
    if isinstance(data, Name):
        return quantity.kind == "new" or data.name in series.new_counts
    return quantity.kind == "new" or (isinstance(data, Call) and data.function == "diff")


def _is_cumulative(model: Model, quantity: Quantity, values: Floats) -> bool:
    """The data decide only where the model does not: whatever has just risen looks cumulative."""
    if quantity.kind:
        return quantity.kind == "cumulative"
    drained = {flow.source for flow in model.flows.values()} - {model.compartments[0]}
    read = set(names(quantity.model)) & set(model.compartments)
    if read <= drained | set(model.infected) or (model.infected and read >= _contact(model)):
        return False
    return len(values) > 1 and values[-1] > values[0] and guess_kind(values) == "cumulative"


def _contact(model: Model) -> set[str]:
    """A formula of both of these is a rate of infection, written out."""
    return {model.compartments[0], model.infected[-1]}
