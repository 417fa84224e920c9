"""Last rows that are not yet complete, in data that do not show their delays.

The logarithms of the counts follow a smooth trend (an integrated random walk) with weekdays and
noise, whose sizes are learned from the rows themselves. From each of the last rows on, that
predicts the rest, as negative binomial counts. The explanations of what was then reported are
weighed by their posterior odds:

- sound: the trend went on, it turned, or the level fell and stayed there;
- incomplete: ever less of each row is in, or none of it.

The constants were chosen with benchmarks/endings.py.
"""

import math
from datetime import date
from functools import cache
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.series.series import Series

_WINDOW = 56  # rows from which the trend and its errors are learned
_LEAST_ROWS = 5  # before the first that can be judged
_NOISES = np.array([0.04, 0.09, 0.16, 0.28, 0.5, 1.1])  # of a row's logarithm, beyond Poisson
_SWINGS = np.array([0.02, 0.06, 0.18, 0.54])  # by which the weekly growth rate changes in a week
_WEEKDAYS = 0.5  # the prior standard deviation of a weekday's logarithm
_SPARSE = 2  # cases a row, up to which zeros are no sign of a day without reports
_OUTLIER = 5  # robust standard deviations

# Prior odds against a trend that goes on. Those of an incomplete end are set high, as keeping a
# false row costs more than losing a true one.
_LATE_DAYS, _PARTIAL_PERIOD, _FALL, _TURN = 0.1, 0.4, 0.01, 0.01
_DECLINES = np.array([0, 0.04, 0.08, 0.13])  # a day, after a turn
_FAST = 0.1  # a day: growth beyond that is soon over
_MIRRORED = np.array([0, 0, 0.15, 0.4])  # the shares of such growth, that a decline may add
_PRECEDENT = 30  # by which each earlier fall that was as deep, and lasted, divides the odds
_AS_DEEP = 0.75  # of the last fall, in logarithms
# Of what was expected without growth: a last day, or longer row, above that reads as no decline.
_SHORT_DAY, _SHORT_PERIOD = 0.82, 0.95
_SHARES = np.array([1e-3, 0.004, 0.012, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.5, 0.6, 0.75])
_BLANKS = (1e-9, 1e-3, 0.01)  # shares that amount to no report
_SHARE_A_ROW = 0.65  # a taper over k rows ends below its kth power; a gentler one is a decline
_SURE = 0.9  # the chance that no incomplete day is left; of longer rows, the median is taken

# The trend's error in standard deviations, and its weights under Student's t with 8 degrees.
_ERRORS = np.sinh(np.linspace(-2.5, 2.5, 17))
_WEIGHTS = (1 + _ERRORS**2 / 8) ** -4.5 * np.hypot(1, _ERRORS)
_WEIGHTS /= _WEIGHTS.sum()


class Ending(NamedTuple):
    rows: int  # the last rows to set aside; 0 if the end is sound
    reason: str  # a short clause; empty if the end is sound
    expected: float = 0  # in all of those rows, where the trend has told


class _Prediction(NamedTuple):
    """Of the rows from a cut on, in logarithms."""

    mean: Floats
    halted: Floats  # the mean, if growth stopped at the cut
    error: Floats  # the trend's standard deviation
    dispersion: Floats  # the inverse of the negative binomial's size


_SOUND, _RUNNING = Ending(0, ""), Ending(1, "that period is not over")


def incomplete_end(series: Series, counts: Floats, are_completed: bool = False) -> Ending:
    """Return the last rows that are more likely unreported than real, given each row's new count.

    They are at most 14 days, 3 weekly rows or 2 longer ones. Missing and negative counts are no
    evidence, nor are weekdays on which nothing is usually reported. Counts that `are_completed` by
    their known delays must fall further.
    """
    today = series.day(date.today().isoformat()) if series.calendar else np.nan
    is_running = ((series.interval_starts < today) & (today <= series.days))[-1:].any()
    return max(_low_end(series, counts, are_completed), _RUNNING if is_running else _SOUND)


