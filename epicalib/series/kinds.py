"""Tell cumulative, new and current counts apart by their shape."""

from typing import Literal

import numpy as np

from epicalib.base.arrays import Floats

Kind = Literal["cumulative", "new", "current"]
_LONGEST_LAG, _REVISED = 22, 0.02  # in rows; the chance that a total falls in one
_ALIKE = 10  # the odds that two columns of a file are of one kind
_SIZES = 4.0 ** np.arange(6)[:, None, None]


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


def follows_as_total(cases: Floats, values: Floats) -> bool:
    """Whether a rising column is likelier a running total than new counts, beside new cases.

    Either way its new counts are negative binomial, around a share of the cases some rows before.
    """
    from scipy.special import gammaln

    known = np.isfinite(cases) & np.isfinite(values)
    cases, values = cases[known].clip(min=0) + 1, values[known]
    earlier = cases[(np.arange(1, len(cases)) - np.arange(_LONGEST_LAG)[:, None]).clip(min=0)]

    def likelihood(counts: Floats) -> float:
        revisions, counts = np.count_nonzero(counts < 0), counts.clip(min=0)
        means = earlier * (counts.sum() + 1) / earlier.sum(axis=1, keepdims=True)
        logs = gammaln(counts + _SIZES) - gammaln(_SIZES)
        logs = logs - gammaln(counts + 1) - _SIZES * np.log1p(means / _SIZES)
        logs -= counts * np.log1p(_SIZES / means)
        return float(logs.sum(axis=2).max() + revisions * np.log(_REVISED))

    return len(values) < 2 or likelihood(np.diff(values)) > likelihood(values[1:]) + np.log(_ALIKE)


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
