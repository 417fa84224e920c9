"""The end of a descent's iteration: the move, the next damping, and the test of convergence."""

import math

from epicalib.compiler.arguments import Cube, Flags, IntRow, Row, Rows

_AFTER_FAILURE = 2_000.0  # moves all trial dampings above those that failed
_LEAST_DAMPING = 5e-11
_TOLERANCE, _QUIET_ITERATIONS = 1e-10, 3  # converged: so many relative gains in a row below this
_RESOLUTION, _NEAR_ZERO = 1e-13, 1e-6  # or steps this small, relative to a value and its range


def solve(
    x: Rows,
    loss: Row,
    damping: Row,
    quiet: IntRow,
    moving: Flags,
    converged: Flags,
    box: Rows,
    ladder: Rows,
    trials: Cube,
    losses: Rows,
    promise: Row,
    active: Flags,
    moved: Flags,
) -> None:
    """Move each point (points, n) of the `active` runs to the best of its trials, if that gains.

    The runs have equal shares of the points. `moved` marks those that then need a new Jacobian.
    """
    points, n = x.shape
    for point in range(points):
        run = point // (points // active.size)
        if not (active[run] and moving[point]):
            continue
        best = 0
        for trial in range(ladder.shape[0]):
            best = trial if losses[point, trial] < losses[point, best] else best
        gain, still = loss[point] - losses[point, best], True
        for i in range(n):
            resolution = _RESOLUTION * (abs(x[point, i]) + _NEAR_ZERO * (box[1, i] - box[0, i]))
            still &= abs(trials[point, best, i] - x[point, i]) <= resolution

        # A failure shows convergence only if even the shortest step had nothing to offer.
        at_stake = gain if gain > 0 else promise[point]
        quiet[point] = quiet[point] + 1 if still or at_stake <= _TOLERANCE * abs(loss[point]) else 0
        moving[point] = loss[point] == 0 or not math.isnan(promise[point])
        if moving[point] and quiet[point] >= _QUIET_ITERATIONS:
            moving[point], converged[point] = False, True

        following = damping[point] * (ladder[best, 0] if gain > 0 else _AFTER_FAILURE)
        damping[point] = following if following > _LEAST_DAMPING else _LEAST_DAMPING
        if gain > 0:
            loss[point] = losses[point, best]
            moved[run] |= moving[point]
            for i in range(n):
                x[point, i] = trials[point, best, i]
