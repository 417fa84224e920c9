"""R0, Rt and the growth rate. Each value is an array, with an entry for each of several cases."""

from collections.abc import Iterator, Mapping

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.findings import Finding
from epicalib.expressions import Name
from epicalib.models.disease_free import disease_free_state, naive_state
from epicalib.models.model import Model
from epicalib.models.next_generation import (
    NextGeneration,
    next_generation,
    objection,
    separate_chains,
    spectral_radius,
    taken_from_nobody,
)
from epicalib.models.numerics import column, count, eigenvalues
from epicalib.models.seasons import frequencies, periodic_threshold

DIFFERENT = 0.05  # a relative gap between two reproduction numbers that a reader should hear of
_SOLVER_ERROR = 1e-6  # of the whole state


def basic_reproduction_number(
    model: Model, values: Mapping[str, Floats], vaccinates: bool = True, skips_vectors: bool = False
) -> Floats:
    """Return R0, or NaN where there is none. `values` has `t`, the parameters and the start."""
    if model.r0 is not None:
        return column([model.r0], values)[:, 0]
    if not _has_generations(model):
        return np.full(count(values), np.nan)
    structure = model.structure
    state = disease_free_state(structure, values, vaccinates)
    if frequencies(structure):
        matrices = next_generation(structure, skips_vectors)
        return periodic_threshold(structure, matrices, state, vaccinates)
    return _largest_radius(separate_chains(structure, skips_vectors), state)


def reproduction_number(model: Model, values: Mapping[str, Floats]) -> Floats:
    """Return Rt at these states: the cases that each would cause if no rate changed."""
    if not _has_generations(model):
        return np.full(count(values), np.nan)
    return _largest_radius(separate_chains(model.structure), _possible(model, values))


def _largest_radius(chains: list[NextGeneration], state: Mapping[str, Floats]) -> Floats:
    return np.asarray(np.max([spectral_radius(*chain.at(state)) for chain in chains], axis=0))


def rt_and_growth(model: Model, values: Mapping[str, Floats]) -> Floats:
    """Return Rt and the leading eigenvalue of F - V, which is above 0 where Rt is above 1.

    Chains of infection that never meet, as of two variants or of strata that do not mix, each have
    their own. Those are averaged by each chain's new infections; without any, the largest counts.
    """
    if not model.infected:
        return np.full((2, count(values)), np.nan)
    state, chains = _possible(model, values), separate_chains(model.structure)
    found, weights = np.empty((2, len(chains), count(values))), []
    for at, chain in enumerate(chains):
        f, v = chain.at(state)
        found[0, at] = spectral_radius(f, v) if _has_generations(model) else np.nan
        found[1, at] = eigenvalues(f - v).real.max(axis=1)
        if len(chains) == 1:
            return found[:, 0]
        weights.append(
            (f.sum(axis=1) * column([*map(Name, chain.compartments)], state)).sum(axis=1)
        )
    with np.errstate(all="ignore"):
        means = (found * weights).sum(axis=1) / np.sum(weights, axis=0)
    return np.where(np.sum(weights, axis=0) > 0, means, found.max(axis=1))


def r0_findings(model: Model, values: Mapping[str, Floats], r0: Floats) -> list[list[Finding]]:
    """Return for each case why it has no R0, or where its equilibrium has moved the people."""
    found: list[list[Finding]] = [[] for _ in r0]
    if model.r0 is not None or not (model.infected and model.structure.infections):
        return found
    naive, rest = naive_state(model.structure, values), disease_free_state(model.structure, values)
    before, after = (reproduction_number(model, state) for state in (naive, rest))
    for case in np.flatnonzero(np.isnan(r0) | (np.abs(after - before) > DIFFERENT * before)):
        start, end = ({name: v[case, None] for name, v in each.items()} for each in (naive, rest))
        if not np.isnan(r0[case]):
            found[case] += _moves(model, start, end)
        elif why := objection(model.structure, end):
            text = f"no next-generation matrix gives this model's threshold: {why}"
            remedy = "List the new infections under infections, or state r0"
            found[case].append(Finding("no_threshold", f"{text}. {remedy}"))
    return found


def _has_generations(model: Model) -> bool:
    structure = model.infected and model.structure
    return bool(structure and structure.infections and not taken_from_nobody(structure))


def _possible(model: Model, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """A compartment that is below 0 by no more than a solver's error counts as empty."""
    error = _SOLVER_ERROR * sum(
        np.abs(values[name]) for name in model.compartments if name in values
    )
    state = {
        name: np.where(values[name] < -error, values[name], np.maximum(values[name], 0))
        for name in model.compartments
        if name in values
    }
    return {**values, **state}


def _moves(
    model: Model, naive: Mapping[str, Floats], rest: Mapping[str, Floats]
) -> Iterator[Finding]:
    """Yield where most of the people have gone. Vaccination has an answer of its own."""
    structure = model.structure
    people = [name for name in model.compartments if name in structure.people]
    name = max(people, key=lambda each: float(rest[each][0] - naive[each][0]))
    if not structure.vaccinations and rest[name][0] > naive[name][0]:
        text = f"r0 is for the disease-free equilibrium, with {rest[name][0]:,.0f} in {name} "
        yield Finding("r0_at_equilibrium", f"{text}and not {naive[name][0]:,.0f} as at the start")
