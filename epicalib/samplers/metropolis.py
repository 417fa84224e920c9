"""Metropolis-Hastings moves that need no gradient. Both propose from a mixture."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.target import Target, Walkers

_SHORTEST = 0.03  # random-walk step, as a share of the one that suits a Gaussian


def jump(
    walkers: Walkers, target: Target, mixture: Mixture, steps: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Steps of the independence sampler (Tierney 1994).

    Gives the states (steps, chains, n) after each, and the share that were accepted.
    No proposal depends on the state, so those of all steps are evaluated in one call.
    """
    chains = len(walkers.u)
    proposed = mixture.draw(steps * chains, rng)
    u = np.concatenate([walkers.u, proposed])
    log_density = np.concatenate([walkers.log_density, target(walkers.chart, proposed)])
    weights = (log_density - mixture.log_density(u)).reshape(-1, chains)
    offers = weights[1:] + rng.standard_exponential((steps, chains))
    held, accepted = weights[0], np.ones(weights.shape, dtype=bool)
    for offer, weight, taken in zip(offers, weights[1:], accepted[1:], strict=True):
        np.copyto(held, weight, where=np.greater(offer, held, out=taken))
    rows = np.maximum.accumulate(accepted * np.arange(steps + 1)[:, None])[1:]
    path = rows * chains + np.arange(chains)
    walkers.u, walkers.log_density = u[path[-1]], log_density[path[-1]]
    return u[path], np.count_nonzero(accepted[1:]) / offers.size


def random_walk(
    walkers: Walkers, target: Target, mixture: Mixture, rng: np.random.Generator
) -> None:
    """One step in the shape of a nearby component, which is drawn as an auxiliary variable.

    It reaches what the mixture misses, and frees a walker that stands there.
    """
    (chains, n), everyone = walkers.u.shape, np.arange(len(walkers.u))
    before = mixture.memberships(walkers.u)
    which = (before.cumsum(axis=0)[:-1] < rng.random(chains)).sum(axis=0)
    sizes = 2.38 / np.sqrt(n) * _SHORTEST ** (rng.random(chains) ** 2)
    u = walkers.u + sizes[:, None] * mixture.noise(which, rng)
    log_density = target(walkers.chart, u)
    back = np.log(mixture.memberships(u)[which, everyone] / before[which, everyone])
    gain = log_density - walkers.log_density + back
    walkers.move(gain + rng.standard_exponential(chains) > 0, u, log_density)
