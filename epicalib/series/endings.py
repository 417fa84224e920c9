"""Last rows that are not yet complete, in data that do not show their delays.

The logarithms of the counts follow a smooth trend (an integrated random walk) with weekdays and
noise, whose sizes are learned from the rows themselves. From each of the last rows on, that
predicts the rest, as negative binomial counts. The explanations of what was then reported are
weighed by their posterior odds:

- sound: the trend went on, its growth stopped, or the level fell and stayed there;
- incomplete: ever less of each row is in, or none of it.

The constants were chosen with benchmarks/endings.py.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.series.series import Series

_WINDOW = 63  # rows from which the trend and its errors are learned
_LEAST_ROWS = 5  # before the first that can be judged
_NOISES = np.array([0.04, 0.08, 0.14, 0.23, 0.4, 0.7, 1.3])  # of a row's logarithm, beyond Poisson
_TURNS = np.array([0.04, 0.1, 0.25, 0.6])  # by which the weekly growth rate changes in a week
_WEEKDAYS = 0.5  # the prior standard deviation of a weekday's logarithm
_OUTLIER = 5  # robust standard deviations

# Prior odds against a trend that goes on. The first is above how often ends are incomplete, as
# keeping a false row costs more than losing a true one.
_INCOMPLETE, _FALL, _HALT = 0.25, 0.02, 0.05
_SHARES = np.array([1e-5, 1e-3, 0.004, 0.012, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.6])
_SHARE_A_ROW = 0.65  # a taper over k rows ends below its kth power; a gentler one is a decline
_SURE = 0.8  # the chance that no incomplete row is left

# The trend's error in standard deviations, and its weights under Student's t with 5 degrees.
_ERRORS = np.sinh(np.linspace(-2.5, 2.5, 17))
_WEIGHTS = (1 + _ERRORS**2 / 5) ** -3 * np.hypot(1, _ERRORS)
_WEIGHTS /= _WEIGHTS.sum()


class Ending(NamedTuple):
    rows: int  # the last rows to set aside; 0 if the end is sound
    reason: str  # a short clause; empty if the end is sound


class _Prediction(NamedTuple):
    """Of the rows from a cut on, in logarithms."""

    mean: Floats
    halted: Floats  # the mean, if growth stopped at the cut
    error: Floats  # the trend's standard deviation
    dispersion: Floats  # the inverse of the negative binomial's size


_SOUND = Ending(0, "")


def incomplete_end(series: Series, counts: Floats) -> Ending:
    """Return the last rows that are more likely unreported than real, given each row's new count.

    They are at most 14 days, 3 weekly rows or 2 longer ones. Missing and negative counts are no
    evidence, nor are weekdays on which nothing is usually reported.
    """
    spans = series.days - series.interval_starts
    known = np.flatnonzero(np.isfinite(counts) & (counts >= 0))[-7 * _WINDOW :]
    if np.count_nonzero(counts[known]) < _LEAST_ROWS:
        return _SOUND
    span = float(np.median(spans[known[-_WINDOW:]]))
    unit = _unit(counts[known[-_WINDOW:]])
    if span == 1:
        known = known[~_is_idle(series.days[known], counts[known] / unit)]
    known = known[-_WINDOW:]
    if len(known) <= _LEAST_ROWS:
        return _SOUND
    known = known[~_is_outlier(series.days[known], counts[known] / unit, spans[known], span == 1)]
    days, y = series.days[known], counts[known] / unit

    reach = max(14, 3 * span) if span <= 7 else 2 * span - 7
    is_open = (days > series.days[-1] - reach) & (days >= days[0] + 7)
    most = int(np.count_nonzero(is_open[_LEAST_ROWS:]))
    if not most or not y[-most - 1 :].any():
        return _SOUND
    predictions = _predictions(days, y, spans[known], span, most)
    rows = _incomplete_rows(y, predictions, span)
    if not rows:
        return _SOUND
    first = known[-rows]
    expected = unit * np.exp(predictions[rows - 1].mean).sum()
    aside = int(len(counts) - first)
    return Ending(aside, _reason(counts[known[-rows:]].sum(), expected, aside))


def _unit(counts: Floats) -> float:
    """Return what one case adds: 1, or for rates and shares the least step between values."""
    values = np.unique(counts)
    if len(values) < 2 or (values == values.round()).all():
        return 1.0
    if np.mean(np.trim_zeros(counts) == 0) > 0.1 and values[1] < 0.5 * np.mean(counts[counts > 0]):
        return float(values[1])
    return float(max(np.diff(values).min(), values[-1] / 1e4))


def _is_idle(days: Ints, y: Floats) -> Mask:
    """Mark the weekdays that were mostly 0 in the last four weeks with reports, if not sparse."""
    last = days[np.flatnonzero(y)[-1]]
    recent = (days > last - 28) & (days <= last)
    weekdays = days[recent] % 7
    zeros = np.bincount(weekdays, y[recent] == 0, minlength=7)
    is_idle = (2 * zeros >= np.bincount(weekdays, minlength=7)) & (zeros > 0)
    return is_idle[days % 7] & (y[recent].mean() > 2)


def _running_median(values: Floats) -> Floats:
    padded = np.concatenate([values[2:0:-1], values, values[-2:-4:-1]])
    return np.sort(sliding_window_view(padded, 5))[:, 2]


def _is_outlier(days: Ints, y: Floats, spans: Ints, is_daily: bool) -> Mask:
    """Mark the rare backlogs and holidays, which would hide the usual errors."""
    z = np.log((y + 0.5) / spans)
    if is_daily and len(y) >= 21:
        off = z - _running_median(z)
        for day in range(7):
            own = days % 7 == day
            z[own] -= np.sort(off[own])[own.sum() // 2] if own.any() else 0
    off = z - _running_median(z)
    usual = 1.48 * np.median(np.abs(np.diff(z))) / math.sqrt(2)
    is_far = np.abs(off) > _OUTLIER * np.sqrt(usual**2 + 0.01 + 1 / (_running_median(y) + 0.5))
    is_far[:2] = False
    is_far[-2:] &= (off[-2:] > 0) & (z[-2:] > z[-5:-2].max() + _OUTLIER * usual + 0.5)
    return is_far & (is_far.mean() <= 0.1)


def _predictions(days: Ints, y: Floats, spans: Ints, span: float, most: int) -> list[_Prediction]:
    """Return the predictions of the last 1, 2, ... `most` rows, each from the rows before them.

    One Cholesky factor of the Gaussian process holds them all. Sizes of noise and of turns are
    averaged by their likelihood up to the cut.
    """
    n, z = len(y), np.log((y + 0.5) / spans)
    t = (days - spans / 2 - days[0] + spans[0] / 2) / max(span, 7)
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    weekly = _WEEKDAYS**2 * ((days[:, None] - days) % 7 == 0) * (span == 1)
    noise, turn = (grid.ravel() ** 2 for grid in np.meshgrid(_NOISES, _TURNS))
    # A row's Poisson variance comes from its neighbours, so that a chance low gets no less weight.
    poisson = 1 / (np.maximum(_running_median(y), y / 2) + 1)
    # With z as a last row, the factor's last row holds the standardised one-step errors.
    joint = np.zeros((len(noise), n + 1, n + 1))
    joint[:, :n, :n] = turn[:, None, None] * (early**2 * (late / 2 - early / 6))
    joint[:, :n, :n] += 25 + np.outer(t, t) + weekly
    joint[:, range(n), range(n)] += noise[:, None] + poisson
    joint[:, n, :n] = joint[:, :n, n] = z - z[0]
    joint[:, n, n] = 1e12
    factor = np.linalg.cholesky(joint)
    errors, scales = factor[:, n, :n], factor[:, range(n), range(n)]
    fits = np.cumsum(-np.log(scales) - errors**2 / 2, axis=1)[:, -most - 1 : -1]
    weights = np.exp(fits - fits.max(axis=0))
    weights /= weights.sum(axis=0)

    # By setting, row and cut: what the rows from the cut on add to the mean and to the variance.
    tail = factor[:, n - most : n, n - most : n]
    surprise = np.cumsum((tail * errors[:, None, -most:])[..., ::-1], axis=2)[..., ::-1]
    variance = np.cumsum(tail[..., ::-1] ** 2, axis=2)[..., ::-1]
    means = z[-most:, None] - np.einsum("src,sc->rc", surprise, weights)
    noises = noise @ weights
    variances = np.einsum("src,sc->rc", variance, weights) - noises - poisson[-most:, None]
    week = max(round(7 / span), 1)
    predictions = []
    for rows in range(1, most + 1):
        cut, past = most - rows, n - rows
        mean, trend = means[cut:, cut] + np.log(spans[past:]), variances[cut:, cut].clip(min=1e-4)
        before = slice(max(past - 2 * week, 0), past - week), slice(past - week, past)
        growth = 0.0
        if past >= 2 * week:
            rise, run = (x[before[1]].mean() - x[before[0]].mean() for x in (z, t))
            growth = max(rise / run, 0)
        halted = mean - growth * (t[past:] - t[past - 1])
        predictions.append(_Prediction(mean, halted, np.sqrt(trend), noises[cut] + trend / 10))
    return predictions


@cache
def _explanations(rows: int) -> tuple[Floats, int]:
    """Return the logarithms of each row's share of the trend, and how many are incomplete ends.

    Those come first: tapers, from abrupt to late, and no reports at all. Lasting falls follow.
    """
    along = np.arange(1, rows + 1) / rows
    ends = np.log(_SHARES[_SHARES <= _SHARE_A_ROW**rows])
    tapers = [end * along**power for end in ends for power in ((1, 2, 3) if rows > 1 else (1,))]
    blanks = [np.full(rows, math.log(share)) for share in (1e-9, 1e-3, 0.01)]
    falls = [np.full(rows, math.log(share)) for share in (*_SHARES[_SHARES > 0.02], 0.7, 0.8)]
    return np.array(tapers + blanks + falls), len(tapers + blanks)


def _likelihoods(y: Floats, means: Floats, error: Floats, dispersion: Floats) -> Floats:
    """Return the log probability of each row of y, by explanation and by the trend's error."""
    size = 1 / dispersion
    odds = (means - np.log(size))[:, None, :] + _ERRORS[:, None] * error
    ways = [
        math.lgamma(k + r) - math.lgamma(r) - math.lgamma(k + 1)
        for k, r in zip(y.tolist(), size.tolist(), strict=True)
    ]
    return ways + y * odds - (y + size) * np.log1p(np.exp(odds.clip(max=300)))


