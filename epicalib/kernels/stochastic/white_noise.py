"""Gamma white noise on the rates of flows, for one step of many particles.

The noise is that of Bretó, He, Ionides and King, "Time series analysis via mechanistic models".
It is drawn by the rejection method of Marsaglia and Tsang, across the lanes.
"""

import math

import numpy as np

from epicalib.compiler.arguments import IntRows, Rows, Words
from epicalib.compiler.lanes import any_lane, lanes, load, sqrt, store, where
from epicalib.kernels.functions import cos, exp, log
from epicalib.kernels.layout import WIDTH
from epicalib.kernels.stochastic.draws import uniform, word

_LEAST_VARIANCE = 1e-12  # below which a rate stays as it is


def solve(expected: Rows, streams: Words, step: int, rows: IntRows) -> None:
    """Multiply rows of `expected` by gamma variates with a mean of 1.

    Each of `rows` holds a flow's row, and the row of the variance. The draws have negative numbers
    in their particle's stream, which the moves of people leave free.
    """
    blocks, own = expected.shape[1] // WIDTH, np.empty(WIDTH, np.uint64)
    u = np.empty((3, WIDTH))
    for block in range(blocks):
        for noisy in range(len(rows)):
            variance = load(expected, rows[noisy, 1] * blocks + block)
            is_steady = variance < _LEAST_VARIANCE
            shape = where(variance > _LEAST_VARIANCE, 1.0 / variance, 1.0)
            for lane in range(WIDTH):
                own[lane] = word(streams[block * WIDTH + lane], -1 - step * len(rows) - noisy)
                u[0, lane] = uniform(own[lane])
            # A variate of shape + 1, times a power of a uniform, has any shape above 0.
            boost, d = exp(log(load(u, 0)) / shape), shape + 2 / 3
            found, used = lanes(-1.0), 0
            while any_lane(found < 0.0):
                for part in range(3):
                    used += 1
                    for lane in range(WIDTH):
                        u[part, lane] = uniform(word(own[lane], used))
                z = sqrt(-2.0 * log(load(u, 0))) * cos(2 * math.pi * load(u, 1))
                v = 1.0 + z / sqrt(9.0 * d)
                v = v * v * v
                fits = log(load(u, 2)) < 0.5 * z * z + d * (1.0 - v + log(v))
                found = where((found < 0.0) & fits, d * v, found)
            slot = rows[noisy, 0] * blocks + block
            factor = where(is_steady, 1.0, found * boost * variance)
            store(expected, slot, load(expected, slot) * factor)
