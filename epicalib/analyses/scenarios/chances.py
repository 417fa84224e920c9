"""The chance that a scenario's curves pass each threshold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.method.targets import WEEK
from epicalib.analyses.scenarios.curves import Curve
from epicalib.analyses.thresholds.settings import Threshold
from epicalib.analyses.thresholds.tables import chance_by_date
from epicalib.base.arrays import Floats, Ints
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns
from epicalib.series.ahead import interval_ends

_STREAM = 0x7E5D


@dataclass(frozen=True)
class Chances:
    """A threshold means what it does in the forecast: reports, with their noise, by `weekly`."""

    thresholds: Mapping[str, Threshold]
    weekly: bool = False

    def of(
        self, problem: Problem, points: Floats, curve: Curve, daily: Floats, days: Ints, after: int
    ) -> Iterator[Columns]:
        """`daily` is (points, days from the model's start), and has a value on these `days`."""
        series = problem.series
        for name, threshold in self.thresholds.items():
            level = threshold.level_in(series.group)
            if level is None or curve.extra or not threshold.labels_among([curve.label]):
                continue
            is_observed, ends = curve.label in problem.calibration.labels, days
            if is_observed:
                ends = np.intersect1d(days, interval_ends(series, int(days[-1])))
            paths = _as_reported(problem, points, curve, daily, ends)
            if self.weekly and (is_observed or curve.by_interval):
                rows = np.flatnonzero((ends - series.days[-1]) % WEEK == 0)
                if curve.by_interval:
                    paths = paths.cumsum(axis=1)
                    paths[:, WEEK:] -= paths[:, :-WEEK].copy()
                paths, ends = paths[:, rows], ends[rows]
            if (is_later := ends > after).any():
                yield {
                    "threshold": name,
                    "quantity": curve.label,
                    "above": level,
                    "after": series.label(after),
                    "date": [*map(series.label, ends[is_later])],
                    "chance": chance_by_date(paths[:, is_later], level),
                }


NO_CHANCES = Chances({})


def _as_reported(
    problem: Problem, points: Floats, curve: Curve, daily: Floats, days: Ints
) -> Floats:
    """A running total that is fitted by its increases goes on from its last observation."""
    calibration, values = problem.calibration, daily[:, days - problem.start]
    if curve.label not in calibration.labels:
        return values
    at = calibration.labels.index(curve.label)
    if problem.kinds[at] == "cumulative":
        row = np.flatnonzero(~np.isnan(problem.observed[:, at]))[-1:]
        if not (problem.by_increases[at % len(problem.by_increases)] and len(row)):
            return values
        return (
            values
            + problem.observed[row, at]
            - daily[:, problem.rows[row].clip(max=daily.shape[1] - 1)]
        )
    if not calibration.loss.likelihood or calibration.noises[at].kind == "binomial":
        return values
    means, rng = values.clip(min=0), np.random.default_rng(_STREAM)
    return Likelihood(problem).noisy(at, means, problem.size_around(at, points, means), rng)
