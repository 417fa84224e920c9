"""The share of its final count that a row of one age has, from what earlier rows had at that age.

Arrays have the shape (groups, snapshots).
"""

import numpy as np

from epicalib.base.arrays import Floats, Ints

_HALF_WEIGHT = 5.0  # the count at which a revision weighs half
_MOST_COMPLETE = 1.5  # a report beyond this multiple of its final value is a mishap
_MEMORIES = 1.0, 1 / 3, 1 / 9  # of the snapshots, over which a weight may fall by a factor of e
_INERTIA = 0.1  # a shorter one must foresee clearly better: by 12% for a third
_OTHERS_WORTH = 1.0  # in revisions: the pull of all groups on the variance of one
_FIRST_DOUBT = 0.3  # of the share that is in, or out: the error of one more, imagined, revision
_TINY = 1e-12


def completeness(then: Floats, final: Floats, weekdays: Ints) -> tuple[Floats, Floats]:
    """Return each group's expected share, and its predictive variance beyond that of counting.

    A group is drawn towards the median of all by empirical Bayes: far where they are alike or its
    own shares scatter, and otherwise hardly.
    """
    usable = np.isfinite(then) & (final > 0)
    if not (seen := usable.any(axis=1)).any():
        return np.ones(len(then)), np.zeros(len(then))
    final = np.where(usable, final, 1)
    weights = usable * final / (final + _HALF_WEIGHT)
    shares = np.where(usable, then / final, 1).clip(max=_MOST_COMPLETE)
    shares = _on_this_weekday(shares, weights, weekdays)
    recent = weights * _recency(shares, weights)
    own, total = _mean(shares, recent), recent.sum(axis=1) + _TINY
    number = total**2 / ((recent**2).sum(axis=1) + _TINY)
    squares = _mean((shares - own[:, None]) ** 2, recent) * number
    # A few revisions cannot show that a share is always small.
    inside = np.maximum(own, 1 / number.clip(min=1))
    squares += (_FIRST_DOUBT * np.minimum(inside, np.abs(1 - own))) ** 2
    usual = np.median((squares / number.clip(min=1))[seen])
    within = (squares + _OTHERS_WORTH * usual) / (number + _OTHERS_WORTH)
    # One more group, which is never revised, keeps a single group's few revisions in doubt.
    common = np.median(np.r_[own[seen], 1])
    between = np.mean((np.r_[own[seen], 1] - common) ** 2) + _TINY
    credibility = number * between / (number * between + within + _TINY) * seen
    share = np.where(within > 0, common + credibility * (own - common), np.where(seen, own, common))
    counting = np.abs(own * (1 - own)) * _mean(1 / final, recent)
    doubt = (within - counting).clip(min=0) + (1 - credibility) * between
    return share.clip(min=0), doubt.round(9)


def _mean(values: Floats, weights: Floats) -> Floats:
    return np.asarray((weights * values).sum(axis=1) / (weights.sum(axis=1) + _TINY))


def _on_this_weekday(shares: Floats, weights: Floats, weekdays: Ints) -> Floats:
    """Return the shares as on the latest snapshot's weekday, as far as the weekdays differ."""
    errors, days = (shares - _mean(shares, weights)[:, None]).ravel(), weekdays.ravel()
    totals = np.bincount(days, weights.ravel(), 7) + _TINY
    effects = np.bincount(days, weights.ravel() * errors, 7) / totals
    if np.count_nonzero(known := totals > 0.1) < 2 or totals.sum() < 2 * known.sum():
        return shares
    within = weights.ravel() @ (errors - effects[days]) ** 2 / (totals.sum() - known.sum())
    between = max(np.mean((effects**2 - within / totals)[known]), 0)
    effects *= between / (between + within / totals + _TINY)
    return np.asarray(shares - effects[weekdays] + effects[0])


def _recency(shares: Floats, weights: Floats) -> Floats:
    """Return weights for the snapshots, by the memory that best foresaw each from those before."""
    count = shares.shape[1]
    gaps = np.arange(count) - np.arange(count)[:, None]

    def error(memory: float) -> float:
        kernel = np.exp(-np.abs(gaps) / (memory * count)) * (gaps > 0)
        total = weights @ kernel
        foreseen = (weights * shares) @ kernel / (total + _TINY)
        squares = (weights * (total > _TINY) * (shares - foreseen) ** 2).sum()
        return float(squares * memory**-_INERTIA)

    return np.exp(-np.arange(count)[::-1] / (min(_MEMORIES, key=error) * count))
