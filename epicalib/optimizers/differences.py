"""Forward differences. Each caller chooses its moves, by how exact its function is."""

from collections.abc import Callable

import numpy as np

from epicalib.base.arrays import Floats


def inward(size: Floats, x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Moves of that size towards the middle of a box."""
    return size * np.where(2 * x < lower + upper, 1, -1)


def neighbours(x: Floats, moves: Floats) -> Floats:
    """Shape (points, n + 1, n): each point, and then the same moved along each axis."""
    count, n = x.shape
    near = x[:, None].repeat(n + 1, axis=1)
    near.reshape(count, (n + 1) * n)[:, n :: n + 1] += moves
    return near


def forward_differences(
    function: Callable[[Floats], Floats], x: Floats, moves: Floats
) -> tuple[Floats, Floats]:
    """A function's values at points (points, n), and its Jacobian (points, n, ...)."""
    values = function(neighbours(x, moves))
    with np.errstate(all="ignore"):
        return values[:, 0], ((values[:, 1:] - values[:, :1]).T / moves.T).T
