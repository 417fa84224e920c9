"""Hamiltonian Monte Carlo (Neal, "MCMC using Hamiltonian dynamics"), with all chains in step."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.mixture import square_root
from epicalib.samplers.target import Target, Walkers

_ACCEPTANCE = 0.8
_MOST_LEAPS = 256
_REMEMBERED = 4096  # points with their gradients, from which the mass matrix is estimated


class Hamiltonian:
    """`root @ root.T` is the inverse of the mass matrix: at first, a guess of the covariance."""

    def __init__(self, root: Floats) -> None:
        self._root, self._step, self._duration = root, 0.25 * len(root) ** -0.25, 0.5
        self._seen: list[tuple[Floats, Floats]] = []

    def move(
        self, walkers: Walkers, target: Target, rng: np.random.Generator, tuning: bool
    ) -> None:
        """One trajectory each. The steps differ, so that a walker in a narrow place gets out."""
        chains, root = len(walkers.u), self._root
        leaps = min(int(self._duration / self._step * rng.uniform(0.5, 1.5)) + 1, _MOST_LEAPS)
        steps = self._step * np.maximum(1.3 * rng.random((chains, 1)) ** 0.3, 0.1)
        u, momentum = walkers.u, rng.standard_normal(walkers.u.shape)
        energy = (momentum**2).sum(axis=1) / 2 - walkers.log_density
        log_density, gradient = target.with_gradient(u)
        self._seen = [*self._seen[-_REMEMBERED // chains :], (u, gradient)]
        for leap in range(leaps):
            momentum += (steps if leap else steps / 2) * (gradient @ root)
            u = u + steps * (momentum @ root.T)
            log_density, gradient = target.with_gradient(u)
        momentum += steps / 2 * (gradient @ root)
        gain = np.nan_to_num(energy + log_density - (momentum**2).sum(axis=1) / 2, nan=-np.inf)
        walkers.move(gain + rng.standard_exponential(chains) > 0, u, log_density)
        if tuning:
            self._step *= np.exp(np.exp(gain.clip(max=0)).mean() - _ACCEPTANCE)
            self._step = min(self._step, self._duration)

    def adapt(self) -> None:
        """Take the geometric mean of the draws' covariance and the inverse of their gradients'.

        For a Gaussian that is exact from n + 1 draws. A trajectory is to last a quarter of a period
        along the widest direction that remains.
        """
        u, gradients = (np.concatenate(part) for part in zip(*self._seen, strict=True))
        self._seen, n = [], u.shape[1]
        spread = _shrunk(np.linalg.solve(self._root, (u - u.mean(axis=0)).T).T)
        steepness = _shrunk((gradients - gradients.mean(axis=0)) @ self._root)
        root = square_root(spread)
        values, vectors = np.linalg.eigh(root.T @ steepness @ root)
        values = np.maximum(values, 1e-12)
        self._root = self._root @ root @ vectors * values**-0.25
        overstated = 1 + np.sqrt(
            n / len(u)
        )  # the largest of n sample deviations (Marchenko-Pastur)
        self._duration = np.pi / 2 * max(values.max() ** 0.25 / overstated, 1)


def _shrunk(centred: Floats) -> Floats:
    """The covariance, with the mass matrix so far counted as a few draws more."""
    count, n = centred.shape
    return (centred.T @ centred + (n / 4) * np.eye(n)) / (count + n / 4)
