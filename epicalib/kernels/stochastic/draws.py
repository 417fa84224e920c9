"""One Euler-multinomial step of many particles: who moves along each flow.

A small count is drawn by inversion across the lanes, and a large one by Hörmann's transformed
rejection, lane by lane. Both are exact. A draw depends on its particle's stream and its own number
alone, so a particle's course can be repeated without the others.
"""

import math
from typing import Any

import numpy as np

from epicalib.compiler.arguments import IntRows, Row, Rows, Words
from epicalib.compiler.lanes import any_lane, lanes, load, store, where
from epicalib.kernels.functions import exp, log, minimum
from epicalib.kernels.layout import WIDTH

_INVERTED = 160.0  # the largest mean for which inversion is the faster
_RECIPROCALS = 1 / np.arange(1.0, 3 * _INVERTED + 1)
_SPAN = (1 - 2.0**-36) * 2.0**-53  # uniforms end below the rounding error of a sum of chances
_ROUNDING = -1e-9  # people in a step: a flow below this is negative
_GOLDEN, _ODD = 0x9E3779B97F4A7C15, (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)


def word(stream: Any, number: Any) -> Any:
    """That output of SplitMix64 (Steele, Lea and Flood 2014)."""
    z = stream + number * _GOLDEN
    z = (z ^ (z >> 30)) * _ODD[0]
    z = (z ^ (z >> 27)) * _ODD[1]
    return z ^ (z >> 31)


def uniform(bits: Any) -> Any:
    return ((bits >> 11) + 0.5) * _SPAN


def _log1p(x: Any) -> Any:
    y = 1.0 + x
    return where(y == 1.0, x, log(y) * x / (y - 1.0))


def _expm1(x: Any) -> Any:
    """By its series, for x from 0 to ln 2."""
    series = lanes(1.0)
    for k in range(16, 1, -1):
        series = 1.0 + x * (1 / k) * series
    return x * series


def _inverted(u: Any, chance: Any, scale: Any, odds: Any) -> Any:
    """The count at the quantile u, if P(0) is `chance` and P(k) / P(k - 1) is scale / k - odds."""
    count, k = lanes(0.0), 0
    u -= chance
    while any_lane(u > 0.0) and k < _RECIPROCALS.size:
        for ahead in range(4):
            count += where(u > 0.0, 1.0, 0.0)
            chance *= scale * _RECIPROCALS[k + ahead] - odds
            u -= chance
        k += 4
    return count


def _stirling_rest(k: float) -> float:
    """log(k!), less (k + 1/2) log(k + 1) - (k + 1) + log(2 pi) / 2."""
    if k < 30:
        return math.lgamma(k + 1) - (k + 0.5) * math.log(k + 1) + k + 1 - math.log(2 * math.pi) / 2
    r = 1 / (k + 1)
    return r * (1 / 12 - r * r * (1 / 360 - r * r / 1260))


def _log_factorial_ratio(k: float, mode: float) -> float:
    """log(k! / mode!) - (k - mode) log(mode + 1), which keeps its digits at any size."""
    gap = k - mode
    rests = _stirling_rest(k) - _stirling_rest(mode)
    return (k + 0.5) * math.log1p(gap / (mode + 1)) - gap + rests


def _large_binomial(n: float, odds: float, stream: Any) -> float:
    """BTRS of Hörmann, "The generation of binomial random variates"."""
    p = odds / (1 + odds)
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a, mode, used = -0.0873 + 0.0248 * b + 0.01 * p, np.floor((n + 1) * p), 0
    while True:
        u, v = uniform(word(stream, used + 1)) - 0.5, uniform(word(stream, used + 2))
        edge, used = 0.5 - abs(u), used + 2
        k = np.floor((2 * a / edge + b) * u + n * p + 0.5)
        if edge >= 0.07 and v <= 0.92 - 4.2 / b:
            return k
        if 0 <= k <= n:
            height = (k - mode) * math.log(odds * (n - mode + 1) / (mode + 1))
            height -= _log_factorial_ratio(k, mode) + _log_factorial_ratio(n - k, n - mode)
            if not math.log(v * (2.83 + 5.1 / b) * sd / (a / edge**2 + b)) > height:
                return k


def _large_poisson(mean: float, stream: Any) -> float:
    """Hörmann, "The transformed rejection method for generating Poisson random variables"."""
    b = 0.931 + 2.53 * math.sqrt(mean)
    a, mode, used = -0.059 + 0.02483 * b, np.floor(mean), 0
    while True:
        u, v = uniform(word(stream, used + 1)) - 0.5, uniform(word(stream, used + 2))
        edge, used = 0.5 - abs(u), used + 2
        k = np.floor((2 * a / edge + b) * u + mean + 0.43)
        if edge >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return k
        if k >= 0:
            height = k * math.log1p((mean - mode - 1) / (mode + 1)) + (mode + 1 - mean)
            height -= 0.5 * math.log(2 * math.pi * (mode + 1)) + _stirling_rest(mode)
            height -= _log_factorial_ratio(k, mode)
            if not math.log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / edge**2 + b)) > height:
                return k


