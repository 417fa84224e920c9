"""The members' quantiles joined into one forecast, and summed over the horizon."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.method.targets import Target
from epicalib.analyses.forecast.scoring import LEVELS
from epicalib.analyses.forecast.settings import LEARNED_MEMBER
from epicalib.base.arrays import Floats

_RECENT = 8  # values that tell whether counts are whole


@dataclass(frozen=True)
class Ensemble:
    """Of one quantity. Quantiles have the shape (horizons, levels), and are NaN where unknown."""

    members: dict[str, Floats]
    joined: Floats
    total: Floats  # (levels,), over all horizons; NaN for what cannot be summed


def join(
    members: Mapping[str, Floats], ranks: Floats, target: Target, past: Floats, most: float
) -> Ensemble:
    """`members` forecast each interval's count, and so the increases of a cumulative one.

    That goes on from its `past`. No quantile exceeds `most`, and those of whole numbers are whole.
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
    joined = possible(_joined(own, target.unit))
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


def _joined(members: Mapping[str, Floats], unit: float) -> Floats:
    """Halfway from their median to the learned member, which on its own is the most accurate."""
    median = _median(np.array([*members.values()]), unit)
    if LEARNED_MEMBER not in members:
        return median
    return _median(np.array([median, members[LEARNED_MEMBER]]), unit)


def _median(counts: Floats, unit: float) -> Floats:
    """Over the members. Between two it is their geometric mean, which neither can spoil."""
    ordered, serving = np.sort(counts, axis=0), np.isfinite(counts).sum(axis=0, keepdims=True)
    low, high = (np.take_along_axis(ordered, (serving - side) // 2, axis=0)[0] for side in (1, 0))
    return np.where(low == high, low, np.sqrt((unit + low) * (unit + high)) - unit)


def _running_totals(quantiles: Floats, ranks: Floats) -> Floats:
    """Ensemble copula coupling: paths that have these quantiles, and move together as `ranks`."""
    paths = [np.interp(rank, LEVELS, own) for rank, own in zip(ranks.T, quantiles, strict=True)]
    return np.asarray(np.quantile(np.cumsum(paths, axis=0), LEVELS, axis=1).T)
