"""The Markov kernel for a density of which there are only unbiased estimates.

A chain keeps the estimate with which it accepted its state, and so has the exact density as its
target: Andrieu and Roberts, "The pseudo-marginal approach for efficient Monte Carlo computations".
"""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.samplers.charts import Chart, Straightened
from epicalib.samplers.metropolis import jump, random_walk
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.sweeps import Proposal, components_for, distinct, safeguarded
from epicalib.samplers.target import Target, Walkers

_FEWEST_JUMPS, _MOST_JUMPS = 1, 15  # for each local move
_OFTEN = 0.15  # an acceptance, from which on a chart has the most jumps
_MOST_COMPONENTS = 4
_TRIES = 20  # for an estimate above 0 at the start


class NoisySweeps:
    """As `Sweeps`, but an evaluation is dear and noisy, so every state counts as a draw."""

    fewest_chains, fewest_rounds = 4, 7

    def __init__(
        self, target: Target, modes: Mixture, chains: int, rng: np.random.Generator
    ) -> None:
        self.target, self.rounds, self._rng = target, 0, rng
        self._first, self._sweeps, self._past = modes, 0, list[Floats]()
        self._proposals = [Proposal(target.chart, modes, _MOST_JUMPS)]
        u = modes.means[np.zeros(chains, dtype=int)]
        self._walkers = walkers = Walkers(target.chart, u, target(target.chart, u))
        for _ in range(_TRIES):
            if (lost := np.isinf(walkers.log_density)).any():
                walkers.move(lost, u, target(target.chart, u))

    def sweep(self, tuning: bool) -> Floats:
        """Gives the chains' new draws (draws, chains, n)."""
        walkers, draws = self._walkers, []
        self._sweeps += 1
        for proposal in self._proposals:
            walkers.enter(proposal.chart)
            path, share = jump(walkers, self.target, proposal.mixture, proposal.jumps, self._rng)
            random_walk(walkers, self.target, proposal.mixture, self._rng)
            proposal.accepted += share
            draws.append(walkers.chart.back(np.vstack([*path, walkers.u]))[0])
        return np.vstack(draws).reshape(-1, *walkers.u.shape)

    def adapt(self, points: Floats) -> None:
        """From the later half of the rounds so far, of which `points` is the last."""
        self.rounds += 1
        self._past.append(points)
        x, counts = distinct(np.concatenate(self._past[self.rounds // 2 :], axis=1))
        if len(x) <= 4 * x.shape[1]:
            return
        rates = np.resize([each.accepted / self._sweeps for each in self._proposals], 2) + 1e-6
        shares = (rates / max(rates.max(), _OFTEN)) ** 2
        jumps = (_MOST_JUMPS * shares).clip(_FEWEST_JUMPS).astype(int).tolist()
        size = components_for(x, _MOST_COMPONENTS)
        self._sweeps, self._proposals = 0, []
        charts: list[Chart] = [self.target.chart, Straightened(x, self.target.positive)]
        for chart, count in zip(charts, jumps, strict=True):
            fitted = Mixture.fitted(chart.forward(x), counts, size, self._rng)
            mixture = safeguarded(fitted, self._first if chart is self.target.chart else None)
            self._proposals.append(Proposal(chart, mixture, count))
