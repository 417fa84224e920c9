"""Estimate the final values of each group's latest rows from how earlier snapshots were revised.

This is a chain ladder with credibility weights. A row's completeness is the share of their final
values that earlier rows had at its age. Its final value is the linear Bayes estimate from its
report and from the rows before it, so a row that is mostly still to come follows those.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.series import Series, guess_kind
from epicalib.series.ahead import recent_interval

# These were chosen on benchmarks.hub, and on benchmarks.hub_europe before September 2025.
_ROWS, _DAYS = 12, 42  # the latest rows are corrected: so many, or those of so many days
_SNAPSHOTS, _SNAPSHOT_DAYS = 16, 112  # and so many earlier ones are learned from
_HALF_WEIGHT = 5.0  # the count at which a revision weighs half
_MOST_COMPLETE = 1.5  # a report beyond this multiple of its final value is a mishap
_OTHERS_WORTH = 1.0  # in revisions: the pull of all groups on the variance of one
_LAG_WEIGHTS = np.array([-0.1, -0.15, 0.3, 0.95])  # of earlier logarithms, from the oldest
_ERRORS, _USUAL_ERROR = 12, 0.3  # that prediction's past errors, and one more of this size
_PER_PEAK = 1e4  # counts that the peak of a fractional column is taken to stand for


@dataclass(frozen=True)
class Corrected:
    """One group's series, with the estimated final values of its latest rows."""

    expected: Series
    high: Series  # one standard error above that


def corrected(groups: Sequence[Series], published: int) -> list[Corrected]:
    """Correct series as they stood on the day `published`, pooling those of the same interval."""
    expected, high = ([dict(series.columns) for series in groups] for _ in range(2))
    steps = np.array([*map(recent_interval, groups)])
    for step in np.unique(steps).tolist():
        places = np.flatnonzero(steps == step).tolist()
        for name in groups[0].columns:
            triangles = [_Triangle.of(groups[at], name, published, step) for at in places]
            for at, triangle, final, error in zip(
                places, triangles, *_final_counts(triangles, step), strict=True
            ):
                expected[at][name] = triangle.column(final)
                high[at][name] = triangle.column((final + 1) * np.exp(error) - 1)
    return [
        Corrected(replace(series, columns=one), replace(series, columns=other))
        for series, one, other in zip(groups, expected, high, strict=True)
    ]


