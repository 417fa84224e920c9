"""The stage that sums up each pooled parameter, from the fit's draws."""

import numpy as np

from epicalib.analyses.draws import with_posterior
from epicalib.analyses.follow_ups import Fitted
from epicalib.analyses.grid import Grid
from epicalib.analyses.pooling.section import POOLED
from epicalib.analyses.stage import Stage
from epicalib.base.arrays import Floats
from epicalib.models.priors import LogNormal
from epicalib.models.strata import stratum_of
from epicalib.posterior.draws import Posterior
from epicalib.problems.pools import Pool
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.summary import PARAMETER

_STREAM = 0x9001  # keeps these draws apart from those of the run with the same seed


def stages(grid: Grid) -> list[Stage]:
    cells = [cell for cell in grid.cells if _of_strata(cell.problem)]
    return [with_posterior("pooling", grid, cells, _tables, lambda _: 0.05, reads=["samples"])]


def _of_strata(problem: Problem) -> list[Pool]:
    strata, space = problem.calibration.model.strata, problem.space
    return [
        pool
        for pool in space.pools
        if all(stratum_of(space.coordinates[at].parameter, strata) for at in pool.members)
    ]


def _values(problem: Problem, pool: Pool, points: Floats, seed: int) -> Floats:
    """Return (draws, rows): the members, the prior's median, its spread, and a draw from it."""
    prior = pool.prior(problem.space.to_search(points)[:, pool.hyper])
    chance = np.random.default_rng([_STREAM, seed]).random((len(points), 1))
    typical, new = (prior.quantile(share + 0 * chance) for share in (0.5, chance))
    if prior.log:
        typical, new = np.exp(typical), np.exp(new)
    return np.hstack([points[:, pool.own], typical, prior.density.spread + 0 * chance, new])


def _tables(fitted: Fitted, posterior: Posterior) -> Tables:
    """After `mcmc` they are taken over all its draws, and the estimate is their median."""
    problem, points, seed = fitted.cell.problem, posterior.draws.points, fitted.best.seed
    if (samples := fitted.earlier.get("samples")) is not None:
        points = samples[[PARAMETER + name for name in problem.space.names]].to_numpy(float)
    pieces, strata = list[Columns](), problem.calibration.model.strata
    for pool in _of_strata(problem):
        lower, estimate, upper = posterior.interval(_values(problem, pool, points, seed))
        if samples is None:
            estimate = _values(problem, pool, fitted.points([fitted.best]), seed)[0]
            estimate[-1] = estimate[-3]
        owners = (problem.space.coordinates[at].parameter for at in pool.members)
        spread = "log_sd" if isinstance(pool.settings, LogNormal) else "sd"
        pieces.append(
            {
                "parameter": pool.parameter,
                "of": ["stratum"] * len(pool.members) + ["typical", spread, "new_stratum"],
                "stratum": [*(stratum_of(name, strata) for name in owners), "", "", ""],
                "estimate": estimate,
                "lower": np.minimum(lower, estimate),
                "upper": np.maximum(upper, estimate),
            }
        )
    return {POOLED: join_columns(pieces)}
