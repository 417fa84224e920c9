"""R0 without vaccination, and from host to host, for the models in which those differ from R0."""

from functools import partial

import numpy as np

from epicalib.analyses.propagation import drawn_interval
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.fitting import assess
from epicalib.models.strata import bare
from epicalib.posterior.draws import Posterior
from epicalib.problems.problem import Problem
from epicalib.results.batches import Columns, Tables, join_columns


def _r0(problem: Problem, variant: dict[str, bool], points: Floats) -> Floats:
    return assess.r0(problem, points, **variant)


def variants(problem: Problem, point: Floats, posterior: Posterior | None) -> Tables:
    """Return a row for each. `quantity` names the flows that are left out, or the vectors."""
    model = problem.calibration.model
    structure, rows = model.structure, list[Columns]()
    moves = (t.flow or f"the move into {bare(t.compartment)}" for t in structure.vaccinations)
    vectors = (name for name in structure.infected if name in structure.vectors)
    for question, names, variant in (
        ("r0_unvaccinated", [*map(bare, moves)], {"vaccinates": False}),
        ("r0_host_to_host", [*map(bare, vectors)], {"skips_vectors": True}),
    ):
        if model.r0 or not names:
            continue
        r0 = partial(_r0, problem, variant)
        if posterior:
            ends = drawn_interval(point, posterior, r0)
        else:
            ends = np.array([np.nan, *r0(point), np.nan])
        numbers = dict(zip(("lower", "estimate", "upper"), ends[:, None], strict=True))
        rows.append({"question": question, "quantity": listed(dict.fromkeys(names)), **numbers})
    return {"r0_variants": join_columns(rows)} if rows else {}
