"""What the learned member sees of weekly series. All of it is on the scale of log(count + 1)."""

import numpy as np

from epicalib.base.arrays import Floats

HORIZONS = 6
YEAR = 365.2425 / 7  # weeks
_YEARS_AGO = np.array([52, 104, 157, 209])  # in weeks
_LAGS = np.array([1, 2, 3, 4, 5, 6, 8, 10, 13, 17])
_GROUP_LAGS = np.array([1, 2, 3, 4, 6, 9])
_AROUND = np.array([-8, -4, -2, -1, *range(1, HORIZONS + 1), 9])  # this week of an earlier year
_HOLIDAYS = np.arange(-HORIZONS, 5)  # weeks from New Year at which they may bear on a forecast
WEEKS = int(_YEARS_AGO[-1] - _AROUND[0]) + 1


def features(logs: Floats, week: Floats | float) -> Floats:
    """From (..., groups, WEEKS) to (..., groups, features). A series is NaN until it starts.

    `week` (...) counts from any New Year to the series' end. It is NaN without a calendar.
    """
    known = ~np.isnan(logs[..., ::-1])  # from here on, the last axis counts weeks ago
    length = known.sum(axis=-1, keepdims=True)
    y = np.where(known, logs[..., ::-1], np.take_along_axis(logs, WEEKS - length, axis=-1))
    now, rough = y[..., :1], roughness(logs)[..., None]
    # Small counts say little of growth, so they weigh little among the groups.
    weight = 1 / (0.05 + np.exp(-y[..., :4].mean(axis=-1, keepdims=True)))
    several = logs.shape[-2] > 1

    def together(values: Floats, weights: Floats = weight) -> Floats:
        mean = (weights * values).sum(axis=-2, keepdims=True)
        mean /= weights.sum(axis=-2, keepdims=True) + 1e-9
        return np.broadcast_to(several * mean, values.shape)

    wave = _wave(y, known)
    years, seasons = _seasons(y, known)
    steps = y[..., :26] - y[..., 1:27]
    common = together(steps)
    recent = y[..., :1] - y[..., 2:3]
    parts = [
        now / 4,
        np.exp(-now / 2),
        np.log(length) / 3,
        1 / length,
        now - y[..., _LAGS],
        np.tanh(steps[..., :3] / (2 * rough)),
        np.log(rough),
        np.log(0.02 + np.abs(np.diff(steps[..., :7])).mean(axis=-1, keepdims=True)),
        _correlation(steps[..., 1:], steps[..., :-1]),
        wave,
        years,
        seasons,
        np.full_like(now, np.log(logs.shape[-2]) / 2),
        together(now - y[..., _GROUP_LAGS]),
        np.sqrt(together((recent - together(recent)) ** 2)),
        together(np.log(rough)),
        _correlation(steps, common),
        together(_correlation(steps, common)),
        together(wave),
        together(seasons, weight * years),
        np.broadcast_to(_near_new_year(week), (*now.shape[:-1], len(_HOLIDAYS))),
    ]
    return np.concatenate(parts, axis=-1, dtype=np.float32).clip(-6, 6)


def roughness(logs: Floats) -> Floats:
    """The size of a change that noise alone would make: seen of late, and from counting."""
    bends = np.abs(np.diff(logs[..., -18:], 2))
    seen = (np.nansum(bends, axis=-1) + 0.3) / (np.isfinite(bends).sum(axis=-1) + 1)
    counting = np.exp(-np.fmax(logs[..., -2], logs[..., -1])) / 2
    return np.asarray(np.sqrt(0.002 + seen**2 / 4 + counting))


def _near_new_year(week: Floats | float) -> Floats:
    """Around it, schools close and reports lag in much of the world."""
    since = (np.asarray(week)[..., None, None] + YEAR / 2) % YEAR - YEAR / 2
    return np.asarray(np.fmax(1 - np.abs(since - _HOLIDAYS), 0))


def _wave(y: Floats, known: Floats) -> Floats:
    """Where the series stands among its peaks and troughs, and how much of a wave is spent."""
    now, smooth = y[..., :1], (y[..., :-2] + y[..., 1:-1] + y[..., 2:]) / 3
    counts = np.where(known, np.exp(y), 0).cumsum(axis=-1)
    quarters = counts[..., 13:] - counts[..., :-13]
    had_year = known[..., 45:46]
    parts = [
        now - y[..., :13].max(axis=-1, keepdims=True),
        now - smooth[..., :52].max(axis=-1, keepdims=True),
        now - smooth[..., :52].min(axis=-1, keepdims=True),
        now - smooth[..., :20].min(axis=-1, keepdims=True),
        now - y[..., :52].mean(axis=-1, keepdims=True),
        smooth[..., :26].argmax(axis=-1, keepdims=True) / 8,
        np.log(counts[..., 25:26]) - now - 3,
        had_year * (now - smooth[..., 26:].max(axis=-1, keepdims=True)),
        had_year
        * np.log(counts[..., 12:13] / (1 + quarters[..., 13:].max(axis=-1, keepdims=True))),
        had_year
        * np.log(counts[..., 19:20] * known.sum(-1, keepdims=True) / counts[..., -1:] / 52),
    ]
    return np.concatenate(parts, axis=-1) / 2


def _seasons(y: Floats, known: Floats) -> tuple[Floats, Floats]:
    """How many earlier years there are; and their course around this week, and their likeness."""
    has = known[..., _YEARS_AGO + 1, None]
    years = has.sum(axis=-2)
    then = y[..., _YEARS_AGO, None]
    changes = y[..., _YEARS_AGO[:, None] - _AROUND] - then

    def mean(values: Floats) -> Floats:
        return np.asarray((has * values).sum(axis=-2) / np.maximum(years, 1))

    course = mean(changes)
    scatter = np.sqrt(mean((changes - course[..., None, :])[..., 7:8] ** 2))
    monthly = np.where(known[..., 4::2], y[..., :-4:2] - y[..., 4::2], 0)
    paired = known[..., 56::2]
    likeness = _correlation(monthly[..., :-26] * paired, monthly[..., 26:])
    parts = [course, scatter, mean(y[..., :1, None] - then) / 2, likeness]
    return years / 2, np.concatenate(parts, axis=-1)


def _correlation(a: Floats, b: Floats) -> Floats:
    """Around 0, along the last axis, which is kept."""
    ab, aa, bb = ((u * v).sum(axis=-1, keepdims=True) for u, v in ((a, b), (a, a), (b, b)))
    return np.asarray(ab / np.sqrt(aa * bb + 1e-4))
