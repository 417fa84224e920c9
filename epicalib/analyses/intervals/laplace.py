"""The Laplace approximation: normal draws around the best fit, checked against the loss itself.

Where they fail that check, short chains that start from them take their place.
"""

from collections.abc import Callable

import numpy as np

from epicalib.analyses.intervals.assumptions import refuse_unsound
from epicalib.analyses.intervals.posterior import Posterior
from epicalib.analyses.intervals.region import ConfidenceRegion
from epicalib.base import limits
from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import InputError, listed
from epicalib.fitting.identifiability import not_pinned_down
from epicalib.samplers.chains import sample
from epicalib.samplers.mixture import square_root

_MOST_OUTSIDE = 0.05  # the share of draws that may pass a bound
_NEAR_ENOUGH = 0.9  # the effective share of the draws, under their importance weights
_BUDGET, _RHAT = 1_000_000, 1.04  # for chains: many short ones cost the least
_ADVICE = ": use uncertainty: mcmc"


class Untrusted(Exception):
    """Why there are no draws, as a clause with its remedy."""


def laplace_draws(
    region: ConfidenceRegion, known: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """Points in search units, about `count` or more. `known` holds other fits."""
    _refuse_without_likelihood(region)
    likelihood, space = region.likelihood, region.space
    if (loose := not_pinned_down(region.information)[0]).any():
        raise Untrusted(f"the data do not pin down {_names(region, loose)}{_ADVICE}")
    x, log_density = _normal_draws(region, count, rng)
    outside = (x < space.box[0]) | (x > space.box[1])
    inside = ~outside.any(axis=1)
    outside[:, likelihood.noise_at] = False  # a dispersion on its bound is Poisson's
    if outside.any(axis=1).mean() > _MOST_OUTSIDE:
        near = _names(region, outside.sum(axis=0) == outside.sum(axis=0).max())
        raise Untrusted(f"the estimate of {near} is at or near a bound{_ADVICE}")

    posterior = Posterior(likelihood.problem, region.steps, _cost(region))
    valleys = posterior.valleys(known, rng)
    if len(valleys.weights) == 1 and inside.mean() >= _NEAR_ENOUGH:
        logs = posterior.log_density(x[inside]) - log_density[inside]
        weights = np.exp(logs - logs.max())
        if weights.sum() ** 2 >= _NEAR_ENOUGH * len(x) * (weights @ weights):
            return x[inside][weights > 0]
    chains = sample(posterior.target(valleys), valleys, count, _BUDGET, rng, rhat=_RHAT)
    if not chains.diagnostics.mixed.all():
        raise Untrusted(f"the good fits lie along a bent ridge, or in separate valleys{_ADVICE}")
    return chains.points.reshape(-1, len(space))


def _normal_draws(
    region: ConfidenceRegion, count: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """In mirrored pairs, with their log density. Least squares gets Student's t."""
    likelihood, n = region.likelihood, len(region.space)
    z = rng.standard_normal((count // 2, n))
    if not likelihood.is_stated:
        z *= np.sqrt(likelihood.df / rng.chisquare(likelihood.df, (len(z), 1)))
    z = np.vstack([z, -z])
    x = region.centre + z @ square_root(region.information.errors.covariance[0]).T
    if likelihood.is_stated:
        return x, -(z**2).sum(axis=1) / 2
    return x, -(likelihood.df + n) / 2 * np.log1p((z**2).sum(axis=1) / likelihood.df)


def _cost(region: ConfidenceRegion) -> Callable[[Floats], Floats]:
    """From the loss to half the deviance. That of counts shrinks if they scatter too widely."""
    likelihood, excess = region.likelihood, 1.0
    if likelihood.is_stated and not region.space.is_penalised:
        excess = likelihood.scale(region.loss, likelihood.scored(region.information.outputs))[0]
    return lambda loss: likelihood.deviance(loss, region.loss) / 2 / excess


def _refuse_without_likelihood(region: ConfidenceRegion) -> None:
    problem = region.likelihood.problem
    if problem.is_too_short:
        raise Untrusted("there are no more observations than parameters: fix some")
    if len(problem.space) > limits.SAMPLED_PARAMETERS:
        raise Untrusted(f"over {limits.SAMPLED_PARAMETERS} values are estimated: fix some")
    try:
        refuse_unsound(problem, penalties=region.likelihood.is_stated)
    except InputError:
        raise Untrusted(
            "this loss, with its weights and penalties, allows no intervals: give each observe "
            "entry a noise and no weight, and use uncertainty: mcmc"
        ) from None


def _names(region: ConfidenceRegion, which: Mask) -> str:
    return listed(np.array(region.space.names)[which].tolist(), most=4)
