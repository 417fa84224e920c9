"""Gamma-distributed delays in reporting.

Within each day a flow is taken as a straight line, known by its sum and its first moment. The
convolution of such a line with the gamma density, summed over a later day, is exact: one weight
times the sum, plus another times the moment. Both weights are differences of the first and second
integrals of the distribution function, which have closed forms in that function and the density.
"""

import math
from typing import Any

from epicalib.compiler.lanes import any_lane, lanes, load, pack, store, where
from epicalib.kernels.functions import clamp, exp, log, log_gamma

_TAIL = 1e-4  # the last of the reports come together, once no more than this share is left
_NARROWEST = 0.01  # sd over mean
_SHORTEST = 1e-9  # days
_AT_ONCE = 4  # terms of a series between two looks at whether it is done
MOST_TERMS = 2048  # more than the narrowest delay needs


def plan_reports(mean: Any, sd: Any, weights: Any, reciprocals: Any) -> int:
    """Fill `weights`, two rows a day and then zeros. Gives the days that any lane needs."""
    mean = clamp(mean, _SHORTEST, math.inf)
    sd = clamp(sd, _NARROWEST * mean, math.inf)
    scale, shape, rate = sd * sd / mean, mean * mean / (sd * sd), mean / (sd * sd)
    reach = mean + sd * math.sqrt(-2 * math.log(_TAIL)) - scale * math.log(_TAIL)  # Bernstein's
    normaliser = log_gamma(shape + 1.0) - shape * log(rate)
    known = 0  # of the reciprocals, which every day's series shares
    cdf = once = twice = level = tilt = lanes(0.0)
    for day in range(len(weights) // 2 - 1):
        x, ended = day + 1.0, cdf == 1.0
        within = (cdf < 1.0 - _TAIL) & (x < reach)
        z = where(within, x * rate, 0.0)
        lead = where(within, exp(shape * math.log(x) - z - normaliser), 0.0)  # x g(x) / shape
        series = term = lanes(1.0)
        for first in range(0, MOST_TERMS, _AT_ONCE):
            for count in range(known, first + _AT_ONCE):
                store(reciprocals, count, 1.0 / (shape + (count + 1)))
                known += 1
            for count in range(first, first + _AT_ONCE):
                term *= z * load(reciprocals, count)
                series += term
            if not any_lane(term > 1e-17 * series):
                break
        cdf, late = where(within, lead * series, 1.0), x - mean
        once_now = late * cdf + mean * lead
        twice_now = 0.5 * ((late * late + sd * sd) * cdf + mean * lead * (late - scale))
        level_now = where(ended, 1.0, clamp(once_now - once, 0.0, 1.0))
        lumped = -6.0 * level_now * (1.0 - level_now)  # as if all that is left came at one time
        tilt_now = where(within, 12.0 * (twice_now - twice - 0.5 * (once_now + once)), lumped)
        store(weights, 2 * day, pack((level_now - level, tilt_now - tilt)))
        once, twice, level, tilt = once_now, twice_now, level_now, tilt_now
        if not any_lane(where(ended, 0.0, 1.0) > 0.0):
            break
    store(weights, 2 * day + 2, pack((0.0, 0.0)))
    return day + 1


def reported(weights: Any, length: int, past: Any, day: int, flow: Any, due: Any) -> Any:
    """Note a day's sum and moment in `past`. Gives that day's reports, and the next `due`.

    Reading the past takes most of the time, so an even day also adds up what is due on the next.
    """
    total, moment = flow
    if day % 2:
        earlier = due
    else:
        oldest = min(length - 1, day)
        earlier = tilted = due = due_tilted = lanes(0.0)
        by_total, by_moment = load(weights, 2 * oldest + 2), load(weights, 2 * oldest + 3)
        for back in range(oldest, 0, -1):
            then, its_moment = load(past, 2 * (day - back)), load(past, 2 * (day - back) + 1)
            due, due_tilted = due + by_total * then, due_tilted + by_moment * its_moment
            by_total, by_moment = load(weights, 2 * back), load(weights, 2 * back + 1)
            earlier, tilted = earlier + by_total * then, tilted + by_moment * its_moment
        earlier, due = earlier + tilted, due + due_tilted + by_total * total + by_moment * moment
    store(past, 2 * day, pack((total, moment)))
    return earlier + load(weights, 0) * total + load(weights, 1) * moment, due
