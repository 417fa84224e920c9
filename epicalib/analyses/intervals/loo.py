"""How well a posterior predicts each observation that it has not seen."""

import numpy as np

from epicalib.base.arrays import Floats, chunks, thinned
from epicalib.posterior.density import Density
from epicalib.problems.likelihood import Likelihood
from epicalib.results.batches import Columns
from epicalib.samplers.leave_one_out import leave_one_out
from epicalib.solving.simulation import Draws, Simulation

_MOST_DRAWS, _FEWEST_DRAWS, _VALUES = 4000, 1000, 10_000_000  # the last of draws times observations


def pointwise(posterior: Density, points: Floats) -> Columns:
    """Return the rows of loo.csv, from draws (count, n) in search units."""
    problem, likelihood = posterior.problem, Likelihood(posterior.problem)
    count = int(np.clip(_VALUES // likelihood.count, _FEWEST_DRAWS, _MOST_DRAWS))
    draws = Draws(
        problem.space.names, problem.space.to_natural(thinned(points, count)), posterior.steps
    )
    logs, done = np.empty((likelihood.count, len(draws.points))), 0
    for natural, solved in Simulation(problem, draws).parts(states=False):
        fitted = likelihood.scored(solved.outputs)
        costs = likelihood.costs(fitted, likelihood.sizes(natural, fitted))
        logs[:, done : done + len(natural)] = -(costs / likelihood.weights).T
        done += len(natural)
    parts = chunks(*logs.shape)
    elpd, k = np.hstack([leave_one_out(logs[part], likelihood.weights[part]) for part in parts])
    return {
        "date": [problem.series.label(problem.start + day) for day in likelihood.day],
        "quantity": np.array(problem.calibration.labels)[likelihood.quantity],
        "elpd_loo": elpd,
        "pareto_k": k,
    }