def _low_end(series: Series, counts: Floats, are_completed: bool) -> Ending:
    days, spans = series.days, series.days - series.interval_starts
    known = np.flatnonzero(np.isfinite(counts) & (counts >= 0))[-7 * _WINDOW :]
    if np.count_nonzero(counts[known]) < _LEAST_ROWS:
        return _SOUND
    span, unit = float(np.median(spans[known[-_WINDOW:]])), _unit(counts[known[-_WINDOW:]])
    y = counts / unit
    used = (known[~_is_idle(days[known], y[known])] if span == 1 else known)[-_WINDOW:]
    reach = max(14, 3 * span) if span <= 7 else 2 * span - 7
    is_open = days > days[-1] - reach
    # Zeros that began before the rows that may be set aside are real.
    if len(used) <= _LEAST_ROWS or not y[used[max(is_open[used].argmax() - 1, 0) :]].any():
        return _SOUND
    short = _SHORT_DAY if span == 1 or are_completed else _SHORT_PERIOD
    recent = np.trim_zeros(y[used])[-14 if span == 1 else -5 :]
    if np.count_nonzero(recent == 0) > 1 or recent.mean() <= _SPARSE:
        expected = _in_long_silence(y[known], 14 if span == 1 else 4)
        rows = known[len(known) - len(expected) :]
    elif _has_dropped(y[used] / spans[used], _week(days[used], span), are_completed):
        used = used[~_is_outlier(days[used], y[used], spans[used], span == 1)]
        can_be = (is_open[used] & (days[used] >= days[used[0]] + 7))[_LEAST_ROWS:]
        # A short past can overrule no more than a quarter of the rows, unless they are zeros.
        zeros = len(used) - len(np.trim_zeros(y[used], "b"))
        most = min(int(can_be.sum()), max(len(used) // 4, zeros))
        expected = _in_low_rows(days[used], y[used], spans[used], span, most, short)
        rows = used[len(used) - len(expected) :]
    else:
        return _SOUND
    if not len(rows) or not is_open[rows[0]]:
        return _SOUND
    aside, reported = len(counts) - int(rows[0]), counts[known[known >= rows[0]]].sum()
    total = unit * float(expected.sum())
    return Ending(aside, _reason(reported, total), total)


def _in_long_silence(y: Floats, recent: int) -> Floats:
    """Return the expected counts of closing zeros that last far longer than the recent gaps.

    Nothing else tells of an incomplete end where zeros are common.
    """
    before = np.trim_zeros(y, "b")
    gap = np.diff(np.flatnonzero(before[-3 * recent :])).max(initial=1) - 1
    closing, level = len(y) - len(before), before[-recent:].mean()
    is_steady = before[-recent // 2 :].mean() > max(_SPARSE, level / 2)
    return np.full(closing if is_steady and closing > 1.5 * gap + 2 else 0, level)


def _in_low_rows(
    days: Ints, y: Floats, spans: Ints, span: float, most: int, short: float
) -> Floats:
    """Return the expected counts of the incomplete rows among the last `most`, if there are any."""
    if not most:
        return np.zeros(0)
    predictions = _predictions(days, y, spans, span, most)
    rows, log_odds = _weighed(y, predictions, span)
    is_short = y[-1] < short * math.exp(predictions[rows - 1].halted[-1])
    if not is_short or log_odds < math.log(_PRECEDENT) * _precedents(y, rows, _week(days, span)):
        return np.zeros(0)
    expected = np.exp(predictions[rows - 1].mean)
    return expected[np.argmax(y[-rows:] < expected) :]


def _has_dropped(rates: Floats, week: int, are_completed: bool) -> bool:
    """Return whether the last row is below the like rows before it. Most calls end here."""
    before = rates[-1 - week :: -week][: 3 if week == 1 else 2]
    share = 0.6 if week > 1 else 0.9 if are_completed else 1
    return bool(rates[-1] < share * before.max(initial=0))


def _unit(counts: Floats) -> float:
    """Return what one case adds: 1, or for rates and shares the least step between values."""
    values = np.unique(counts)
    if len(values) < 2 or (values == values.round()).all():
        return 1.0
    if np.mean(np.trim_zeros(counts) == 0) > 0.1 and values[1] < 0.5 * np.mean(counts[counts > 0]):
        return float(values[1])
    return float(max(np.diff(values).min(), values[-1] / 1e4))


def _is_idle(days: Ints, y: Floats) -> Mask:
    """Mark the weekdays that were mostly 0 in the last four weeks with reports, and held little."""
    last = days[np.flatnonzero(y)[-1]]
    recent = (days > last - 28) & (days <= last)
    weekdays = days[recent] % 7
    zeros = np.bincount(weekdays, y[recent] == 0, minlength=7)
    is_idle = (2 * zeros >= np.bincount(weekdays, minlength=7)) & (zeros > 0)
    is_regular = y[recent][is_idle[weekdays]].sum() < 0.05 * y[recent].sum()
    return is_idle[days % 7] & (y[recent].mean() > _SPARSE and is_regular)


def _week(days: Ints, span: float) -> int:
    """Return the rows in a week, or 1 for longer rows."""
    return len(set((days % 7).tolist())) if span == 1 else 1


def _running_median(values: Floats) -> Floats:
    near = values.take(np.arange(len(values))[:, None] + np.arange(-2, 3), mode="clip")
    return np.sort(near)[:, 2]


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
    return is_far & (is_far.mean() <= 0.1)


def _predictions(days: Ints, y: Floats, spans: Ints, span: float, most: int) -> list[_Prediction]:
    """Return the predictions of the last 1, 2, ... `most` rows, each from the rows before them.

    One Cholesky factor of the Gaussian process holds them all. Sizes of noise and of swings are
    averaged by their likelihood up to the cut.
    """
    n, z = len(y), np.log((y + 0.5) / spans)
    t = (days - spans / 2 - days[0] + spans[0] / 2) / max(span, 7)
    early, late = np.minimum.outer(t, t), np.maximum.outer(t, t)
    weekly = _WEEKDAYS**2 * ((days[:, None] - days) % 7 == 0) * (span == 1)
    noise, swing = (grid.ravel() ** 2 for grid in np.meshgrid(_NOISES, _SWINGS))
    poisson = 1 / np.sqrt((_running_median(y) + 0.5) * (y + 0.5))
    # With z as a last row, the factor's last row holds the standardised one-step errors.
    fixed, smooth = np.zeros((2, n + 1, n + 1))
    fixed[:n, :n] = 25 + np.outer(t, t) + weekly  # the first level and growth rate are vague
    fixed[n] = fixed[:, n] = np.r_[z - z[0], 1e12]
    smooth[:n, :n] = early**2 * (late / 2 - early / 6)
    joint = swing[:, None, None] * smooth
    joint += fixed
    joint[:, np.arange(n), np.arange(n)] += noise[:, None] + poisson
    factor = np.linalg.cholesky(joint)
    errors, scales = factor[:, n, :n], factor.diagonal(axis1=1, axis2=2)[:, :n]
    fits = np.cumsum(-np.log(scales) - errors**2 / 2, axis=1)[:, -most - 1 : -1]
    weights = np.exp(fits - fits.max(axis=0))
    weights /= weights.sum(axis=0)

    # By setting, row and cut: what the rows from the cut on add to the mean and to the variance.
    tail = factor[:, n - most : n, n - most : n]
    surprise = np.cumsum((tail * errors[:, None, -most:])[..., ::-1], axis=2)[..., ::-1]
    variance = np.cumsum(tail[..., ::-1] ** 2, axis=2)[..., ::-1]
    means = z[-most:, None] - np.einsum("src,sc->rc", surprise, weights)
    noises = np.exp(np.log(noise) @ weights)
    variance -= noise[:, None, None] + poisson[-most:, None]
    variances = np.exp(np.einsum("src,sc->rc", np.log(variance.clip(min=1e-4)), weights))
    week = _week(days, span)
    predictions = []
    for rows in range(1, most + 1):
        cut, past = most - rows, n - rows
        mean, trend = means[cut:, cut] + np.log(spans[past:]), variances[cut:, cut]
        apart = week * min(past // week - 1, 3)
        last, earlier = slice(past - week, past), slice(past - week - apart, past - apart)
        rise, run = (x[last].sum() - x[earlier].sum() for x in (z, t))
        halted = mean - (max(rise / run, 0) if apart > 0 else 0) * (t[past:] - t[past - 1])
        predictions.append(_Prediction(mean, halted, np.sqrt(trend), noises[cut] + trend / 10))
    return predictions


@cache
def _explanations(rows: int) -> tuple[Floats, Floats, Floats]:
    """Return each row's log share of the trend, and the log priors of incomplete ends and falls.

    Incomplete ends come first. Tapers, from steady to late, end at an evenly distributed share.
    """
    along = np.arange(1, rows + 1) / rows
    ends = _SHARES[: max(np.count_nonzero(_SHARE_A_ROW**rows >= _SHARES), 2)]
    powers = (1, 2, 3) if rows > 1 else (1,)
    tapers = [math.log(end) * along**power for end in ends for power in powers]
    widths = np.repeat(np.gradient(ends), len(powers))
    falls = _SHARES[_SHARES > 0.02]
    levels = np.log([*_BLANKS, *falls])[:, None] * np.ones(rows)
    incomplete = np.r_[0.75 * widths / widths.sum(), np.full(len(_BLANKS), 0.25 / len(_BLANKS))]
    return np.vstack([tapers, levels]), np.log(incomplete), np.log(falls / falls.sum())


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


def _weighed(y: Floats, predictions: list[_Prediction], span: float) -> tuple[int, float]:
    """Return how many rows are incomplete if any are, and the log posterior odds that any are."""
    lengths = np.arange(1, len(predictions) + 1.0)
    prior = lengths ** (-1 if span == 1 else -3)
    prior /= prior.sum()
    incomplete, sound, stepwise = np.zeros(len(prior)), np.zeros(len(prior)), 0.0
    for at, (mean, halted, error, dispersion) in enumerate(predictions):
        shares, ends, falls = _explanations(at + 1)
        # The faster the growth, the sooner it must end, and the faster the decline may be.
        growth = max((mean[-1] - halted[-1]) / (at + 1) - _FAST * min(span, 7), 0)
        declines = _DECLINES * min(span, 7) + _MIRRORED * growth
        turned = halted - declines[:, None] * lengths[: at + 1]
        means = np.vstack([mean + shares, turned, mean])
        each = _likelihoods(y[-at - 1 :], means, error, dispersion)
        # A trend that goes on predicts each row from all those before it.
        stepwise += float(_averaged(each[-1:, :, 0])[0])
        factors = _averaged(each[:-1].sum(axis=2)) - stepwise
        incomplete[at] = np.logaddexp.reduce(factors[: len(ends)] + ends)
        fall = np.logaddexp.reduce(factors[len(ends) : len(shares)] + falls) + math.log(_FALL)
        turn = np.logaddexp.reduce(factors[len(shares) :]) + math.log(_TURN / len(_DECLINES))
        sound[at] = np.logaddexp(fall, turn + growth * 7 / min(span, 7))
    incomplete += np.log(prior * (_LATE_DAYS if span == 1 else _PARTIAL_PERIOD))
    total = np.logaddexp.reduce(incomplete)
    chances = np.cumsum(np.exp(incomplete - total))
    rows = int(np.searchsorted(chances, _SURE if span == 1 else 0.5)) + 1
    return rows, float(total - np.logaddexp.reduce(sound, initial=0))


def _precedents(y: Floats, rows: int, week: int) -> float:
    """Return how many earlier falls were about as deep as the last rows', and lasted."""
    lag, z = min(week * math.ceil(rows / week), len(y) - 1), np.log(y + 0.5)
    at = np.arange(lag, len(y) - rows - week)
    chance = np.sqrt(1 / (y[at] + 0.5) + 1 / (y[at - lag] + 0.5))
    is_deep = z[at] - z[at - lag] + chance / 2 < _AS_DEEP * (z[-1] - z[-1 - lag])
    lasted = z[at + week] < (z[at] + z[at - lag]) / 2
    return np.count_nonzero(is_deep & lasted) / lag


def _reason(reported: float, expected: float) -> str:
    def about(value: float) -> str:
        return f"{float(f'{value:.2g}'):,.10g}"

    figure = f"{reported:,.0f}" if reported >= 10 else about(reported)
    return f"the reports come to {figure} where about {about(expected)} were expected"
