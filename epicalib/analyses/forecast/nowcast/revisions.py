"""Each group's latest rows, completed by how earlier snapshots were revised.

This is a chain ladder, from the oldest row on, as each is evidence on the completeness of later
ones. That allows for right truncation. A row's final count is the linear Bayes estimate from its
report and from the rows before it, so one that is mostly still to come follows those.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epicalib.analyses.forecast.nowcast.completeness import completeness
from epicalib.analyses.forecast.nowcast.triangle import Triangle
from epicalib.base.arrays import Floats
from epicalib.series import Series
from epicalib.series.ahead import recent_interval

_LAG_WEIGHTS = np.array([-0.1, -0.15, 0.3, 0.95])  # of earlier logarithms, from the oldest
_ERRORS, _USUAL_ERROR = 12, 0.3  # that prediction's past errors, and one more of this size
_LEAST = 0.1  # of a count that is predicted
PAST_ROWS = _ERRORS + 7 * len(_LAG_WEIGHTS)  # that a prediction may read


class Completed(NamedTuple):
    """One group's series, four times. Formulas and sums of them keep their meaning."""

    reported: Series
    final: Series
    usual: Series  # what should be in of that by now
    prompt: Series  # the same, were the share that is in higher by its SD


def completed(groups: Sequence[Series], published: int) -> list[Completed]:
    """Complete series as they stood on the day `published`, pooling those of the same interval."""
    columns = [[dict(series.columns) for _ in Completed._fields] for series in groups]
    steps = np.array([*map(recent_interval, groups)])
    for step in np.unique(steps).tolist():
        places = np.flatnonzero(steps == step).tolist()
        for name in groups[0].columns:
            triangles = [Triangle.of(groups[at], name, published, step) for at in places]
            final, share, doubt = _ladder(triangles, step)
            for part, counts in enumerate([final, final * share, final * (share + doubt)], 1):
                for at, triangle, own in zip(places, triangles, counts, strict=True):
                    columns[at][part][name] = triangle.column(own)
    return [
        Completed(*(replace(series, columns=each) for each in own))
        for series, own in zip(groups, columns, strict=True)
    ]


def _ladder(triangles: list[Triangle], step: int) -> tuple[Floats, Floats, Floats]:
    """Return the latest rows' final counts (groups, rows), the shares that are in, and their SD."""
    then, rows, weekdays, is_awaited = (
        np.array([getattr(each, name) for each in triangles])
        for name in ("then", "rows", "weekdays", "is_awaited")
    )
    latest, groups = then.shape[-1], np.arange(len(then))[:, None]
    length = max(latest + PAST_ROWS, *(len(each.now) for each in triangles))
    final = np.full((len(then), length), np.nan)
    variance, shares, scatters = np.zeros((3, len(then), length))
    for own, triangle in zip(final, triangles, strict=True):
        own[-len(triangle.now) :] = triangle.now
    for at in range(-latest, 0):
        known = completeness(then[..., at], final[groups, rows[..., at]], weekdays)
        shares[:, at], scatters[:, at] = share, scatter = np.where(is_awaited[:, at], 0, known)
        report, (prior, spread) = final[:, at], predicted(final, at, step)
        spread += variance[:, at - (7 if step == 1 else 1)]
        noise = scatter + np.abs(share * (1 - share)) / (np.fmax(prior, report) + 1)
        gain = share * spread / (share**2 * spread + noise).clip(min=1e-12)
        prior = np.where(np.isnan(prior), report / share.clip(min=0.1), prior)
        estimate = prior + gain * (report - share * prior)
        # Where reports mostly grow, the rows before are no reason to lower one.
        final[:, at] = np.maximum(estimate, report / np.maximum(share, 1))
        variance[:, at] = np.nan_to_num((1 - gain * share) * spread)
    return final[:, -latest:], shares[:, -latest:], np.sqrt(scatters[:, -latest:])


def predicted(counts: Floats, at: int, step: int) -> tuple[Floats, Floats]:
    """Predict row `at` of each group from those before; return that and its logarithm's variance.

    A day follows its own weekday. The trend is damped.
    """
    rows, lags = at + np.arange(-_ERRORS, 1), np.arange(-len(_LAG_WEIGHTS), 0)
    logs = np.log1p(counts[:, rows[:, None] + lags * (7 if step == 1 else 1)])
    logs = np.where(np.isnan(logs), logs[..., -1:], logs) @ _LAG_WEIGHTS
    squares = (np.log1p(counts[:, rows]) - logs)[:, :-1] ** 2
    variance = (np.nansum(squares, axis=1) + _USUAL_ERROR**2) / (np.isfinite(squares).sum(1) + 1)
    return np.expm1(logs[:, -1]).clip(min=_LEAST), variance