def solve(
    state: Rows,
    expected: Rows,
    streams: Words,
    step: int,
    flows: IntRows,
    terms: IntRows,
    factors: Row,
) -> None:
    """Advances `state` (rows, particles). A particle with a negative or endless flow becomes NaN.

    `expected` (rows, particles) starts with each flow's rate times the step's length. `flows` holds
    each one's source and target, or -1, and those of one source are neighbours. Each of `terms`
    adds to a row of the state its factor, times a flow's count and a row of `expected`, unless -1.
    """
    blocks, count = state.shape[1] // WIDTH, len(flows)
    own, onward = np.empty((count, WIDTH)), np.empty((count, WIDTH))
    moved, spill = np.empty((count, WIDTH)), np.empty((4, WIDTH))
    for block in range(blocks):
        fault, rest = lanes(0.0), lanes(0.0)
        for flow in range(count - 1, -1, -1):
            source, mean = flows[flow, 0], load(expected, flow * blocks + block)
            if source >= 0:
                mean = where(load(state, source * blocks + block) > 0.0, mean, 0.0)
            fault += where((mean > _ROUNDING) & (mean < 1e300), 0.0, math.nan)
            mean = where((mean > 0.0) & (mean < 1e300), mean, 0.0)
            joined = source >= 0 and flow + 1 < count and flows[flow + 1, 0] == source
            rest = rest + mean if joined else mean
            store(own, flow, mean)
            store(onward, flow, rest)

        # Each draw gives those who leave by this exit or a later one. Where most do, it is of
        # those who do not. `hazard` is -log(1 - p), and `size` is -log P(0).
        drawn = lanes(0.0)
        for flow in range(count):
            source, size = flows[flow, 0], load(onward, flow)
            follows = source >= 0 and flow > 0 and flows[flow - 1, 0] == source
            if not any_lane(size > 0.0):
                drawn = lanes(0.0)
                store(moved, flow, drawn)
                continue
            n, odds, scale, flipped = lanes(math.inf), lanes(0.0), size, size < 0.0
            if follows:
                n, before = drawn, load(own, flow - 1)
                flipped = size > before
                odds = where(flipped, before / size, where(size > 0.0, size / before, 0.0))
                size, scale = n * _log1p(odds), (n + 1.0) * odds
            elif source >= 0:
                n = load(state, source * blocks + block)
                n = where(n > 0.0, n, 0.0)
                hazard = where(n > 0.0, size / n, 0.0)
                flipped = hazard > math.log(2)
                if any_lane(flipped):
                    hazard = where(flipped, -_log1p(-exp(-hazard)), hazard)
                odds = _expm1(hazard)
                size, scale = n * hazard, (n + 1.0) * odds
            number, first = step * count + flow + 1, block * WIDTH
            for lane in range(WIDTH):
                spill[0, lane] = uniform(word(streams[first + lane], number))
            large, u = size > _INVERTED, load(spill, 0)
            u = where(large, 0.0, where(flipped, 2.0**53 * _SPAN - u, u))
            drawn = minimum(_inverted(u, exp(-size), where(large, 0.0, scale), odds), n)
            if any_lane(large):
                store(spill, 0, drawn)
                store(spill, 1, size)
                store(spill, 2, n)
                store(spill, 3, odds)
                for lane in range(WIDTH):
                    stream = word(streams[first + lane], number)
                    if spill[1, lane] > _INVERTED and source < 0:
                        spill[0, lane] = _large_poisson(spill[1, lane], stream)
                    elif spill[1, lane] > _INVERTED:
                        spill[0, lane] = _large_binomial(spill[2, lane], spill[3, lane], stream)
                drawn = load(spill, 0)
            drawn = where(flipped, n - drawn, drawn)
            store(moved, flow, drawn)
            if follows:
                store(moved, flow - 1, n - drawn)

        for flow in range(count):
            for side in range(2):
                if flows[flow, side] >= 0:
                    slot = flows[flow, side] * blocks + block
                    store(state, slot, load(state, slot) + (2.0 * side - 1.0) * load(moved, flow))
        for term in range(len(terms)):
            gain, slot = lanes(factors[term]), terms[term, 0] * blocks + block
            if terms[term, 1] >= 0:
                gain *= load(moved, terms[term, 1])
            if terms[term, 2] >= 0:
                gain *= load(expected, terms[term, 2] * blocks + block)
            store(state, slot, load(state, slot) + gain)
        if any_lane(where(fault == 0.0, 0.0, 1.0) > 0.0):
            for row in range(len(state)):
                store(state, row * blocks + block, load(state, row * blocks + block) + fault)