def _averaged(logs: Floats) -> Floats:
    """Return the log probabilities, averaged over the trend's error on the last axis."""
    top = logs.max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None]) @ _WEIGHTS)


def _incomplete_rows(y: Floats, predictions: list[_Prediction], span: float) -> int:
    """Return how many rows are incomplete, or 0 if the posterior odds favour a sound end."""
    lengths = np.arange(1, len(predictions) + 1.0)
    prior = lengths ** (-1 if span == 1 else -3)
    prior /= prior.sum()
    incomplete, sound, stepwise = np.zeros(len(prior)), np.zeros(len(prior)), 0.0
    for at, (mean, halted, error, dispersion) in enumerate(predictions):
        shares, count = _explanations(at + 1)
        means = np.vstack([mean + shares, halted, mean])
        each = _likelihoods(y[-at - 1 :], means, error, dispersion)
        # A trend that goes on predicts each row from all those before it.
        stepwise += float(_averaged(each[-1:, :, 0])[0])
        factors = _averaged(each[:-1].sum(axis=2)) - stepwise
        incomplete[at] = np.logaddexp.reduce(factors[:count]) + math.log(
            _INCOMPLETE * prior[at] / count
        )
        fall = np.logaddexp.reduce(factors[count:-1]) + math.log(_FALL / (len(shares) - count))
        sound[at] = np.logaddexp(fall, factors[-1] + math.log(_HALT))
    total = np.logaddexp.reduce(incomplete)
    if total < np.logaddexp.reduce(sound, initial=0):
        return 0
    return int(np.searchsorted(np.cumsum(np.exp(incomplete - total)), _SURE)) + 1


def _reason(reported: float, expected: float, rows: int) -> str:
    def about(value: float) -> str:
        return f"{float(f'{value:.2g}'):,.10g}"

    if reported == 0:
        held = "it is 0" if rows == 1 else "they are zeros"
    else:
        figure = f"{reported:,.0f}" if reported >= 10 else about(reported)
        held = f"{'it holds' if rows == 1 else 'they hold'} {figure}"
    return f"{held}, where about {about(expected)}{' in all' * (rows > 1)} were expected"
