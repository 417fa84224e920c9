"""The state without infection or importation, with births, deaths and vaccination at rest."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import ONE, ZERO, Call, Expr, Name, add, divide, folded, multiply
from epicalib.models.numerics import column, eigenvalues, jacobian, solve
from epicalib.models.structure import Structure

# Implicit Euler steps, in days, that carry a population to its equilibrium.
_SETTLING_STEPS = np.geomspace(0.1, 1e9, 40)


@lru_cache(maxsize=16)
def all_susceptible(structure: Structure) -> dict[str, Expr]:
    """Return each compartment as a formula of the start, with everyone back where they came from.

    Those who can come from several susceptible classes are shared as those classes are.
    """
    parts: dict[str, list[Expr]] = {name: [] for name in structure.compartments}
    for name in structure.compartments:
        if not (origins := structure.origins.get(name)):
            parts[name] += [Name(name)] * (name not in structure.downstream)
            continue
        whole = add(map(Name, origins))
        for origin in origins:
            if_empty = ONE if origin == origins[0] else ZERO
            share = Call("where", (Call(">", (whole, ZERO)), divide(Name(origin), whole), if_empty))
            parts[origin].append(multiply(Name(name), share if origins[1:] else ONE))
    return {name: add(own) for name, own in parts.items()}


@lru_cache(maxsize=16)
def healthy_rates(structure: Structure, vaccinates: bool = True) -> dict[str, Expr]:
    """Return the equations of the uninfected compartments, where nobody is infected.

    Those whom importation, or a vaccination that is left out, would move stay where they are.
    """
    infected = set(structure.infected)
    stay = {t: min(t.partners) for t in structure.undriven if t.is_gain and t.partners - infected}
    stay |= {} if vaccinates else structure.vaccinations
    rates: dict[str, list[Expr]] = {n: [] for n in structure.compartments if n not in infected}
    for term in structure.terms:
        if (own := stay.get(term, term.compartment)) in rates and not term.vanishes(infected):
            rates[own].append(folded(term.rate, infected))
    return {name: add(own) for name, own in rates.items()}


def naive_state(structure: Structure, values: Mapping[str, Floats]) -> dict[str, Floats]:
    start = column([*all_susceptible(structure).values()], values)
    return dict(values) | dict(zip(structure.compartments, start.T, strict=True))


def disease_free_state(
    structure: Structure, values: Mapping[str, Floats], vaccinates: bool = True
) -> dict[str, Floats]:
    """Return the values with that state in place of the start; NaN where it never comes, as in a
    population that dies out.

    Long implicit steps can end at an equilibrium that repels, such as 0 for a population that is
    growing. Such cases start again, on steps that are short while anything grows.
    """
    state, equations = naive_state(structure, values), healthy_rates(structure, vaccinates)
    moving = [name for name in equations if name in structure.used]  # the dead may go on
    rates = [equations[name] for name in moving]
    if not moving or not column(rates, state).any():
        return state
    with np.errstate(all="ignore"):
        x = _implicit_steps(rates, moving, state, _SETTLING_STEPS)
        growth = _growth(jacobian(rates, moving, state | dict(zip(moving, x.T, strict=True))))
        if (repelled := growth > 0).any():
            some = {name: np.broadcast_to(v, len(x))[repelled] for name, v in state.items()}
            x[repelled] = _implicit_steps(rates, moving, some, _SETTLING_STEPS.repeat(3), wary=True)
    protected = {structure.population[term.compartment] for term in structure.vaccinations}
    for group in structure.primary.keys() - (protected if vaccinates else set()):
        own = [at for at, name in enumerate(moving) if name in group]
        dies_out = ~x[:, own].any(axis=1) & (sum(state[name] for name in group) > 0)
        x[:, own] = np.where(dies_out, np.nan, x[:, own].T).T
    return state | dict(zip(moving, x.T, strict=True))


def _implicit_steps(
    rates: list[Expr],
    moving: list[str],
    state: dict[str, Floats],
    steps: Floats,
    wary: bool = False,
) -> Floats:
    x = np.stack([state[name] for name in moving], axis=1)
    size = np.abs(x).sum(axis=1)
    for longest in steps:
        slopes = jacobian(rates, moving, state)
        days = np.minimum(longest, 0.5 / _growth(slopes))[:, None, None] if wary else longest
        matrix = np.eye(len(moving)) - days * slopes
        move = solve(matrix, days * column(rates, state)[..., None])[..., 0]
        x = x + move
        state = state | dict(zip(moving, x.T, strict=True))
    size = np.maximum(size, np.abs(x).sum(axis=1))
    x[np.abs(x) < 1e-12 * size[:, None]] = 0  # emptied, but for rounding
    x[np.abs(move).sum(axis=1) > 1e-6 * size] = np.nan  # it has no equilibrium
    return x


def _growth(slopes: Floats) -> Floats:
    """Return that of the disturbance that grows fastest, or 0 where none does beyond rounding."""
    roots = eigenvalues(slopes)
    fastest = roots.real.max(axis=1)
    return np.where(fastest > 1e-9 * np.abs(roots).max(axis=1), fastest, 0)
