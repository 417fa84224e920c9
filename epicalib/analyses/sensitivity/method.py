"""The sensitivity of one fit, by each method that is asked for."""

from collections.abc import Iterator

import numpy as np

from epicalib.analyses.sensitivity import indices
from epicalib.analyses.sensitivity.outputs import R0
from epicalib.analyses.sensitivity.plane import r0_plane
from epicalib.analyses.sensitivity.response import Response
from epicalib.analyses.sensitivity.settings import Sensitivity
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.base.findings import Finding, worded
from epicalib.kernels import CURVE_TOLERANCE
from epicalib.posterior.draws import Posterior
from epicalib.results.batches import Columns, Tables, join_columns
from epicalib.results.statements import stored_findings
from epicalib.solving.onward import held_values
from epicalib.solving.simulation import Draws, negative_compartments, simulate

_STREAM = 0x5E45
_DRAWS = 400  # at which elasticities are taken
_CORNERS = 31  # of the box, at which the step and the signs of the compartments are checked


def sensitivity_tables(
    settings: Sensitivity, response: Response, posterior: Posterior, seed: int
) -> Tables:
    problem, count = response.problem, len(response.varied)
    draws, level = posterior.draws.at_most(_DRAWS), posterior.approximation.level
    best = Draws(draws.names, posterior.approximation.point[None], draws.steps)
    point, points = best.within(problem).points, draws.within(problem).points
    probes = point
    if is_global := bool(set(settings.method) - {"elasticity"}):
        signs = np.random.default_rng(_STREAM).choice([-1.0, 1.0], (_CORNERS, count))
        probes = np.vstack([point, response.designed(point, 1 + settings.spread * signs)])
    steps = coarse = 0
    if response.needs_solving:  # corners that no step solves must not spoil the fit's own value
        fine = simulate(problem, best)
        corners = Draws(problem.space.names, probes, draws.steps)
        wide = simulate(problem, corners, tolerance=CURVE_TOLERANCE)
        steps = fine.draws.steps * fine.holds
        coarse = wide.draws.steps if wide.holds else steps
    failed = np.zeros(len(response.labels), dtype=bool)

    def outputs(factors: Floats) -> Floats:
        found = response(response.designed(point, factors), coarse)
        failed[:] |= np.isnan(found).any(axis=0)
        return found

    found: dict[str, Floats] = {}
    for method in settings.method:
        design = (
            count,
            settings.spread,
            settings.samples,
            level,
            np.random.default_rng([_STREAM, seed]),
        )
        if method == "elasticity":
            lower, _, upper = posterior.interval(_elasticities(response, points, steps))
            found[method] = np.stack([_elasticities(response, point, steps)[0], lower, upper])
        elif method == "prcc":
            found[method] = indices.prcc(outputs, *design)
        else:
            found["sobol_first"], found["sobol_total"] = indices.sobol(outputs, *design)

    values = response(point, steps)[0]
    shared = [*response.left_out(point[0])]
    shared += _beyond_bounds(response, point[0], settings.spread) if is_global else []
    of_curves = [
        *map(str, held_values(response.origin, response.last)),
        *_negatives(response, probes, coarse),
    ]
    rising = response.still_rising(point, steps) if steps else []
    notes = [
        [*_remarks(name, value, fails, name in rising), *shared, *of_curves * (name.lower() != R0)]
        for name, value, fails in zip(response.labels, values, failed, strict=True)
    ]
    findings = [[Finding("sensitivity", text) for text in texts] for texts in notes]
    label = problem.series.label
    tables: dict[str, Columns] = {
        "sensitivity": join_columns(
            [_rows(response, *each, settings.samples) for each in found.items()]
        ),
        "sensitivity_outputs": {
            "output": response.labels,
            "value": values,
            "from": label(problem.start),
            "until": label(response.last),
            "warnings": [*map(worded, findings)],
        },
        **stored_findings(each.after("sensitivity: ") for own in findings for each in own),
    }
    if (settings.plane or response.asks_for_r0) and (
        plane := r0_plane(response, point, settings.plane)
    ):
        tables["r0_plane"] = plane
    return tables


def _elasticities(response: Response, points: Floats, steps: int) -> Floats:
    """Shape (points, parameters, outputs)."""
    factors = indices.nudges(len(response.varied))
    nudged = response.scaled(
        points.repeat(len(factors), axis=0), np.tile(factors, (len(points), 1))
    )
    return indices.elasticities(response(nudged, steps).reshape(len(points), len(factors), -1))


def _rows(response: Response, method: str, found: Floats, samples: int) -> Columns:
    index, lower, upper = (each.T.ravel() for each in found)
    p = indices.p_values(index, len(response.varied), samples) if method == "prcc" else np.nan
    return {
        "method": method,
        "output": np.repeat(response.labels, len(response.varied)),
        "parameter": np.tile(response.varied, len(response.labels)),
        "index": index,
        "lower": lower,
        "upper": upper,
        "p_value": p,
    }


def _remarks(label: str, value: float, has_failed: bool, is_rising: bool) -> Iterator[str]:
    if np.isnan(value):
        yield f"{label} has no value at these parameters"
    elif has_failed:
        yield f"{label} has no value somewhere within the spread: lower that"
    elif value == 0:
        yield f"{label} is 0, of which there is no share"
    elif is_rising:
        yield f"{label} is no peak, as the curve still rises on the last day: set a later until"


def _beyond_bounds(response: Response, point: Floats, spread: float) -> Iterator[str]:
    """A share above 1, say, would mean nothing."""
    space = response.origin.space
    values = dict(zip(response.problem.space.names, point, strict=True))
    beyond = {
        each.parameter: None
        for each in space.coordinates
        if each.parameter in response.varied
        and each.parameter not in response.ranges
        and not all(each.low <= values[each.name] * (1 + s) <= each.high for s in (-spread, spread))
    }
    if beyond:
        yield f"the spread takes {listed(beyond)} beyond the bounds of the fit"


def _negatives(response: Response, probes: Floats, steps: int) -> Iterator[str]:
    for at, states in enumerate(
        response.curves(probes, steps, states=True).states if steps else ()
    ):
        for found in negative_compartments(response.problem, states):
            yield "within the spread, " * bool(at) + found.text
            return
