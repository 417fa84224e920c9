"""A loss's gradient and Gauss-Newton curvature, from how traced curves move with each parameter.

This file is compiled as it stands, once for all models: see `cache.load_normal_equations`.
"""

import math

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.compiler.arguments import Cube, Cubes, IntRow, IntRows, Rows
from epicalib.compiler.lanes import dot
from epicalib.kernels.losses import (
    ABSOLUTE,
    BINOMIAL,
    GAUSSIAN,
    LOGNORMAL,
    SMALLEST_MEAN,
    SMALLEST_MEDIAN,
    STRAY,
    TOLERANT,
    size_information,
    working_residual,
)


def solve(
    terms: IntRow,
    trace: Cubes,
    rows: IntRows,
    observed: Rows,
    weights: Rows,
    trials: Rows,
    sizes: Cube,
    gradient: Rows,
    curvature: Cube,
) -> None:
    """Add to each point's `gradient` (n,) and `curvature` (n, n), in units of its n moves.

    `trace` (points, n + 1, quantities, days) holds the curves of each point and of its moves.
    `sizes` holds the size of each quantity's noise for the same. A point's two `rows` are where
    its days begin and end in `observed`, `weights` and `trials` (quantities, rows).
    """
    points, n = gradient.shape
    moves = np.empty((n + 3, trace.shape[3]))
    slope, bend, bent = moves[n], moves[n + 1], moves[n + 2]
    still = np.empty(n, np.int64)  # days before a move shows, as for a late knot
    growth = np.empty(n)  # of the size, by each move
    for point in range(points):
        first, end = rows[point, 0], rows[point, 1]
        for quantity in range(trace.shape[2]):
            data, weight = observed[quantity, first:end], weights[quantity, first:end]
            fitted = trace[point, 0, quantity, : end - first]
            term, size = terms[quantity], sizes[point, :, quantity]
            _slopes(term, fitted, data, weight, trials[quantity, first:end], size[0], slope, bend)
            for i in range(n):
                move = moves[i, : end - first]
                still[i] = _to_move(move, trace[point, 1 + i, quantity], fitted, weight, bend, bent)
                gradient[point, i] += dot(move, slope, len(move))
                for j in range(i + 1):
                    day = max(still[i], still[j])
                    other = moves[j, day : end - first]
                    curvature[point, i, j] += dot(other, bent[day:], len(other))
                    curvature[point, j, i] = curvature[point, i, j]
            growing = False
            for i in range(n):
                growth[i] = 0.0 if size[i + 1] == size[0] else size[i + 1] / size[0] - 1
                growing |= growth[i] != 0
            if growing:
                by_log, information = _by_size(term, fitted, data, weight, size[0])
                for i in range(n):
                    gradient[point, i] += by_log * growth[i]
                    for j in range(n):
                        curvature[point, i, j] += (
                            (information + abs(by_log)) * growth[i] * growth[j]
                        )


def _slopes(
    term: int,
    fitted: Floats,
    data: Floats,
    weight: Floats,
    trials: Floats,
    size: float,
    slope: Floats,
    bend: Floats,
) -> None:
    """Each weighted term's derivative in the fitted value, and its Gauss-Newton curvature."""
    days = len(fitted)
    if term == ABSOLUTE:
        size = 1e-300
        for day in range(days):
            size += 1e-6 / days * abs(fitted[day] - data[day]) if weight[day] > 0 else 0.0
    for day in range(days):
        own = trials[day] if term == BINOMIAL else size
        steepness, error = working_residual(term, fitted[day], data[day], own)
        if term == TOLERANT:
            steepness *= _trust(fitted[day], data[day], size)
        bend[day] = weight[day] * steepness if weight[day] > 0 else 0.0
        slope[day] = bend[day] * error if weight[day] > 0 else 0.0


def _trust(fitted: float, count: float, size: float) -> float:
    """Return the derivative of a tolerant negative binomial's deviance by the plain one's."""
    mean = max(fitted, SMALLEST_MEAN)
    own = count * math.log(max(count, SMALLEST_MEAN) / mean)
    deviance = 2 * (own - (count + size) * math.log((count + size) / (mean + size)))
    return STRAY / max(deviance, STRAY)


def _to_move(
    move: Floats, curve: Floats, fitted: Floats, weight: Floats, bend: Floats, bent: Floats
) -> int:
    """Fill in a curve's change on the scored days. Gives the days before the first change."""
    for day in range(len(move)):
        move[day] = curve[day] - fitted[day] if weight[day] > 0 else 0.0
    for day in range(len(move)):
        bent[day] = move[day] * bend[day]
    for day in range(len(move)):
        if move[day] != 0:
            return day
    return len(move)


def _by_size(
    term: int, fitted: Floats, data: Floats, weight: Floats, size: float
) -> tuple[float, float]:
    """The derivative by the log of the noise's size, and the Fisher information about that."""
    slope, information, at_size = 0.0, 0.0, _digamma(size) if size > 0 else np.nan
    for day in range(len(fitted)):
        if weight[day] > 0:
            if term == GAUSSIAN:
                own = 1 - ((fitted[day] - data[day]) / size) ** 2
            elif term == LOGNORMAL:
                own = 1 - (math.log(max(fitted[day], SMALLEST_MEDIAN) / data[day]) / size) ** 2
            else:
                mean = max(fitted[day], SMALLEST_MEAN)
                shape = at_size - _digamma(data[day] + abs(size))
                own = size * (shape + math.log1p(mean / size) + (data[day] - mean) / (size + mean))
                if term == TOLERANT:
                    gap = (data[day] - mean) / (size + mean)
                    own -= (1 - _trust(mean, data[day], size)) * size * (gap - math.log1p(gap))
            slope += weight[day] * own
            information += weight[day] * size_information(term, fitted[day], size)
    return slope, information


def _digamma(x: float) -> float:
    """By the recurrence up to 12, and the asymptotic series from there."""
    total = 0.0
    while x < 12:
        total -= 1 / x
        x += 1
    r = 1 / (x * x)
    series = r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * (1 / 240 - r / 132))))
    return total + math.log(x) - 0.5 / x - series
