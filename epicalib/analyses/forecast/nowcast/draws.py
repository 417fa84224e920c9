"""Draws of what each row will come to: the model's, conditioned on the row's own report."""

import numpy as np

from epicalib.analyses.forecast.method.paths import DRAWS, Futures
from epicalib.analyses.forecast.nowcast.pending import SHARED
from epicalib.base.arrays import Floats
from epicalib.problems.problem import Problem
from epicalib.series.ahead import recent_interval

_TAILS = 5.0  # degrees of freedom, of the error of a share
_REAL_FALL = 0.04  # the chance that a week or month which is set aside was complete after all
_VAGUE = 0.3  # the SD of a count's logarithm, where there is no model


def final_counts(problem: Problem, futures: Futures | None, rng: np.random.Generator) -> Floats:
    """Return the rows from the first open one on, in the shape (draws, rows, quantities).

    By Matheron's rule, each draw moves to a noisy copy of the report over its share, by the part of
    the variance that is not that copy's. A row that is set aside is only kept above its report.
    """
    if not (pending := problem.pending):
        return np.zeros((DRAWS, 0, len(problem.kinds)))
    own = slice(pending.is_open.any(axis=1).argmax(), None)
    reported, expected, share = problem.increases[own], pending.expected[own], pending.usable_share
    shape = DRAWS, *expected.shape
    means, drawn = futures.present(len(expected), rng) if futures else (np.nan, np.nan)
    is_drawn = np.isfinite(drawn)
    drawn = np.where(is_drawn, drawn, expected * rng.lognormal(0, _VAGUE, shape))
    noise = np.var(drawn - np.where(is_drawn, means, expected), axis=0) + 1e-12
    counting, doubting = (each[own] for each in pending.variances(problem.units))
    errors = SHARED**0.5 * rng.standard_normal((DRAWS, 1, 1))
    errors = errors + (1 - SHARED) ** 0.5 * rng.standard_normal(shape)
    errors *= np.sqrt((_TAILS - 2) / rng.chisquare(_TAILS, (DRAWS, 1, 1)))
    copy = reported / share[own] + np.sqrt(doubting) * errors
    copy += np.sqrt(counting) * rng.standard_normal(shape)
    drawn += np.nan_to_num((copy - drawn) * noise / (noise + counting + doubting))
    least = reported / np.maximum(pending.share + 3 * pending.doubt, 1)[own]
    is_open = np.broadcast_to(pending.is_open[own], shape).copy()
    if recent_interval(problem.series) > 1:
        is_open[: round(_REAL_FALL * DRAWS)] &= (pending.share > 0)[own] | (reported == 0)
    return np.where(is_open, np.maximum(drawn, least), reported)
