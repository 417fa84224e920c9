"""What is forecast: each observed quantity's counts."""

from dataclasses import dataclass

import numpy as np

from epicalib.problems.problem import Problem

_SHARES_PER_PEAK = 1e4


@dataclass(frozen=True)
class Target:
    """How one quantity is read."""

    cumulative: bool  # then its increases are fitted and forecast, and not its level
    unit: float  # what stands for one person: 1, unless the data are shares or small rates
    summed: bool  # it counts events, so a total over several intervals means something


def targets_of(problem: Problem) -> tuple[Target, ...]:
    found = []
    for kind, values in zip(problem.kinds, problem.observed.T, strict=True):
        known = values[~np.isnan(values)]
        peak = np.abs(known).max(initial=0)
        counts = peak >= 10 or (known == known.round()).all()
        unit = 1.0 if counts else float(10 ** np.floor(np.log10(peak / _SHARES_PER_PEAK)))
        found.append(Target(kind == "cumulative", unit, kind != "current"))
    return tuple(found)
