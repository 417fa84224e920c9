"""Equilibria by Newton's method from many starts, and their stability by the eigenvalues."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epicalib.analyses.equilibria.system import System
from epicalib.base.arrays import Floats
from epicalib.models import Model
from epicalib.models.disease_free import disease_free_state

_STARTS, _ITERATIONS = 64, 80
_EXACT = 1e-10  # a residual or a step, relative to the state
_SAME = 1e-6  # the same, between two equilibria
_EXTINCT = 1e-12  # the share of infected people that counts as none


@dataclass(frozen=True)
class Equilibrium:
    is_endemic: bool
    values: dict[str, float]  # NaN for a compartment that only gathers people
    growth: float  # per day, of the small disturbance that grows fastest; it is stable up to 0


def equilibria(
    model: Model, values: Mapping[str, float], start: Mapping[str, float], step: float = 0
) -> tuple[list[Equilibrium], list[str]]:
    """Those that keep what the model conserves of `start`, stable ones first; and any remarks.

    `step` is that of a discrete model, in days.
    """
    system, rng = System(model, values), np.random.default_rng(0)
    first = np.array([start[name] for name in system.moving])
    size = max(sum(map(abs, start.values())), 1e-300)
    laws = system.conservation_laws(size, rng)

    def judged(is_endemic: bool, x: Floats, rest: Mapping[str, float]) -> Equilibrium:
        own = dict(zip(system.moving, x.tolist(), strict=True))
        every = {name: own.get(name, rest.get(name, np.nan)) for name in model.compartments}
        rates = growth_rates(system, x, len(laws[0]), step)[0]
        return Equilibrium(is_endemic, every, float(rates[0]) if len(rates) else 0.0)

    state = disease_free_state(
        model.structure, {n: np.array([v]) for n, v in {**values, **start}.items()}
    )
    free = {name: float(state[name][0]) for name in model.compartments}
    x = np.array([free[name] for name in system.moving])
    found, remarks = [], []
    if is_at_rest(system, x):
        found.append(judged(False, x, free))
    else:
        remarks.append("there is no disease-free equilibrium to settle at")
    around = x if found and x.any() else first
    endemic, are_isolated = _endemic_states(system, laws, first, around, rng)
    if not are_isolated:
        remarks.append("some endemic equilibria form a continuum, and are left out")
    others = [judged(True, each, {}) for each in endemic]
    return found + sorted(others, key=lambda each: each.growth > 0), remarks


def is_at_rest(system: System, x: Floats) -> bool:
    count = len(x)
    rates, slopes = system.at_rest(x[None])[0, :count], system.at_rest.jacobian(x[None])[0, :count]
    gross = np.abs(np.nan_to_num(slopes, posinf=0, neginf=0)) @ np.abs(x)
    return bool((np.abs(rates) <= _SAME * gross.max()).all() and not rates[system.infected].any())


def _endemic_states(
    system: System,
    laws: tuple[Floats, Floats],
    first: Floats,
    free: Floats,
    rng: np.random.Generator,
) -> tuple[list[Floats], bool]:
    """With the most infected first, and whether every one that was found stands alone.

    The infected compartments' equations are divided by the number infected. That takes the
    disease-free root away, so Newton's method finds the unstable endemic ones too.
    Where nobody is left, rates that divide by the living total have no roots to speak of.
    """
    count, infected = len(first), system.infected

    def conserved(x: Floats, formulas: Floats) -> Floats:
        return x @ laws[0].T + formulas[:, count:] @ laws[1].T

    totals = conserved(first[None], system.at_rest(first[None]))
    shares = np.geomspace(1e-5, 1, _STARTS)[:, None]
    x = (1 - shares) * np.abs(free) + shares * np.abs(free).sum() * rng.dirichlet(
        np.ones(count), _STARTS
    )
    roots, are_isolated = list[Floats](), True
    for _ in range(_ITERATIONS):
        formulas, slopes = system.at_rest(x), system.at_rest.jacobian(x)
        people, cases = x.sum(axis=1, keepdims=True), x[:, infected].sum(axis=1, keepdims=True)
        residual = np.hstack([formulas[:, :count], conserved(x, formulas) - totals])
        matrix = np.hstack([slopes[:, :count], laws[0] + laws[1] @ slopes[:, count:]])
        matrix[:, :count] -= (formulas[:, :count] * infected / cases)[..., None] * infected
        scale = np.where(infected, cases, people)
        matrix *= scale[:, None]
        norms = np.linalg.norm(matrix, axis=2)
        norms[norms == 0] = 1
        matrix, residual = matrix / norms[..., None], residual / norms
        alive = np.isfinite(matrix).all(axis=(1, 2)) & np.isfinite(residual).all(axis=1)
        alive &= (cases > _EXTINCT * people)[:, 0]
        if not alive.any():
            break
        x, scale, matrix, residual = x[alive], scale[alive], matrix[alive], residual[alive]
        move = -(np.linalg.pinv(matrix, 1e-13) @ residual[..., None])[..., 0]
        x = np.maximum(x + scale * move, x / 10)  # nobody goes below 0
        done = (np.abs(move).max(axis=1) < _EXACT) & (np.abs(residual).max(axis=1) < _EXACT)
        for root, own, slope in zip(x[done], scale[done], matrix[done], strict=True):
            if np.linalg.matrix_rank(slope, tol=1e-11) < count:
                are_isolated &= bool(root[system.people].sum() < _SAME * first[system.people].sum())
            elif not any((np.abs(root - other) <= _SAME * own).all() for other in roots):
                roots.append(np.where(root < _EXACT * own, 0.0, root))
        x = x[~done]
    return sorted(roots, key=lambda root: -root[infected].sum()), are_isolated


def growth_rates(system: System, x: Floats, laws: int, step: float) -> tuple[Floats, np.ndarray]:
    """Return those of the small disturbances, fastest first, with their eigenvalues.

    Each conservation law adds an eigenvalue of 0, for a disturbance that cannot happen.
    """
    found, rounding = system.eigenvalues(x)
    found = found[np.argsort(np.abs(found))[laws:]]
    rates = np.log(np.abs(1 + step * found)) / step if step else found.real
    order = np.argsort(-rates)
    return np.where(np.abs(rates) <= rounding, 0.0, rates)[order], found[order]
