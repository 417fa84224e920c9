"""What is forecast: each observed quantity's counts, by row or by week."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicalib.base.arrays import Floats
from epicalib.problems.counting import count_units
from epicalib.problems.problem import Problem

WEEK = 7


@dataclass(frozen=True)
class Target:
    """How one quantity is read."""

    cumulative: bool  # then its increases are fitted and forecast, and not its level
    unit: float  # what stands for one person: 1, unless the data are shares or small rates
    summed: bool  # it counts events, so a total over several intervals means something


def targets_of(problem: Problem) -> tuple[Target, ...]:
    pairs = zip(problem.kinds, count_units(problem.observed).tolist(), strict=True)
    return tuple(Target(kind == "cumulative", unit, kind != "current") for kind, unit in pairs)


def by_week(problem: Problem, every: int = WEEK) -> Problem:
    """Return daily rows as the seven days to the last, and to every so many days before.

    New counts are summed, and unknown if a day is. Any other keeps its last day's value.
    """
    days = problem.series.days
    daily = np.full((days[-1] - days[0] + WEEK, problem.observed.shape[1]), np.nan)
    daily[days - days[0] + WEEK - 1] = problem.observed
    weeks = sliding_window_view(daily, WEEK, axis=0)
    values = np.where(np.equal(problem.kinds, "new"), weeks.sum(axis=-1), weeks[..., -1])
    kept = np.arange(len(values) - 1, min(WEEK - 1, len(values) - 1) - 1, -every)[::-1]
    ends = days[0] + kept
    series = replace(problem.series, days=ends, interval_starts=ends - WEEK, columns={})
    return replace(problem, series=series, observed=values[kept], pending=None)


def paths_by_week(paths: Floats, targets: tuple[Target, ...]) -> Floats:
    """Return daily paths (draws, quantities, days) in the same way. They hold increases."""
    weeks = paths.reshape(*paths.shape[:2], -1, WEEK)
    return np.where([[target.summed] for target in targets], weeks.sum(axis=-1), weeks[..., -1])
