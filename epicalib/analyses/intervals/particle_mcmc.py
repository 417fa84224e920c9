"""Particle marginal Metropolis-Hastings: Andrieu, Doucet and Holenstein, "Particle Markov chain
Monte Carlo methods".
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.intervals.mcmc import tables_of
from epicalib.analyses.intervals.rounds import sample_in_rounds
from epicalib.analyses.intervals.settings import Uncertainty
from epicalib.analyses.journal import Journal
from epicalib.base.arrays import Floats
from epicalib.base.findings import Finding
from epicalib.fitting import assess
from epicalib.posterior.density import Density
from epicalib.posterior.region import R0
from epicalib.problems.problem import Problem
from epicalib.results.batches import Tables
from epicalib.samplers import state
from epicalib.samplers.mixture import Mixture
from epicalib.samplers.noisy import NoisySweeps
from epicalib.solving.stochastic.filtering import log_likelihoods

_STREAM = 0x93C3
_VARIANCE = 0.85  # of a log-likelihood, at which a draw costs least (Pitt et al. 2012)
_STICKY = 3.0  # a variance at which chains stick
_FEWEST_PARTICLES, _TRIALS = 64, 48
_SCALES = (0.02, 0.08, 0.3, 1.0)  # on the logit of the range: the posterior's width is not known
_MOST_FITS, _NEGLIGIBLE = 4, 15.0  # runs that the first proposals surround, and their gap in loss
_INSIDE = 1e-4  # of its range, by which a fit on a bound is moved


class ParticleDensity(Density):
    """Each evaluation is a new filter's estimate."""

    def __init__(self, problem: Problem, particles: int, rng: np.random.Generator) -> None:
        super().__init__(problem, problem.calibration.solver.steps)
        self._particles, self._rng = particles, rng

    @property
    def seconds(self) -> float:
        return self.problem.cost() * self._particles / self.problem.calibration.solver.filter_size

    def log_density(self, points: Floats) -> Floats:
        logs = log_likelihoods(
            self.problem, self.space.unlogged(points), self._particles, self._rng
        )
        return logs + self._added(points) - self.space.penalty(points)


def particle_posterior_tables(settings: Uncertainty, fitted: Fitted) -> Tables:
    problem, runs = fitted.cell.problem, fitted.ranked
    rng = np.random.default_rng([_STREAM, runs[0].seed])
    fits = fitted.points(
        [run for run in runs[:_MOST_FITS] if run.loss < runs[0].loss + _NEGLIGIBLE]
    )
    with np.errstate(all="ignore"):
        if "particles" not in (journal := Journal.read(fitted.journal)):
            journal["particles"] = state.dumps(enough_particles(problem, fits[0], rng))
        particles, variance = state.loads(journal["particles"], {})
        posterior = ParticleDensity(problem, particles, rng)
        has_r0 = R0 not in problem.space.names and bool(
            0 < assess.r0(problem, fits[:1])[0] < np.inf
        )
        first, reported = (
            partial(_first_proposal, posterior, fits),
            partial(_reported, posterior, has_r0),
        )
        chains = sample_in_rounds(
            journal, "chains", settings, posterior, first, rng, reported, NoisySweeps
        )
        caveats = [] if chains.finished else list(_too_few(particles, variance))
        tables = tables_of(settings, posterior, [R0] * has_r0, chains, caveats, fitted.cell.advice)
    return {**tables, "intervals": {**tables["intervals"], "particles": particles}}


def enough_particles(
    problem: Problem, point: Floats, rng: np.random.Generator
) -> tuple[int, float]:
    """The fewest that serve at a point, up to the solver's, and the log-likelihood's variance."""
    most, points = problem.calibration.solver.filter_size, np.tile(point, (_TRIALS, 1))
    particles = min(_FEWEST_PARTICLES, most)
    while True:
        logs = log_likelihoods(problem, points, particles, rng)
        variance = float(logs.var(ddof=1)) if np.isfinite(logs).all() else np.inf
        if variance <= _VARIANCE or particles == most:
            return particles, variance
        particles = min(2 * particles, most)


def _too_few(particles: int, variance: float) -> Iterator[Finding]:
    if variance > _STICKY:
        needed = float(f"{particles * min(variance / _VARIANCE, 20):.1g}")
        yield Finding(
            "rough_filter",
            f"{particles:,} particles leave the likelihood so noisy that the chains stick: raise "
            f"solver.particles to about {needed:,.0f}, or allow more noise",
        )


def _first_proposal(posterior: Density, fits: Floats) -> Mixture:
    """Balls of every size around the fits, and one that covers the whole box."""
    centres = posterior.box.forward(posterior.space.to_search(fits), _INSIDE)
    means = np.vstack([centres.repeat(len(_SCALES), axis=0), np.zeros(fits.shape[1])])
    scales = np.append(np.tile(_SCALES, len(fits)), 1.5)
    return Mixture(np.ones(len(means)), means, scales[:, None, None] * np.eye(fits.shape[1]))


def _reported(posterior: Density, has_r0: bool, points: Floats) -> Floats:
    natural = posterior.space.to_natural(points)
    return np.column_stack([natural, assess.r0(posterior.problem, natural)]) if has_r0 else natural
