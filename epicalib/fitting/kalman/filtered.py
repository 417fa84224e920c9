"""A filter's estimates for one run, and the variances that it tries."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.filters import Gaussian, Measurements, Track
from epicalib.problems.problem import Problem
from epicalib.solving.state_space.system import Guesses
from epicalib.solving.state_space.variances import Variances, stated_sd


@dataclass(frozen=True)
class Filtered:
    """One run's estimates on its problem's rows. Those that it lacks are NaN."""

    compartments: tuple[str, ...]  # the first entries of the state
    tracked: tuple[str, ...]  # the last ones, in search units
    states: Gaussian
    predicted: Floats
    predicted_sd: Floats
    divergence: str  # when it diverged, or nothing

    @classmethod
    def of(cls, found: Track, run: int, problem: Problem, tracked: tuple[str, ...]) -> "Filtered":
        rows = problem.rows[problem.rows < found.predicted.shape[1]]
        divergence = ""
        if (step := int(found.diverged_at[run])) >= 0:
            divergence = f"diverged on {problem.date_of(step)}"
        states = Gaussian(found.states.mean[run, rows], found.states.root[run, rows])
        predictions = found.predicted[run, rows], found.predicted_sd[run, rows]
        has_states = states.mean.shape[1] > len(tracked)
        compartments = problem.calibration.model.compartments if has_states else ()
        return cls(compartments, tracked, states, *predictions, divergence)


def all_guesses(
    variances: Variances,
    problem: Problem,
    tracked: Sequence[str],
    starts: Floats,
    noises: Sequence[float],
    drifts: Sequence[float],
) -> Guesses:
    """Each start (runs, starts, tracked) with each size of noise that the config leaves open."""
    compartments = problem.calibration.model.compartments
    stated = variances.process_variance, variances.initial_variance
    if not any(np.isnan(stated_sd(variance, compartments)).all() for variance in stated):
        noises = noises[:1]
    if not np.isnan(stated_sd(variances.process_variance, tracked, plain=False)).any():
        drifts = drifts[:1]
    start, noise, drift = zip(*product(range(starts.shape[1]), noises, drifts), strict=True)
    each_run = len(starts), 1
    starts = starts[:, list(start)]
    prior_sd = np.full(starts.shape, np.inf)
    return Guesses(np.tile(noise, each_run), np.tile(drift, each_run), starts, prior_sd)


def fitted_part(observed: Measurements, problem: Problem, copies: int = 1) -> Measurements:
    days = problem.rows[problem.fitted_rows - 1] + 1
    return Measurements(*(part[:, :days].repeat(copies, axis=0) for part in observed))
