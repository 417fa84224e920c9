"""The least of a function in the unit box under constraints, by SLSQP on forward differences."""

import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from epicalib.base.arrays import Floats

# Takes points (count, n) to costs (count, k), of which the highest counts, and to excesses
# (count, m), which must be 0 or less. Both are of the order of 1.
Function = Callable[[Floats], tuple[Floats, Floats]]

SLACK = 1e-6  # an excess that counts as none
_MARGIN = 1e-5  # by which constraints are aimed at from inside
_SPACING, _TOLERANCE, _ITERATIONS = 1e-7, 5e-7, 200
_FIRST_MOVE = 0.3  # of the box
_ENOUGH = -0.01  # an excess at which a point is well inside


def standing(costs: Floats, excesses: Floats) -> tuple[float, float]:
    """Return what ranks one point: any violation first, and then its cost."""
    return max(float(excesses.max(initial=0)) - SLACK, 0), float(costs.max())


def best_of(function: Function, points: list[Floats]) -> Floats:
    return min(points, key=lambda x: standing(*function(x[None])))


def least(function: Function, starts: list[Floats]) -> Floats:
    """Return the best local minimum, or else the point that exceeds the constraints least."""

    def excesses(x: Floats) -> tuple[Floats, Floats]:
        return function(x)[1], np.empty((len(x), 0))

    def is_feasible(x: Floats) -> bool:
        return not standing(*function(x[None]))[0]

    inside = [x if is_feasible(x) else _descend(excesses, x, _ENOUGH) for x in starts]
    return best_of(function, [_descend(function, x) for x in inside if is_feasible(x)] or inside)


def _descend(function: Function, start: Floats, enough: float = -np.inf) -> Floats:
    """Return the best point that it met. Several costs get a further variable above them all."""
    from scipy.optimize import minimize

    n, seen = len(start), list[tuple[tuple[float, float], Floats]]()

    @lru_cache(maxsize=1)
    def value(key: bytes) -> Floats:
        x = np.frombuffer(key)[:n].clip(0, 1)
        costs, excesses = function(x[None])
        seen.append((standing(costs, excesses), x))
        return np.r_[costs[0], excesses[0] + _MARGIN]

    @lru_cache(maxsize=1)
    def jacobian(key: bytes) -> Floats:
        x = np.frombuffer(key)[:n].clip(0, 1)
        moves = np.where(x > 0.5, -_SPACING, _SPACING)
        near = np.hstack(function(np.vstack([x, x + np.diag(moves)])))
        return np.asarray((near[1:] - near[0]).T / moves)

    first = function(start[None])[0][0]
    count, steepest = len(first), np.abs(jacobian(start.tobytes())[first.argmax()]).max()
    gain, has_roof = min(_FIRST_MOVE / max(steepest, 1e-9), 1e4), count > 1 or enough > -np.inf
    rows = slice(0 if has_roof else 1, None)
    roof = (np.arange(len(value(start.tobytes()))) < count)[:, None][:, : int(has_roof)]

    def cost(y: Floats) -> float:
        return float(gain * (y[-1] if has_roof else value(y.tobytes())[0]))

    def gradient(y: Floats) -> Floats:
        return np.asarray(gain * (np.eye(n + 1)[-1] if has_roof else jacobian(y.tobytes())[0]))

    room: dict[str, Any] = {
        "type": "ineq",
        "fun": lambda y: gain * (roof @ y[n:] - value(y.tobytes()))[rows],
        "jac": lambda y: gain * np.hstack([-jacobian(y.tobytes()), roof])[rows],
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        minimize(
            cost,
            np.r_[start, [first.max()] * has_roof],
            jac=gradient,
            method="SLSQP",
            bounds=[(0, 1)] * n + [(enough, np.inf)] * has_roof,
            constraints=[room] * bool(len(roof[rows])),
            options={"maxiter": _ITERATIONS, "ftol": gain * _TOLERANCE},
        )
    return min(seen, key=lambda pair: pair[0])[1]
