"""R0 under periodic rates, as Wang and Zhao define it in "Threshold dynamics for compartmental
epidemic models in periodic environments".

It is the number by which F must be divided for one period to leave the infected as many as before.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from epicalib.base.arrays import Floats, chunks
from epicalib.expressions import (
    Call,
    Expr,
    Name,
    add,
    calls,
    derivative,
    names,
    rewrite,
    substitute,
)
from epicalib.models.disease_free import healthy_rates
from epicalib.models.model import TIME
from epicalib.models.next_generation import NextGeneration, spectral_radius, wrong_signs
from epicalib.models.numerics import column, eigenvalues, jacobian, solve
from epicalib.models.structure import Structure

_ELAPSED = "time elapsed"  # it moves the seasons on, while a switch stays as at the start
_STEPS, _MOST_STEPS = 128, 4096  # in the shortest period, and in all
_MOST_PERIODS = 8  # of the longest, within which all of them must come round together
_ITERATIONS, _EXACT = 30, 1e-11


@lru_cache(maxsize=16)
def frequencies(structure: Structure) -> list[Expr]:
    """Return those, in radians a day, of the waves in time that bear on R0."""
    rates = [*(term.rate for term in structure.driven), *healthy_rates(structure).values()]
    slopes = (
        derivative(wave.arguments[0], TIME)
        for wave in calls(("sin", "cos"), *rates)
        if TIME in names(wave)
    )
    return [slope for slope in slopes if TIME not in names(slope)]


def periodic_threshold(
    structure: Structure, matrices: NextGeneration, state: Mapping[str, Floats], vaccinates: bool
) -> Floats:
    """`state` is the disease-free one under the rates of the first moment."""
    with np.errstate(all="ignore"):
        period, steps = _period(np.abs(column(frequencies(structure), state)))
        moved = matrices._replace(
            f={place: _moved_on(expr) for place, expr in matrices.f.items()},
            v={place: _moved_on(expr) for place, expr in matrices.v.items()},
        )
        rates, found = healthy_rates(structure, vaccinates), []
        size = len(matrices.compartments)
        for part in chunks(len(period), 8 * steps * (size**2 + len(state))):
            own = {name: np.broadcast_to(v, len(period))[part] for name, v in state.items()}
            step = period[part] / steps
            path = _disease_free_cycle(rates, own, step, steps)
            f, v = (each.reshape(-1, steps, size, size) for each in moved.at(path))
            found.append(_threshold(f, v, step))
    return np.concatenate(found)


def _period(speeds: Floats) -> tuple[Floats, int]:
    """Return each case's common period, or the nearest thing to one, and its steps."""
    slowest = np.where(speeds > 0, speeds, np.inf).min(axis=1).clip(max=2 * np.pi)
    cycles = np.arange(1, _MOST_PERIODS + 1)[:, None, None] * speeds / slowest[:, None]
    times = np.abs(cycles - cycles.round()).max(axis=2).round(6).argmin(axis=0) + 1
    most = np.nan_to_num(times * speeds.max(axis=1) / slowest).max(initial=1)
    return times * 2 * np.pi / slowest, int(
        min(_STEPS * 2 ** np.ceil(np.log2(most) - 1e-6), _MOST_STEPS)
    )


def _moved_on(expr: Expr) -> Expr:
    def rule(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.function in ("sin", "cos"):
            return substitute(node, {TIME: add([Name(TIME), Name(_ELAPSED)])})
        return None

    return rewrite(expr, rule)


def _disease_free_cycle(
    equations: Mapping[str, Expr], state: dict[str, Floats], step: Floats, steps: int
) -> dict[str, Floats]:
    """Return every value in the middle of each step, flat by case and then by step.

    Where births or deaths have seasons, Newton's method finds the start that one period of the
    linearly implicit midpoint rule brings back.
    """
    middles = step[:, None] * (np.arange(steps) + 0.5)
    path = {name: each.repeat(steps) for name, each in state.items()} | {_ELAPSED: middles.ravel()}
    used = set(names(*equations.values()))
    moving = [name for name in equations if name in used]
    rates = [_moved_on(equations[name]) for name in moving]
    if _ELAPSED not in names(*rates):
        return path
    start = np.nan_to_num(np.stack([state[name] for name in moving], axis=1))
    one = np.eye(len(moving))
    for _ in range(_ITERATIONS):
        x, monodromy, between = start, one, []
        for middle in middles.T:
            now = state | dict(zip(moving, x.T, strict=True)) | {_ELAPSED: middle}
            half = step[:, None, None] / 2 * jacobian(rates, moving, now)
            move = solve(one - half, step[:, None, None] * column(rates, now)[..., None])[..., 0]
            monodromy = solve(one - half, (one + half) @ monodromy)
            between.append(x + move / 2)
            x = x + move
        is_off = np.abs(x - start).sum(axis=1) > _EXACT * np.abs(x).sum(axis=1)
        if not is_off.any():
            break
        start = start + solve(one * (1 + 1e-9) - monodromy, (x - start)[..., None])[..., 0]
    cycle = np.where(is_off[:, None, None], np.nan, np.stack(between, axis=1))
    return path | {name: cycle[..., at].ravel() for at, name in enumerate(moving)}


def _threshold(f: Floats, v: Floats, step: Floats) -> Floats:
    """Solve for log R0 by the secant method, from the R0 of the mean rates."""
    flat = f.reshape(-1, *f.shape[2:]), v.reshape(-1, *v.shape[2:])
    is_wrong = wrong_signs(*flat).reshape(len(f), -1).any(axis=1)
    of_means = np.where(is_wrong, np.nan, spectral_radius(f.mean(axis=1), v.mean(axis=1)))
    own = of_means > 0
    f, v, days = f[own], v[own], step[own, None, None, None]

    def growth(x: Floats) -> Floats:
        return _log_multiplier(days * (f * np.exp(-x)[:, None, None, None] - v))

    x = np.log(of_means[own])
    before, move = growth(x - 0.01), np.full(len(x), 0.01)
    for _ in range(_ITERATIONS):
        now, is_open = growth(x), np.abs(move) > _EXACT
        move = np.where(is_open & (now != before), (move * now / (before - now)).clip(-1, 1), 0)
        x, before = x + move, now
        if not (np.abs(move) > _EXACT).any():
            break
    of_means[own] = np.where(np.abs(move) < 1e-6, np.exp(x), np.nan)
    return of_means


def _log_multiplier(exponents: Floats) -> Floats:
    """Return the log of the spectral radius of the product of exp(A), over (cases, 2^k, n, n).

    Each exponential is a Taylor series, scaled and squared. The products are kept near 1.
    """
    size = np.abs(eigenvalues(np.abs(exponents).max(axis=1)))
    halvings = int(np.log2(np.nan_to_num(size).max(initial=0) + 0.5) + 3)
    small, one = exponents / 2**halvings, np.eye(exponents.shape[-1])
    product, logs = one + small / 8, np.zeros(exponents.shape[:2])
    for order in range(7, 0, -1):
        product = one + small @ product / order
    while halvings or product.shape[1] > 1:
        if halvings:
            product, logs, halvings = product @ product, 2 * logs, halvings - 1
        else:
            product, logs = product[:, 1::2] @ product[:, ::2], logs[:, 1::2] + logs[:, ::2]
        scale = np.einsum("...ii", product)
        product, logs = product / scale[..., None, None], logs + np.log(scale)
    return logs[:, 0] + np.log(np.abs(eigenvalues(product[:, 0])).max(axis=1))
