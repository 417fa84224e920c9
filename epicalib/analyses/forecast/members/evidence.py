"""How well the members that need no model would have forecast the groups' own past."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from epicalib.analyses.forecast.members.panel import Counts, Member, forecast_groups
from epicalib.analyses.forecast.scoring import weighted_interval_score
from epicalib.base.arrays import Floats

# These were chosen on benchmarks.hub, benchmarks.weekly, and benchmarks.hub_europe before
# September 2025. Origins spread over a year did better than the latest ones, which share a wave.
_AGO = (4, 9, 13, 26, 38, 52)  # the intervals from each replayed origin to the last
_HORIZONS = 4
_PRIOR_WORTH = 5.0  # in replayed origins of one series: the pull towards equal skill
_GROUPS_POWER = 0.3  # groups share their waves, so n of them tell as much as n to this power


def weighed_forecasts(
    names: Sequence[str], groups: Sequence[Counts], horizons: int
) -> dict[str, list[Member]]:
    """Return each member's forecast of each group, with its skill beside the other members."""
    skills = relative_skills(names, groups)
    return {
        name: [replace(own, skill=skill) for own in forecast_groups(name, groups, horizons)]
        for name, skill in zip(names, skills.tolist(), strict=True)
    }


def relative_skills(names: Sequence[str], groups: Sequence[Counts]) -> Floats:
    """Return minus the logarithm of each member's relative WIS, shrunk towards 0.

    The members are replayed on the counts as they stand now, cut at earlier origins. They are
    scored on log(count + 1), over all groups, on the forecasts that all of them made.
    """
    # The learned member, which is the only rival of the other, needs weekly data.
    groups = [counts for counts in groups if counts.days == 7]
    if len(names) < 2 or not groups:
        return np.zeros(len(names))
    scores = np.array([[_scores(name, groups, ago) for ago in _AGO] for name in names])
    shared = np.isfinite(scores).all(axis=0)  # (origins, groups, horizons)
    scored = max(shared.any(axis=(0, 2)).sum(), 1)
    worth = shared.sum() / _HORIZONS / scored * scored**_GROUPS_POWER
    logs = np.log(scores[:, shared].sum(axis=1) + 1e-3)
    return np.asarray((logs.mean() - logs) * worth / (worth + _PRIOR_WORTH))


def _scores(name: str, groups: Sequence[Counts], ago: int) -> Floats:
    """Return the WIS (groups, horizons) from the origin so many intervals ago, or NaN."""
    scores = np.full((len(groups), _HORIZONS), np.nan)
    places = [at for at, counts in enumerate(groups) if len(counts.values) > ago]
    earlier = [groups[at].before(ago) for at in places]
    for at, member in zip(places, forecast_groups(name, earlier, _HORIZONS), strict=True):
        logs = np.log1p(member.quantiles / groups[at].unit)
        scores[at] = weighted_interval_score(logs, np.log1p(groups[at].values[-ago:][:_HORIZONS]))
    return scores
