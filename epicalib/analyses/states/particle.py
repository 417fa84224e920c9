"""The particle filter of the `filter` axis, applied to a fitted run."""

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.filters import Gaussian
from epicalib.fitting.kalman.filtered import Filtered
from epicalib.problems.noise import FAMILIES
from epicalib.problems.problem import Problem
from epicalib.solving.stochastic.filtering import Filters, collapse
from epicalib.solving.stochastic.paths import moments, smooth_at

_STREAM = 0x57A7


def particle_states(problem: Problem, point: Floats, seed: int, smooth: bool) -> Filtered:
    """The particles' mean and SD on each row. The filter goes on through the holdout."""
    rng, calibration = np.random.default_rng([_STREAM, seed]), problem.calibration
    filters = Filters(problem, point[None], 1, calibration.solver.filter_size, rng)
    compartments, failure = calibration.model.compartments, ""
    states = np.full((2, len(problem.rows), len(compartments)), np.nan)
    ahead = np.full((2, *problem.observed.shape), np.nan)
    for row, day in enumerate(problem.rows):
        filters.particles.advance(day)
        for at, (fitted, size) in enumerate(filters.expectations().swapaxes(0, 1)):
            if (sound := np.isfinite(fitted) & (size > 0)).any():
                drawn = FAMILIES[calibration.noises[at].kind].draw(fitted[sound], size[sound], rng)
                ahead[:, row, at] = fitted[sound].mean(), drawn.std()
        if not filters.update(row)[1, 0]:
            failure = collapse(problem, row, filters.met_fault)
            break
        people = filters.particles.compartments
        states[:, row] = people.mean(axis=1), people.std(axis=1)
    if smooth and not failure:
        mean, sd = moments(problem, smooth_at(problem, point, seed, holdout=True))
        states[:] = mean.states[0][:, problem.rows].T, sd[:, problem.rows].T
    estimates = Gaussian(states[0], states[1][..., None])
    return Filtered(compartments, (), estimates, ahead[0], ahead[1], failure)
