"""Reproduction numbers by the next-generation matrix (van den Driessche and Watmough 2002)."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import derivative, evaluate
from epicalib.expressions.tree import ZERO, Call, Expr, Name, add, names, negate, rewrite
from epicalib.models.model import Model
from epicalib.models.strata import stratum_of

DIFFERENT = 0.05  # a relative gap between two reproduction numbers that a reader should hear of

# Implicit Euler steps, in days, that carry a population to its equilibrium.
_SETTLING_STEPS = np.geomspace(0.1, 1e9, 40)


def basic_reproduction_number(model: Model, values: Mapping[str, Floats]) -> Floats:
    """R0 for each of several cases; NaN where the model has none.

    `values` holds one array for `t` and for each parameter and compartment, at the start.
    """
    if model.r0 is not None:
        return _column([model.r0], values)[:, 0]
    return reproduction_number(
        model, disease_free_state(model, values) if model.infected else values
    )


def disease_free_state(model: Model, values: Mapping[str, Floats]) -> dict[str, Floats]:
    """The same values with nobody infected and everyone at rest; NaN where that never comes."""
    return _disease_free(model, _all_susceptible(model, values))


def r0_and_moves(model: Model, values: Mapping[str, Floats]) -> tuple[Floats, list[str]]:
    """For each case R0, and who is where at the disease-free equilibrium that it is taken at.

    That reads `everyone in V (by vaccination)`. It is empty unless R0 there is clearly not that of
    a population that is all susceptible.
    """
    found = [""] * _count(values)
    if model.r0 is not None or not model.infected:
        return basic_reproduction_number(model, values), found
    naive = _all_susceptible(model, values)
    before = reproduction_number(model, naive)
    if (at_rest := _disease_free(model, naive)) is naive:
        return before, found
    after = reproduction_number(model, at_rest)
    people = np.array([at_rest[name] for name in model.compartments])
    gains = people - [naive[name] for name in model.compartments]
    for case in np.flatnonzero(np.abs(after - before) > DIFFERENT * before):
        name = model.compartments[most := gains[:, case].argmax()]
        share = people[most, case] / max(people[:, case].sum(), 1e-300)
        ways = [
            n for n, f in model.flows.items() if f.target == name and f.source not in model.infected
        ]
        who = "everyone" if share > 0.995 else f"{share:.0%} of people"
        found[case] = f"{who} in {name}" + f" (by {', '.join(ways)})" * bool(ways)
    return after, found


def reproduction_number(model: Model, values: Mapping[str, Floats]) -> Floats:
    """The spectral radius of F / V at the given states: Rt, along a trajectory."""
    radius = np.full(_count(values), np.nan)
    infections = _new_infections(model)
    if not infections:
        return radius
    f = _jacobian(infections, model.infected, values)
    v = f - _jacobian([_undelayed(model, name) for name in model.infected], model.infected, values)
    with np.errstate(all="ignore"):
        generations = _solve(v, f)
    known = np.isfinite(generations).all(axis=(1, 2)) & f.any(axis=(1, 2))
    radius[known] = np.abs(np.linalg.eigvals(generations[known])).max(axis=1)
    if model.flows:
        radius[~f.any(axis=(1, 2))] = 0
    return radius


def _new_infections(model: Model) -> list[Expr]:
    """For each infected compartment, the inflow of people who were not infected before."""
    if not model.flows:
        equations = [_undelayed(model, name) for name in model.infected]
        return [add([whole, negate(_without_contacts(model, whole))]) for whole in equations]
    entering = [flow for flow in model.flows.values() if flow.source not in model.infected]
    return [
        add(_first_argument("lag", flow.rate) for flow in entering if flow.target == name)
        for name in model.infected
    ]


def _without_contacts(model: Model, expr: Expr) -> Expr:
    """What is left of an equation when there is nobody to infect. Denominators stay whole."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.function == "/":
            return Call("/", (rewrite(node.arguments[0], rule), node.arguments[1]))
        if isinstance(node, Name) and node.name in model.compartments:
            return None if node.name in model.infected else ZERO
        return None

    return rewrite(expr, rule)


def _all_susceptible(model: Model, values: Mapping[str, Floats]) -> dict[str, Floats]:
    if model.flows:
        exposed = {flow.source for flow in model.flows.values() if flow.target in model.infected}
    else:
        numerators = [_first_argument("/", model.equations[name]) for name in model.infected]
        exposed = {*names(*numerators)}
    state = dict(values) | {name: np.zeros(_count(values)) for name in model.compartments}
    strata = [stratum_of(name, model.strata) for name in model.compartments]
    for stratum in dict.fromkeys(strata):
        own = [name for name, at in zip(model.compartments, strata, strict=True) if at == stratum]
        susceptible = [name for name in own if name in exposed and name not in model.infected]
        everyone, so_far = (sum(values[name] for name in part) for part in (own, susceptible))
        with np.errstate(all="ignore"):
            state |= {name: everyone * (values[name] / so_far) for name in susceptible}
    return state


