"""The Markov kernel for a density of which there are only unbiased estimates.

A chain keeps the estimate with which it accepted its state, and so has the exact density as its
target: Andrieu and Roberts, "The pseudo-marginal approach for efficient Monte Carlo computations".
"""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.metropolis import jump, random_walk
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.sweeps import distinct
from epicalib.samplers.target import Target, Walkers

_FEWEST_JUMPS, _MOST_JUMPS = 1, 31  # for each local move
_OFTEN = 0.15  # an acceptance, from which on a sweep has the most jumps
_MOST_COMPONENTS = 4
_WIDER, _WIDE_SHARE, _FIRST_SHARE = 1.7, 0.25, 0.1
_TRIES = 20  # for an estimate above 0 at the start


class NoisySweeps:
    """As `Sweeps`, but an evaluation is dear and has no slope, so every state counts as a draw."""

    fewest_chains, fewest_rounds = 4, 7

    def __init__(
        self, target: Target, valleys: Mixture, chains: int, rng: np.random.Generator
    ) -> None:
        self.target, self.rounds, self._rng = target, 0, rng
        self._first = self._mixture = valleys
        self._jumps, self._accepted, self._past = _MOST_JUMPS, list[float](), list[Floats]()
        u = valleys.means[np.zeros(chains, dtype=int)]
        self._walkers = walkers = Walkers(target.chart, u, target(target.chart, u))
        for _ in range(_TRIES):
            if (lost := np.isinf(walkers.log_density)).any():
                walkers.move(lost, u, target(target.chart, u))

    def sweep(self, tuning: bool) -> Floats:
        """Gives the chains' new draws (draws, chains, n)."""
        walkers = self._walkers
        path, share = jump(walkers, self.target, self._mixture, self._jumps, self._rng)
        random_walk(walkers, self.target, self._mixture, self._rng)
        self._accepted.append(share)
        return walkers.chart.back(np.concatenate([path, walkers.u[None]]))[0]

    def adapt(self, points: Floats) -> None:
        """From the later half of the rounds so far, of which `points` is the last."""
        self.rounds += 1
        self._past.append(points)
        x, counts = distinct(np.concatenate(self._past[self.rounds // 2 :], axis=1))
        share, n = np.mean(self._accepted) / _OFTEN, x.shape[1]
        if self.rounds >= self.fewest_rounds:
            self._jumps = int(np.clip(_MOST_JUMPS * share**2, _FEWEST_JUMPS, _MOST_JUMPS))
        self._accepted = []
        if len(x) <= 4 * n:
            return
        size = int(np.clip(len(x) // (2 * n * (n + 3) + 50), 1, _MOST_COMPONENTS))
        fitted = Mixture.fitted(self.target.chart.forward(x), counts, size, self._rng)
        wide = Mixture(np.sqrt(fitted.weights), fitted.means, _WIDER * fitted.roots)
        self._mixture = Mixture.joined(
            [(1, fitted), (_WIDE_SHARE, wide), (_FIRST_SHARE, self._first)]
        )