@dataclass(frozen=True)
class _Triangle:
    """One column's reporting triangle, in counts. Of a cumulative one, these are its increases."""

    values: Floats  # the column itself
    cumulative: bool
    unit: float  # what stands for one count
    now: Floats  # (rows,), NaN where missing or negative
    then: Floats  # (snapshots, latest rows): the report of the row that had the same age then
    rows: Ints  # (snapshots, latest rows): which row that was, counted from the end as -1
    recency: Floats  # (snapshots,): their weights, which fall by a factor of e over all

    @classmethod
    def of(cls, series: Series, name: str, published: int, step: int) -> "_Triangle":
        snapshots, values, days = series.snapshots, series.columns[name], series.days
        assert snapshots is not None
        known = values[~np.isnan(values)]
        cumulative = name not in series.new_counts and guess_kind(known) == "cumulative"
        unit = float(np.abs(known).max() / _PER_PEAK) if (known % 1).any() else 1.0

        def counts(at: Ints, date: int | Ints) -> Floats:
            found = snapshots.values(name, date, days[at])
            if cumulative:
                found -= np.where(at > 0, snapshots.values(name, date, days[at - 1]), np.nan)
            return np.where(found >= 0, found / unit, np.nan)

        earlier = snapshots.dates[snapshots.dates < published]
        recent = max(_SNAPSHOTS, int((earlier >= published - _SNAPSHOT_DAYS).sum()))
        dates = earlier[-recent:, None]
        latest = (len(days) + np.arange(-max(_ROWS, _DAYS // step), 0)).clip(min=0)
        ages = (published - days[latest]) // step
        at = (np.searchsorted(days, dates - ages * step, side="right") - 1).clip(min=0)
        is_alike = ((dates - days[at]) // step == ages) & (at < latest)
        then = np.where(is_alike, counts(at, dates), np.nan)
        recency = np.exp(-np.arange(len(dates))[::-1] / recent)
        now = counts(np.arange(len(days)), published)
        return cls(values, cumulative, unit, now, then, at - len(days), recency)

    def column(self, latest: Floats) -> Floats:
        """Return the column with these counts in its latest rows. Whole numbers stay whole."""
        values, rows = self.values.copy(), min(len(self.values), len(latest))
        added = np.nan_to_num(latest[-rows:] - self.now[-rows:])
        added = added.round() if self.unit == 1 else added * self.unit * (np.abs(added) > 1e-6)
        values[-rows:] += added.cumsum() if self.cumulative else added
        return values


def _final_counts(triangles: list[_Triangle], step: int) -> tuple[Floats, Floats]:
    """Return the latest rows' final counts (groups, rows), and their relative standard errors.

    Rows are estimated from the oldest on, as each is evidence on the completeness of later ones.
    """
    then, rows = np.array([t.then for t in triangles]), np.array([t.rows for t in triangles])
    latest, stride = then.shape[-1], 7 if step == 1 else 1  # a day follows its own weekday
    lags = stride * np.arange(-len(_LAG_WEIGHTS), 0)
    length = max(latest + _ERRORS - lags[0], *(len(each.now) for each in triangles))
    final, variance = np.full((len(then), length), np.nan), np.zeros((len(then), length))
    for own, triangle in zip(final, triangles, strict=True):
        own[-len(triangle.now) :] = triangle.now
    groups = np.arange(len(then))[:, None]
    for at in range(-latest, 0):
        share, scatter = _completeness(
            then[..., at], final[groups, rows[..., at]], triangles[0].recency
        )
        report = final[:, at]
        prior, spread = _predicted(final, at, lags)
        spread += variance[:, at - stride]
        noise = scatter + np.abs(share * (1 - share)) / (np.fmax(prior, report) + 1)
        gain = share * spread / (share**2 * spread + noise).clip(min=1e-12)
        prior = np.where(np.isnan(prior), report / share.clip(min=0.5), prior)
        estimate = prior + gain * (report - share * prior)
        # Where reports mostly grow, the rows before are no reason to lower one.
        final[:, at] = np.maximum(estimate, report / np.maximum(share, 1))
        variance[:, at] = (1 - gain * share) * spread
    return final[:, -latest:], np.sqrt(variance[:, -latest:].round(9))


def _completeness(then: Floats, final: Floats, recency: Floats) -> tuple[Floats, Floats]:
    """Return each group's expected share of the final count, and its predictive variance.

    `then` and `final` are (groups, snapshots). A group is drawn towards the median of all by
    empirical Bayes: far where they are alike or its own shares scatter, and otherwise hardly.
    """
    usable = np.isfinite(then) & (final > 0)
    final = np.where(usable, final, 1)
    shares = np.where(usable, then / final, 1).clip(max=_MOST_COMPLETE)
    weights = usable * recency * final / (final + _HALF_WEIGHT)
    total = weights.sum(axis=1) + 1e-9
    if not (seen := usable.any(axis=1)).any():
        return np.ones(len(then)), np.zeros(len(then))
    own = (weights * shares).sum(axis=1) / total
    squares = (weights * (shares - own[:, None]) ** 2).sum(axis=1)
    usual = np.median((squares / total)[seen])
    within = (squares + _OTHERS_WORTH * usual) / (total + _OTHERS_WORTH)
    # One more group, which is never revised, keeps a single group's few revisions in doubt.
    common = np.median(np.r_[own[seen], 1])
    between = np.mean((np.r_[own[seen], 1] - common) ** 2) + 1e-12
    credibility = total * between / (total * between + within)
    share = np.where(seen, common + credibility * (own - common), common)
    return share, within + (1 - credibility) * between


def _predicted(counts: Floats, at: int, lags: Ints) -> tuple[Floats, Floats]:
    """Predict row `at` from those before it; return that and the variance of its logarithm."""
    rows = at + np.arange(-_ERRORS, 1)
    logs = np.log1p(counts[:, rows[:, None] + lags])
    logs = np.where(np.isnan(logs), logs[..., -1:], logs) @ _LAG_WEIGHTS
    squares = (np.log1p(counts[:, rows]) - logs)[:, :-1] ** 2
    variance = (np.nansum(squares, axis=1) + _USUAL_ERROR**2) / (np.isfinite(squares).sum(1) + 1)
    return np.expm1(logs[:, -1].clip(min=0)), variance
