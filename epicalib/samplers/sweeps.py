"""The Markov kernel, and how it learns from its own draws."""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.samplers.charts import Chart, Straightened
from epicalib.samplers.hamiltonian import Hamiltonian
from epicalib.samplers.metropolis import jump, random_walk
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.target import Target, Walkers

_MOST_WITHOUT_SLOPES = 20  # dimensions
_NEAR_GAUSSIAN = 0.6  # the acceptance of independence steps, above which they need no help
_HOPELESS, _PATIENCE = 0.05, 8  # an acceptance, and the rounds after which HMC takes over
_FEWEST_JUMPS, _MOST_JUMPS = 4, 32  # in a sweep and a chart
_DRAWS_IF_GAUSSIAN = 4  # in a sweep
_MOST_COMPONENTS = 8
_FEWEST_ROUNDS, _FEWEST_IF_BENT = 2, 7
_WIDER, _WIDE_SHARE = 1.7, 0.25  # a copy of each component, which reaches beyond the draws
_MODES_SHARE = 0.1  # of proposals, so that no mode is forgotten
_WORTH_A_START = 1e-3  # of the heaviest mode's mass


@dataclass
class Proposal:
    chart: Chart
    mixture: Mixture
    jumps: int
    accepted: float = 0  # the shares, summed over the sweeps


class Sweeps:
    """A sweep makes independence steps and one local move, in each of one or two charts.

    No chain looks at another but through `adapt`.
    """

    fewest_chains = 8

    def __init__(
        self, target: Target, modes: Mixture, chains: int, rng: np.random.Generator
    ) -> None:
        self.target, self.rounds, self._rng, self._sweeps = target, 0, rng, 0
        self._walkers = _start(target, modes, chains, rng)
        self._modes = Mixture(modes.weights**0.25, modes.means, modes.roots)
        self._proposals = [Proposal(target.chart, self._modes, 2 * _FEWEST_JUMPS)]
        self._hamiltonian, self._draws = None, 1
        if len(target.positive) > _MOST_WITHOUT_SLOPES:
            self._hamiltonian = Hamiltonian(modes.roots[modes.weights.argmax()])

    @property
    def is_bent(self) -> bool:
        return len(self._proposals) > 1

    @property
    def fewest_rounds(self) -> int:
        """The least number of rounds of adaptation."""
        return _FEWEST_IF_BENT if self.is_bent else _FEWEST_ROUNDS

    def sweep(self, tuning: bool) -> Floats:
        """Gives the chains' new draws (draws, chains, n).

        That is one, unless the density is so near to Gaussian that a local move adds little.
        """
        walkers, target, rng = self._walkers, self.target, self._rng
        self._sweeps += 1
        for proposal in self._proposals:
            walkers.enter(proposal.chart)
            path, share = jump(walkers, target, proposal.mixture, proposal.jumps * self._draws, rng)
            proposal.accepted += share
            if self._hamiltonian and proposal.chart is target.chart:
                self._hamiltonian.move(walkers, target, rng, tuning)
            else:
                random_walk(walkers, target, proposal.mixture, rng)
        earlier = path[proposal.jumps - 1 : -1 : proposal.jumps]
        return walkers.chart.back(np.vstack([*earlier, walkers.u]))[0].reshape(-1, *walkers.u.shape)

    def adapt(self, points: Floats) -> None:
        """From the draws (chains, draws, n) since the last call."""
        self.rounds += 1
        (x, counts), n, first = distinct(points), points.shape[2], self.target.chart
        if self._hamiltonian:
            self._hamiltonian.adapt()
        if len(x) <= 4 * n:
            return
        rates = np.array([each.accepted for each in self._proposals]) / self._sweeps + 1e-6
        needs_help = self.is_bent or rates[0] < _NEAR_GAUSSIAN or self.rounds > _PATIENCE / 2
        bent = needs_help and self.rounds > 1 and n <= _MOST_WITHOUT_SLOPES
        size = components_for(x, _MOST_COMPONENTS if bent else 1)
        charts: list[Chart] = [first, Straightened(x, self.target.positive)] if bent else [first]
        # About three moves a sweep, most of them tried where most are accepted.
        rates = np.resize(rates, len(charts))
        jumps = (3 * rates / (rates @ rates)).clip(_FEWEST_JUMPS, _MOST_JUMPS).astype(int)
        if self._hamiltonian and not bent:  # its moves do the work, and few jumps find other modes
            jumps[:] = _FEWEST_JUMPS if rates[0] > _HOPELESS else 1
        self._sweeps, self._proposals = 0, []
        self._draws = 1 if needs_help or self._hamiltonian else _DRAWS_IF_GAUSSIAN
        for chart, count in zip(charts, jumps.tolist(), strict=True):
            fitted = Mixture.fitted(chart.forward(x), counts, size, self._rng)
            mixture = safeguarded(fitted, self._modes if chart is first else None, widen=bent)
            self._proposals.append(Proposal(chart, mixture, count))
        if not self._hamiltonian and self.rounds >= _PATIENCE and rates.max() < _HOPELESS:
            whole = Mixture.fitted(first.forward(x), counts, 1, self._rng)
            self._hamiltonian = Hamiltonian(whole.roots[0])


def components_for(x: Floats, most: int) -> int:
    """As many Gaussians as these points (count, n) can support."""
    count, n = x.shape
    return int(np.clip(count // (2 * n * (n + 3) + 50), 1, most))


def safeguarded(fitted: Mixture, modes: Mixture | None, widen: bool = True) -> Mixture:
    """Return the mixture with a share for places that the draws so far have missed."""
    wide = Mixture(np.sqrt(fitted.weights), fitted.means, _WIDER * fitted.roots)
    parts = [(1.0, fitted)] + [(_WIDE_SHARE, wide)] * widen
    return Mixture.joined(parts if modes is None else [*parts, (_MODES_SHARE, modes)])


def distinct(points: Floats) -> tuple[Floats, Ints]:
    """The points that the chains moved to, and for how many draws they stayed."""
    x = points.reshape(-1, points.shape[2])
    moved = ~np.isclose(x[1:], x[:-1], rtol=1e-11, atol=0).all(axis=1)
    firsts = np.flatnonzero(np.append(True, moved))
    return x[firsts], np.diff(firsts, append=len(x))


def _start(target: Target, modes: Mixture, chains: int, rng: np.random.Generator) -> Walkers:
    """As many in each mode, whatever its mass, and as far from its bottom as a draw would be."""
    order = np.argsort(-modes.weights, kind="stable")
    heavy = order[modes.weights[order] >= _WORTH_A_START * modes.weights.max()]
    which = np.resize(heavy, chains)
    bottoms, offsets = modes.means[which], modes.noise(which, rng)
    walkers = Walkers(target.chart, bottoms, target(target.chart, bottoms))
    lowest, waiting = walkers.log_density - bottoms.shape[1] - 3, np.ones(chains, dtype=bool)
    for share in 0.5 ** np.arange(12):
        u = bottoms + share * offsets
        log_density = target(target.chart, u)
        walkers.move(placed := waiting & (log_density > lowest), u, log_density)
        if not (waiting := waiting & ~placed).any():
            break
    return walkers
