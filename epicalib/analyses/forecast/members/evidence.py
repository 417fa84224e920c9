"""How well each member would have forecast the groups' own past."""

from collections.abc import Sequence

import numpy as np

from epicalib.analyses.forecast.members.panel import Counts, forecast_groups
from epicalib.analyses.forecast.scoring import LEVELS, weighted_interval_score
from epicalib.analyses.forecast.settings import LEARNED_MEMBER, MODEL_MEMBER
from epicalib.base.arrays import Floats, Ints

# These were chosen on benchmarks.hub, benchmarks.weekly, and benchmarks.hub_europe before
# September 2025. Origins spread over a year did better than the latest ones, which share a wave.
_AGO = (4, 9, 13, 26, 38, 52)  # the intervals from each replayed origin to the last
_HORIZONS, _TREND_WEEKS = 4, 3
_PRIOR_WORTH = 5.0  # in replayed origins of one series: the pull towards equal skill
_GROUPS_POWER = 0.3  # groups share their waves, so n of them tell as much as n to this power


def skills_of(names: Sequence[str], groups: Sequence[Counts]) -> dict[str, float]:
    """Return minus the logarithm of each member's relative error, shrunk towards 0.

    The members are replayed on the counts as they stand now, cut at earlier origins. They are
    scored on log(count + 1), over all groups, on the forecasts that all of them made.

    The model is too slow for that. A trend that goes on stands in for it, against the learned
    member's median. The model can do more than that, so only a win counts.
    """
    # The learned member, which is the rival of both others, needs weekly data.
    groups = [counts for counts in groups if counts.days == 7]
    if LEARNED_MEMBER not in names or not groups:
        return {}
    truth, cheap = _outcomes(groups), [name for name in names if name != MODEL_MEMBER]
    made = {name: np.array([_replayed(name, groups, ago) for ago in _AGO]) for name in cheap}
    scores = [weighted_interval_score(each, truth) for each in made.values()]
    found = dict(zip(cheap, _shrunk(np.array(scores)).tolist(), strict=True))
    medians = made[LEARNED_MEMBER][..., LEVELS.index(0.5)]
    trend, learned = _shrunk(np.abs(np.array([_trends(groups), medians]) - truth))
    return found | {MODEL_MEMBER: max(float(trend - learned), 0)}


def _shrunk(errors: Floats) -> Floats:
    """Return the skills of errors (members, origins, groups, horizons), some of them NaN."""
    shared = np.asarray(np.isfinite(errors).all(axis=0))
    scored = max(shared.any(axis=(0, 2)).sum(), 1)
    worth = shared.sum() / _HORIZONS / scored * scored**_GROUPS_POWER
    logs = np.log(errors[:, shared].sum(axis=1) + 1e-3)
    return np.asarray((logs.mean() - logs) * worth / (worth + _PRIOR_WORTH))


def _logs_at(groups: Sequence[Counts], offsets: Ints) -> Floats:
    """Return the logarithms (origins, groups, offsets) so many intervals after each origin."""
    logs = np.full((len(groups), max(_AGO) + _TREND_WEEKS + 1), np.nan)
    for row, counts in zip(logs, groups, strict=True):
        row[-len(counts.values) :] = np.log1p(counts.values[-len(row) :])
    return logs[:, offsets - 1 - np.array(_AGO)[:, None]].swapaxes(0, 1)


def _outcomes(groups: Sequence[Counts]) -> Floats:
    return _logs_at(groups, np.arange(1, _HORIZONS + 1))


def _trends(groups: Sequence[Counts]) -> Floats:
    before, last = np.split(_logs_at(groups, np.array([-_TREND_WEEKS, 0])), 2, axis=2)
    return (last + (last - before) / _TREND_WEEKS * np.arange(1, _HORIZONS + 1)).clip(min=0)


def _replayed(name: str, groups: Sequence[Counts], ago: int) -> Floats:
    """Return the logarithms (groups, horizons, levels) from so many intervals ago, or NaN."""
    logs = np.full((len(groups), _HORIZONS, len(LEVELS)), np.nan)
    places = [at for at, counts in enumerate(groups) if len(counts.values) > ago]
    earlier = [groups[at].before(ago) for at in places]
    for at, member in zip(places, forecast_groups(name, earlier, _HORIZONS), strict=True):
        logs[at] = np.log1p(member.quantiles / groups[at].unit)
    return logs
