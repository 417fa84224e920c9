"""R0 without vaccination, and from host to host, for the models in which those differ from R0."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from epicalib.analyses.propagation import drawn_interval, nudged
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.fitting import assess
from epicalib.models.strata import bare
from epicalib.posterior.draws import Posterior
from epicalib.posterior.laplace import Approximation
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns

Function = Callable[[Floats], Floats]


def _r0(problem: Problem, variant: dict[str, bool], points: Floats) -> Floats:
    return assess.r0(problem, points, **variant)


def variants(
    problem: Problem, point: Floats, posterior: Posterior | None, intervals: pd.DataFrame | None
) -> Tables:
    """Return a row for each. `quantity` names the flows that are left out, or the vectors."""
    model = problem.calibration.model
    structure, rows = model.structure, list[Columns]()
    own = np.empty(0) if intervals is None else _ends_of_r0(intervals)
    moves = (t.flow or f"the move into {bare(t.compartment)}" for t in structure.vaccinations)
    vectors = (name for name in structure.infected if name in structure.vectors)
    for question, names, variant in (
        ("r0_unvaccinated", [*map(bare, moves)], {"vaccinates": False}),
        ("r0_host_to_host", [*map(bare, vectors)], {"skips_vectors": True}),
    ):
        if model.r0 or not names:
            continue
        r0 = partial(_r0, problem, variant)
        if posterior and _can_follow(own, posterior) and r0(point)[0] > 0:
            ends = _following(own, posterior.approximation, partial(_r0, problem, {}), r0)
        elif posterior:
            ends = drawn_interval(point, posterior, r0)
        else:
            ends = np.array([np.nan, *r0(point), np.nan])
        numbers = dict(zip(("lower", "estimate", "upper"), ends[:, None], strict=True))
        rows.append({"question": question, "quantity": listed(dict.fromkeys(names)), **numbers})
    return {"r0_variants": join_columns(rows)} if rows else {}


def _ends_of_r0(intervals: pd.DataFrame) -> Floats:
    rows = intervals.loc[intervals["parameter"] == "r0", ["lower", "estimate", "upper"]]
    return np.asarray(rows, dtype=float).ravel()


def _can_follow(own: Floats, posterior: Posterior) -> bool:
    if posterior.source == "mcmc" or not len(own) or not all((own > 0) & (own < np.inf)):
        return False
    return own[0] < own[2] and bool(np.isfinite(posterior.approximation.covariance).all())


def _following(own: Floats, near: Approximation, r0: Function, variant: Function) -> Floats:
    """Return the variant's interval in line with R0's `own`, which no draws give.

    In logarithms, the delta method splits it into a multiple of R0 and a rest. Their errors add in
    quadrature, so R0's square, or a fixed multiple of it, gets just the ends that follow from R0's.
    """
    from scipy.special import ndtri

    points, root = nudged(near)
    logs = np.log([r0(points), variant(points)])
    x, y = (logs[:, 1:] - logs[:, :1]) @ root
    power = x @ y / (x @ x) if x.any() else 0
    moves = np.sort(power * (np.log(own) - logs[0, 0]))
    rest = ndtri((1 + near.level) / 2) * np.linalg.norm(y - power * x)
    return np.asarray(np.exp(logs[1, 0] + moves[1] + np.hypot(moves - moves[1], rest) * [-1, 0, 1]))
