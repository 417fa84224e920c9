"""The Laplace approximation: normal draws around the best fit, checked against the loss itself."""

import numpy as np

from epicalib.analyses.intervals.assumptions import refuse_unsound
from epicalib.analyses.intervals.profile import local_minima
from epicalib.analyses.intervals.region import ConfidenceRegion
from epicalib.base.arrays import Floats, Mask
from epicalib.base.errors import InputError, listed
from epicalib.fitting.identifiability import not_pinned_down
from epicalib.samplers.mixture import square_root

_MOST_OUTSIDE = 0.05  # the share of draws that may pass a bound
_UNLIKELY, _MOST_UNLIKELY = 0.001, 0.1  # a chance under the approximation, and a share of draws
_RIVAL = 6.0  # the deviance within which another valley counts
_ADVICE = ": use uncertainty: mcmc"


class Untrusted(Exception):
    """Why there are no draws, as a clause with its remedy."""


def laplace_draws(
    region: ConfidenceRegion, known: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """At most `count` points in search units. `known` holds other fits.

    Where the size of the noise is estimated they follow Student's t. What sets only that size is
    kept within its bounds, and is no reason for doubt.
    """
    from scipy.special import chdtri

    _refuse_without_likelihood(region)
    likelihood, space, information = region.likelihood, region.space, region.information
    moving = np.ones(len(space), dtype=bool)
    moving[likelihood.noise_at] = False
    if (loose := not_pinned_down(information)[0]).any():
        raise Untrusted(f"the data do not pin down {_names(region, loose)}{_ADVICE}")
    covariance = information.errors.covariance[0]
    root, normal = square_root(covariance), rng.standard_normal((count // 2, len(space)))
    offsets = np.vstack([normal, -normal]) @ root.T
    # The mode of a prior's density of the logarithm lies above that of the parameter itself.
    centre = region.centre + covariance @ [c.log and bool(c.prior) for c in space.coordinates]
    offsets_of_curves = offsets * moving
    x = centre + offsets
    if likelihood.estimates_noise:
        x += offsets_of_curves * (
            np.sqrt(likelihood.df / rng.chisquare(likelihood.df, (len(x), 1))) - 1
        )
    outside = ((x < space.box[0]) | (x > space.box[1])) & moving
    if outside.any(axis=1).mean() > _MOST_OUTSIDE:
        near = _names(region, outside.sum(axis=0) == outside.sum(axis=0).max())
        raise Untrusted(f"the estimate of {near} is at or near a bound{_ADVICE}")

    limit = chdtri(len(space), _UNLIKELY)
    deviance = region.deviance((region.centre + offsets_of_curves).clip(*space.box))
    if not likelihood.is_stated:
        deviance = likelihood.df * np.expm1(deviance / likelihood.count)
    elif set(likelihood.kinds) == {"poisson"}:
        deviance /= likelihood.scale(region.loss, likelihood.scored(information.outputs))
    if np.mean(~(deviance < limit)) > _MOST_UNLIKELY:
        raise Untrusted(f"the good fits lie along a bent ridge{_ADVICE}")
    others = np.vstack([known, local_minima(region, rng)])
    rivals = (others[region.deviance(others) < _RIVAL] - region.centre)[:, moving]
    apart = np.linalg.solve(square_root(covariance[moving][:, moving]), rivals.T)
    if ((apart**2).sum(axis=0) > limit + _RIVAL).any():
        raise Untrusted(f"quite other values fit the data as well{_ADVICE}")
    return x[~outside.any(axis=1) & np.isfinite(deviance)].clip(*space.box)


def _refuse_without_likelihood(region: ConfidenceRegion) -> None:
    problem = region.likelihood.problem
    if problem.is_too_short:
        raise Untrusted("there are no more observations than parameters: fix some")
    try:
        refuse_unsound(problem, penalties=region.likelihood.is_stated)
    except InputError:
        raise Untrusted(
            "this loss, with its weights and penalties, allows no intervals: give each observe "
            "entry a noise and no weight, and use uncertainty: mcmc"
        ) from None


def _names(region: ConfidenceRegion, which: Mask) -> str:
    return listed(np.array(region.space.names)[which].tolist(), most=4)