def _disease_free(model: Model, state: dict[str, Floats]) -> dict[str, Floats]:
    """Let births, deaths and vaccination come to rest."""
    healthy = [name for name in model.compartments if name not in model.infected]
    with np.errstate(all="ignore"):
        return _settle([_undelayed(model, name) for name in healthy], healthy, state)


def _settle(rates: list[Expr], moving: list[str], state: dict[str, Floats]) -> dict[str, Floats]:
    """Long implicit steps can end at an equilibrium that repels, such as 0 for a population that
    is growing. Such cases start again, on steps that are short while anything grows.
    """
    if not moving or not _column(rates, state).any():
        return state
    x = _implicit_steps(rates, moving, state, _SETTLING_STEPS)
    growth = _growth(_jacobian(rates, moving, state | dict(zip(moving, x.T, strict=True))))
    if (repelled := growth > 0).any():
        some = {name: np.broadcast_to(v, len(x))[repelled] for name, v in state.items()}
        x[repelled] = _implicit_steps(rates, moving, some, _SETTLING_STEPS.repeat(3), wary=True)
    return state | dict(zip(moving, x.T, strict=True))


def _implicit_steps(
    rates: list[Expr],
    moving: list[str],
    state: dict[str, Floats],
    steps: Floats,
    wary: bool = False,
) -> Floats:
    x = np.stack([state[name] for name in moving], axis=1)
    for longest in steps:
        slopes = _jacobian(rates, moving, state)
        days = np.minimum(longest, 0.5 / _growth(slopes))[:, None, None] if wary else longest
        matrix = np.eye(len(moving)) - days * slopes
        move = _solve(matrix, days * _column(rates, state)[..., None])[..., 0]
        x = x + move
        state = state | dict(zip(moving, x.T, strict=True))
    x[np.abs(x) < 1e-12 * np.abs(x).sum(axis=1, keepdims=True)] = 0  # emptied, but for rounding
    x[np.abs(move).sum(axis=1) > 1e-6 * np.abs(x).sum(axis=1)] = np.nan  # it has no equilibrium
    return x


def _growth(slopes: Floats) -> Floats:
    """Of the disturbance that grows fastest, or 0 where none does beyond rounding."""
    found, finite = np.zeros(len(slopes)), np.isfinite(slopes).all(axis=(1, 2))
    roots = np.linalg.eigvals(slopes[finite])
    fastest = roots.real.max(axis=1)
    found[finite] = np.where(fastest > 1e-9 * np.abs(roots).max(axis=1), fastest, 0)
    return found


def _first_argument(function: str, expr: Expr) -> Expr:
    """The formula with each call of a function replaced by its first argument."""

    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.function == function:
            return rewrite(node.arguments[0], rule)
        return None

    return rewrite(expr, rule)


def _undelayed(model: Model, compartment: str) -> Expr:
    """A constant delay moves infections in time, and leaves their number as it is."""
    return _first_argument("lag", model.equations[compartment])


def _count(values: Mapping[str, Floats]) -> int:
    return len(next(iter(values.values())))


def _column(exprs: Sequence[Expr], values: Mapping[str, Any]) -> Floats:
    column = np.empty((_count(values), len(exprs)))
    for index, expr in enumerate(exprs):
        column[:, index] = evaluate(expr, values)
    return column


def _jacobian(exprs: Sequence[Expr], by: Sequence[str], values: Mapping[str, Floats]) -> Floats:
    matrix, slopes = np.zeros((_count(values), len(exprs) * len(by))), _slopes((*exprs,), (*by,))
    matrix[:, list(slopes)] = _column(list(slopes.values()), values)
    return matrix.reshape(-1, len(exprs), len(by))


@lru_cache(maxsize=16)
def _slopes(exprs: tuple[Expr, ...], by: tuple[str, ...]) -> dict[int, Expr]:
    """The entries of a Jacobian that are not plainly zero, by their place row after row."""
    return {
        row * len(by) + by.index(name): derivative(expr, name)
        for row, expr in enumerate(exprs)
        for name in names(expr)
        if name in by
    }


def _solve(a: Floats, b: Floats) -> Floats:
    """A batch of linear systems, with NaN for the singular ones."""
    solution = np.full(b.shape, np.nan)
    finite = np.flatnonzero(np.isfinite(a).all(axis=(1, 2)))
    regular = finite[np.linalg.slogdet(a[finite]).sign != 0]
    solution[regular] = np.linalg.solve(a[regular], b[regular])
    return solution
