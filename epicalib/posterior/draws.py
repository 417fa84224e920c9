"""A fit's posterior as draws, whichever method made them."""

from dataclasses import dataclass, replace

import numpy as np

from epicalib.base.arrays import Floats, thinned
from epicalib.base.findings import Finding
from epicalib.posterior.laplace import Approximation
from epicalib.solving.batch import solve
from epicalib.solving.simulation import Draws
from epicalib.solving.stochastic.paths import smooth

COUNT = 1000
FILTERS = 200  # among which the paths of a stochastic model are shared
_STREAM = 0xD4A3
_TRIED, _FAR = 63, 2.0  # draws; the factor by which their median curve may miss the best fit's


@dataclass(frozen=True)
class Posterior:
    """Up to `COUNT` draws. Where `doubt` says why there are none, they hold the best fit alone."""

    approximation: Approximation
    draws: Draws
    source: str  # mcmc, bootstrap or laplace; or chance, where only the random events are uncertain
    doubt: Finding | None = None

    def interval(self, values: Floats) -> Floats:
        """Return the lower end, median and upper end of values (draws, ...); NaN ends in doubt."""
        level = self.approximation.level
        found = np.quantile(values, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=0)
        if self.doubt:
            found[::2] = np.nan
        return found


def approximate_draws(approximation: Approximation, fits: Floats, seed: int) -> Floats | Finding:
    """Return the Laplace approximation's points, or why it has none. Both are in natural units."""
    space, rng = approximation.problem.space, np.random.default_rng([_STREAM, seed])
    found = approximation.draws(space.to_search(fits), COUNT, rng)
    if isinstance(found, Finding):
        return found
    points = space.to_natural(thinned(found, COUNT))
    return _astray(approximation, points) or points


def _astray(approximation: Approximation, points: Floats) -> Finding | None:
    """A likelihood that is much widened may leave the typical draw far from all the data."""
    problem = approximation.problem
    if not approximation.residuals.inflation or problem.calibration.drifts:
        return None
    tried = np.vstack([approximation.point, thinned(points, _TRIED)])
    outputs = solve(problem, tried, approximation.steps, states=False).outputs
    sums = np.abs(outputs[..., problem.rows]).sum(axis=2)
    typical = np.median(sums[1:], axis=0)
    if not ((typical > _FAR * sums[0]) | (_FAR * typical < sums[0])).any():
        return None
    text = "the residuals leave so much open that most draws miss the data: try another model"
    return Finding("no_interval", text)


def posterior_of(
    approximation: Approximation, found: Floats | Finding, steps: int, source: str, seed: int
) -> Posterior:
    """Return the posterior of some points. A stochastic model gets a path for each, given the data.

    Without points it gets many paths at the best fit.
    """
    problem, best = approximation.problem, approximation.point[None]
    points, doubt = (best, found) if isinstance(found, Finding) else (found, None)
    posterior = Posterior(approximation, Draws(problem.space.names, points, steps), source, doubt)
    if not problem.calibration.is_stochastic:
        return posterior
    if not len(problem.space):
        posterior = replace(posterior, source="chance", doubt=None)
    filters = FILTERS if len(points) > 1 else FILTERS // 10
    points = points[np.linspace(0, len(points) - 1, filters).astype(int)]
    paths = smooth(problem, points, COUNT // filters, np.random.default_rng([_STREAM, seed]))
    if not len(paths.points):
        doubt = Finding("no_interval", "every filter has collapsed: raise solver.particles")
        posterior = replace(posterior, doubt=doubt)
    return replace(posterior, draws=Draws.of_paths(problem, paths))
