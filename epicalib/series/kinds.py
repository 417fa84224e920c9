"""Tell cumulative, new and current counts apart by their shape."""

from typing import Literal

import numpy as np

from epicalib.base.arrays import Floats

Kind = Literal["cumulative", "new", "current"]


def guess_kind(values: Floats) -> Kind:
    """Cumulative counts seldom fall; current ones rise and fall smoothly; new ones jump about.

    Any count that has only risen so far passes for cumulative.
    """
    known = values[np.isfinite(values)]
    if _seldom_falls(known):
        return "cumulative"
    steps = np.diff(known)
    directions = np.sign(steps[steps != 0])
    turns = np.count_nonzero(np.diff(directions)) / max(len(directions) - 1, 1)
    roughness = np.abs(np.diff(steps)).sum() / np.abs(known).sum()
    return "new" if turns > 0.25 and roughness > 0.1 else "current"


def _seldom_falls(known: Floats) -> bool:
    steps = np.diff(known)
    falls = steps[steps != 0] < 0
    if not falls.any():
        return True
    peak = known.max()
    if known[-1] < 0.6 * peak or falls.all():
        return False
    declines = np.convolve(falls, np.ones(5)).max() == 5
    few = falls.sum() <= max(1, 0.15 * falls.size)
    slight = falls.mean() <= 0.4 and -steps[steps < 0].sum() <= 0.1 * peak
    return bool((few or slight) and not declines)
