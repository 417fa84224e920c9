"""The members' quantiles joined into one forecast, and summed over the horizon."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.method.targets import Target
from epicalib.analyses.forecast.pooling import linear_pool
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.analyses.forecast.settings import LEARNED_MEMBER, MODEL_MEMBER
from epicalib.base.arrays import Floats

_RECENT = 8  # values that tell whether counts are whole
# These were chosen on benchmarks.hub, benchmarks.weekly, and benchmarks.hub_europe before
# September 2025.
_MODEL_ODDS = 0.25  # against the others together, where it has shown no more skill
_LEARNED_ODDS = 6.0  # against the autoregression, at equal skill
_SKILL_POWER = 6.0  # a weight falls as this power of the member's relative WIS
_MOST_SKILL = 0.5  # in either direction, so that no weight vanishes


@dataclass(frozen=True)
class Ensemble:
    """Of one quantity. Quantiles have the shape (horizons, levels), and are NaN where unknown."""

    members: dict[str, Floats]
    joined: Floats
    total: Floats  # (levels,), over all horizons; NaN for what cannot be summed


def join(
    members: Mapping[str, Floats],
    ranks: Floats,
    target: Target,
    past: Floats,
    most: float,
    skills: Mapping[str, float] | None = None,
) -> Ensemble:
    """`members` forecast each interval's count, and so the increases of a cumulative one.

    That goes on from its `past`. No quantile exceeds `most`, and those of whole numbers are whole.
    `skills` weigh the members.
    """
    known = np.minimum(past[~np.isnan(past)][-_RECENT:], most)
    last = known[-1] if len(known) else np.nan
    is_whole = target.unit == 1 and 2 * np.count_nonzero(known % 1) < len(known)
    most = np.floor(most) if is_whole else most

    def possible(values: Floats) -> Floats:
        return np.minimum(values.round() if is_whole else values, most)

    own = {name: possible(each) for name, each in members.items()}
    if target.cumulative:
        own = {name: possible(_running_totals(each, ranks)) for name, each in own.items()}
    joined = possible(_joined(own, skills or {}, target.unit))
    if target.cumulative:
        joined = np.maximum.accumulate(joined, axis=0)
        levels = {name: np.minimum(last + each, most) for name, each in own.items()}
        return Ensemble(
            levels, np.minimum(last + joined, most), np.minimum(joined[-1], most - last)
        )
    total = _running_totals(joined, ranks)[-1] if target.summed else np.full(len(LEVELS), np.nan)
    return Ensemble(own, joined, total.round() if is_whole else total)


def ranks_of(paths: Floats) -> Floats:
    """Each draw's place among all, from 0 to 1, for paths (draws, horizons)."""
    return (paths.argsort(axis=0).argsort(axis=0) + 0.5) / len(paths)


def _joined(members: Mapping[str, Floats], skills: Mapping[str, float], unit: float) -> Floats:
    """Return the members' linear pool at each horizon, on the scale of log(count + 1).

    Where the learned member does not serve, no member is known to be the better one to lead a
    pool. The quantiles are then geometric means, which neither of the other two can spoil.
    """
    names, weights = np.array([*members]), _weights([*members], skills)
    joined = []
    for counts in np.stack([*members.values()], axis=1):
        serves = np.isfinite(counts).all(axis=1)
        if serves.sum() < 2:
            joined.append(counts[serves.argmax()])
            continue
        logs, is_led = np.log1p(counts[serves] / unit), LEARNED_MEMBER in names[serves]
        pool = linear_pool(logs, weights[serves]) if is_led else logs.mean(axis=0)
        bounds = counts[serves].min(axis=0), counts[serves].max(axis=0)
        joined.append((np.expm1(pool) * unit).clip(*bounds))
    return np.array(joined)


def _weights(names: list[str], skills: Mapping[str, float]) -> Floats:
    """Return the model's odds against the others, who share a weight of 1 by their skill."""
    skill = np.clip([skills.get(name, 0) for name in names], -_MOST_SKILL, _MOST_SKILL)
    is_model, is_learned = (np.array(names) == name for name in (MODEL_MEMBER, LEARNED_MEMBER))
    odds = np.where(is_learned, _LEARNED_ODDS, 1) * np.exp(_SKILL_POWER * skill)
    return np.where(is_model, _MODEL_ODDS * odds, odds / (odds[~is_model].sum() or 1))


def _running_totals(quantiles: Floats, ranks: Floats) -> Floats:
    """Ensemble copula coupling: paths that have these quantiles, and move together as `ranks`."""
    paths = [np.interp(rank, LEVELS, own) for rank, own in zip(ranks.T, quantiles, strict=True)]
    return np.asarray(np.quantile(np.cumsum(paths, axis=0), LEVELS, axis=1).T)
