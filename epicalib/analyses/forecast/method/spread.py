"""How noisy the counts are and how fast the rates drift, estimated along with the fit."""

from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.method.course import FIXED, PRIOR_SD, Course, root_of
from epicalib.base.arrays import Floats, Mask

TAILS = 4.0  # degrees of freedom of Student's t, for noise and drift alike
_NOISE, _DRIFT = 0.1, 0.2  # first guesses of their scales, in logarithms
_GUESS_WORTH = 0.25  # in observations: the pull of those guesses on the whole series' scales
_PAST_WORTH = 8.0  # and the pull of the whole series' scales on the window's
_ROUNDS = 10


@dataclass(frozen=True)
class Settled:
    """A fit, and the weights of its residuals."""

    x: Floats
    weights: Floats
    scales: Floats  # in the window: each quantity's noise, then each parameter's drift
    usual: Floats  # the same over the whole series


def first_weights(course: Course) -> Floats:
    return 1 / _variances(course, _guesses(course)[course.source])


def settle(course: Course, x: Floats, first_day: int, last_day: int) -> Settled:
    """Improve a fit and its variances in turn. The window's days lie between these, inclusive.

    The variances follow the Fellner-Schall update: each is its residuals' sum of squares over
    their degrees of freedom. The window has its own, which also hold for the days ahead.
    """
    from scipy.linalg import solve_triangular

    source, guesses = course.source, _guesses(course)
    recent = course.day >= first_day
    seen = (source != FIXED) & (course.day <= last_day)

    def total(values: Floats, rows: Mask) -> Floats:
        return np.bincount(source[rows], values[rows], minlength=len(guesses)).astype(float)

    own = guesses[source]
    weights = 1 / _variances(course, own)
    for _ in range(_ROUNDS):
        residuals, jacobian = course.linearise(x)
        scaled = jacobian.T * np.sqrt(weights)
        whitened = solve_triangular(root_of(scaled @ scaled.T), scaled, lower=True)
        leverage = (whitened**2).sum(axis=0).clip(max=1)
        # The residuals that remain once the linear model is at its optimum.
        left = residuals - whitened.T @ (whitened @ (residuals * np.sqrt(weights))) / np.sqrt(
            weights
        )
        variances = _variances(course, own)
        squares = (left**2 + leverage / weights) / variances
        trust = np.where(seen, (TAILS + 1) / (TAILS + squares), 1)
        share = own / variances  # the rest is the noise of counting
        sums, freedom = share**2 * trust * left**2, share * (1 - leverage)
        overall = (total(sums, seen) + _GUESS_WORTH * guesses) / (
            total(freedom, seen) + _GUESS_WORTH
        )
        latest = (total(sums, seen & recent) + _PAST_WORTH * overall) / (
            total(freedom, seen & recent) + _PAST_WORTH
        )
        own = np.where(recent, latest[source], overall[source])
        weights = trust / _variances(course, own)
        x = course.step(x, residuals, jacobian, weights)
    return Settled(x, weights, np.sqrt(latest), np.sqrt(overall))


def _guesses(course: Course) -> Floats:
    return np.repeat([_NOISE**2, _DRIFT**2], [len(course.targets), len(course.knots)])


def _variances(course: Course, own: Floats) -> Floats:
    """Of each residual. Counting adds a Poisson variance, which matters for small counts."""
    variances = np.where(course.source == FIXED, PRIOR_SD**2, own)
    variances[: len(course.counts)] += 1 / (1 + course.counts)
    return variances
