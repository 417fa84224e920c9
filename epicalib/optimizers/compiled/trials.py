"""The points that a descent tries: damped minima of a quadratic model, within the box."""

import math

import numpy as np

from epicalib.base.arrays import Floats, Ints
from epicalib.compiler.arguments import Cube, Flags, Row, Rows
from epicalib.compiler.lanes import dot

_PASSES = 8  # of pinning coordinates to their bounds; any that then remain outside are clipped


def solve(
    x: Rows,
    loss: Row,
    damping: Row,
    live: Flags,
    box: Rows,
    ladder: Rows,
    gradient: Rows,
    curvature: Cube,
    bends: Cube,
    trials: Cube,
    promise: Row,
) -> None:
    """Fill in the `trials` (points, k, n) of points (points, n). Those not `live` stay put.

    `ladder` (k, 2) has each trial's multiple of the damping, and of its step's length.
    `bends` (points, k, n), the geodesic terms, are added to each trial's gradient.
    `promise` becomes the loss's change, to first order, on the way to the last trial. It is NaN
    where no gradient is known.

    Each coordinate is measured in a unit that makes its curvature about 1 (Marquardt's scaling),
    so steps depend on neither the parameters' units nor the loss's. The loss over the squared
    range is added to that curvature: a parameter with little effect would otherwise be thrown
    onto a bound, where it often has none.

    A coordinate that would leave the box is pinned to its bound, and the others are solved
    again: clipping alone would throw a step out of a narrow valley.
    """
    points, n = x.shape
    matrices, rows, places = np.empty((3, n, n)), np.empty((4, n)), np.empty((2, n), np.int64)
    scaled, unit, downhill, step, work = matrices[0], rows[0], rows[1], rows[2], rows[3]
    free, loose = places[0], places[1]  # coordinates; and places in `free`, the pinned ones last
    for point in range(points):
        for trial in range(len(ladder)):
            for i in range(n):
                trials[point, trial, i] = x[point, i]
        promise[point], size = np.nan, 0
        for i in range(n if live[point] else 0):
            slope, width = gradient[point, i], box[1, i] - box[0, i]
            own = 1 / math.sqrt(curvature[point, i, i] + abs(loss[point]) / (width * width))
            if math.isfinite(slope * own) and own > 0:
                promise[point] = 0.0
                if x[point, i] > box[0, i] if slope > 0 else x[point, i] < box[1, i]:
                    free[size], unit[size] = i, own
                    size += 1
        for a in range(size):
            for b in range(size):
                entry = curvature[point, free[a], free[b]] * unit[a] * unit[b]
                scaled[a, b] = entry if math.isfinite(entry) else 0.0

        for trial in range(len(ladder) if size else 0):
            for a in range(size):
                bend = bends[point, trial, free[a]] * unit[a] if bends.size else 0.0
                downhill[a] = -gradient[point, free[a]] * unit[a] * ladder[trial, 1]
                downhill[a] -= bend if math.isfinite(bend) else 0.0
                loose[a] = a
            count, added = size, damping[point] * ladder[trial, 0]
            for passed in range(_PASSES + 1):
                factors = matrices[2 if passed else 1]
                if passed or not trial or ladder[trial, 0] != ladder[trial - 1, 0]:
                    _factorise(scaled, loose, count, added, factors, work)
                for a in range(count):
                    work[a] = downhill[loose[a]]
                    for b in range(count, size):
                        work[a] -= scaled[loose[a], loose[b]] * step[loose[b]]
                _substitute(factors, count, work)
                inside = 0
                for a in range(count):
                    at = loose[a]
                    i = free[at]
                    wanted = x[point, i] + unit[at] * work[a]
                    target = x[point, i] if math.isnan(wanted) else wanted
                    target = box[0, i] if target < box[0, i] else target
                    target = box[1, i] if target > box[1, i] else target
                    trials[point, trial, i], step[at] = target, (target - x[point, i]) / unit[at]
                    if target == wanted:
                        loose[a], loose[inside] = loose[inside], at
                        inside += 1
                if inside == count:
                    break
                count = inside
        for a in range(size):
            promise[point] += abs(gradient[point, free[a]] * unit[a] * step[a])


def _factorise(
    matrix: Floats, kept: Ints, count: int, damping: float, factors: Floats, row: Floats
) -> None:
    """L D L' of the kept rows and columns, damped. L goes below the diagonal, and 1 / D on it."""
    for i in range(count):
        own = factors[i]
        for j in range(i):
            row[j] = matrix[kept[i], kept[j]] - dot(row, factors[j], j)
            own[j] = row[j] * factors[j, j]
        own[i] = 1 / (matrix[kept[i], kept[i]] + damping - dot(row, own, i))


def _substitute(factors: Floats, count: int, right: Floats) -> None:
    """Turn a right-hand side into the solution."""
    for i in range(count):
        right[i] -= dot(right, factors[i], i)
    for i in range(count):
        right[i] *= factors[i, i]
    for i in range(count - 1, 0, -1):
        known = right[i]
        for j in range(i):
            right[j] -= factors[i, j] * known
