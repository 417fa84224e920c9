"""How noisy the counts are and how fast the rates drift, estimated along with the fit."""

from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.method.trajectory import FIXED, PRIOR_SD, Trajectory, root_of
from epicalib.analyses.forecast.scoring import TAILS
from epicalib.base.arrays import Floats, Mask

_NOISE, _DRIFT = 0.1, 0.2  # first guesses of their scales, in logarithms
_GUESS_WORTH = 0.25  # in observations: the pull of those guesses on the whole series' scales
_PAST_WORTH = 8.0  # and the pull of the whole series' scales on the window's
_ROUNDS = 10
_SETTLED = 0.05  # a change in the logarithm of a scale that no longer matters


@dataclass(frozen=True)
class Mode:
    """The most probable point, and the weights of its residuals."""

    x: Floats
    weights: Floats
    scales: Floats  # in the window: each quantity's noise, then each parameter's drift


def first_weights(trajectory: Trajectory) -> Floats:
    return 1 / _variances(trajectory, _guesses(trajectory)[trajectory.source], trajectory.counts)


def posterior_mode(trajectory: Trajectory, x: Floats, first_day: int, last_day: int) -> Mode:
    """Improve a fit and its variances in turn. The window's days lie between these, inclusive.

    The variances follow the Fellner-Schall update: each is its residuals' sum of squares over
    their degrees of freedom. The window has its own, which also hold for the days ahead.
    """
    from scipy.linalg import solve_triangular

    source, guesses, counts = trajectory.source, _guesses(trajectory), trajectory.counts
    recent = trajectory.day >= first_day
    seen = (source != FIXED) & (trajectory.day <= last_day)

    def total(values: Floats, rows: Mask) -> Floats:
        return np.bincount(source[rows], values[rows], minlength=len(guesses)).astype(float)

    own, latest, weights = guesses[source], guesses, first_weights(trajectory)
    for _ in range(_ROUNDS):
        residuals, jacobian = trajectory.linearise(x)
        root, roots = root_of(jacobian, weights), np.sqrt(weights)
        whitened = solve_triangular(root, jacobian.T * roots, lower=True, check_finite=False)
        leverage = np.einsum("ij,ij->j", whitened, whitened).clip(max=1)
        # The residuals that remain once the linear model is at its optimum.
        left = residuals - whitened.T @ (whitened @ (residuals * roots)) / roots
        means = np.expm1((np.log1p(counts) + left[: len(counts)]).clip(0, 40))
        variances = _variances(trajectory, own, means)
        squares = (left**2 + leverage / weights) / variances
        trust = np.where(seen, (TAILS + 1) / (TAILS + squares), 1)
        share = own / variances  # the rest is the noise of counting
        sums, freedom = share**2 * trust * left**2, share * (1 - leverage)
        overall = (total(sums, seen) + _GUESS_WORTH * guesses) / (
            total(freedom, seen) + _GUESS_WORTH
        )
        before, latest = latest, total(sums, seen & recent) + _PAST_WORTH * overall
        latest /= total(freedom, seen & recent) + _PAST_WORTH
        own = np.where(recent, latest[source], overall[source])
        weights = trust / _variances(trajectory, own, means)
        x, gain = trajectory.step(x, residuals, jacobian, weights)
        if gain < 1 + len(x) / 50 and np.abs(np.log(latest / before)).max() < 2 * _SETTLED:
            break
    return Mode(x, weights, np.sqrt(latest))


def _guesses(trajectory: Trajectory) -> Floats:
    return np.repeat([_NOISE**2, _DRIFT**2], [len(trajectory.targets), len(trajectory.knots)])


def _variances(trajectory: Trajectory, own: Floats, means: Floats) -> Floats:
    """Of each residual. Counting adds a Poisson variance, which matters for small counts."""
    variances = np.where(trajectory.source == FIXED, PRIOR_SD**2, own)
    variances[: len(means)] += 1 / (1 + means)
    return variances
