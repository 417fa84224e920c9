"""The highest value of the current wave."""

import numpy as np

from epicalib.base.arrays import Floats

_LEAST_RISE, _SIGMAS = np.log(1.25), 3.0  # by both of which a wave stands above its start
_NOISE_WEEKS = 26
_ENDED = np.log(0.5)  # a wave that has fallen so far is over, once the counts rise again


def current_peak(values: Floats, week: int, expected: float = 0) -> int:
    """Return the row of the highest value since the last clear rise began.

    A rise is clear where the means of `week` rows grow by a quarter, and by more than their noise.
    That is estimated from second differences, and is at least Poisson's for whole counts.
    After a wave has halved, it is enough that the highest `expected` value is such a rise.
    """
    week, is_count = min(week, len(values)), not (values % 1).any()
    sums = np.convolve(values.clip(min=0), np.ones(week), "valid")
    sums = sums + (1 if is_count else 0.01 * sums.max() or 1)
    logs = np.log(sums)
    bends = np.abs(np.diff(logs[::-week][:_NOISE_WEEKS], 2))
    sd = 1.4826 * np.median(bends) / np.sqrt(6) if len(bends) else 0
    sds = np.maximum(sd, is_count / np.sqrt(sums))
    rises = np.maximum.accumulate(logs[::-1])[::-1] - logs
    start = np.flatnonzero(rises > np.maximum(_LEAST_RISE, _SIGMAS * np.sqrt(2) * sds))[-1:].sum()
    top = start + int(logs[start:].argmax())
    trough = top + int(logs[top:].argmin())
    if logs[trough] - logs[top] < _ENDED and week * expected > sums[trough] * np.exp(_LEAST_RISE):
        start = trough
    return len(values) - 1 - int(values[start:][::-1].argmax())
