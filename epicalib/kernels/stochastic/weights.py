"""One update of many particle filters: each particle is weighed by the data, and then resampled."""

import math
from typing import Any

import numpy as np

from epicalib.compiler.arguments import Indices, IntRow, Row, Rows
from epicalib.compiler.lanes import lanes, load, store, where
from epicalib.kernels.functions import (
    binomial,
    exp,
    gaussian,
    lognormal,
    negative_binomial,
    poisson,
    rounded_gaussian,
)
from epicalib.kernels.layout import WIDTH
from epicalib.kernels.losses import (
    BINOMIAL,
    GAUSSIAN,
    LOGNORMAL,
    POISSON,
    ROUNDED,
    SMALLEST_MEAN,
    SMALLEST_MEDIAN,
)


def _cost(term: Any, fitted: Any, data: Any, size: Any, barred: Any) -> Any:
    """A term of the loss, with `barred` added where the particle cannot give the count."""
    observed = lanes(data)
    if term == GAUSSIAN:
        return gaussian(fitted, observed, size)
    if term == ROUNDED:
        return rounded_gaussian(fitted, observed, size)
    if term == LOGNORMAL:
        return lognormal(fitted, observed, size) + where(fitted > SMALLEST_MEDIAN, 0.0, barred)
    if term == BINOMIAL:
        none = (observed > 0.0) & (fitted < SMALLEST_MEAN * size)
        every = (observed < size) & (fitted > (1 - SMALLEST_MEAN) * size)
        return binomial(fitted, observed, size) + where(none, barred, where(every, barred, 0.0))
    extra = where((observed > 0.0) & (fitted < SMALLEST_MEAN), barred, 0.0)
    if term == POISSON:
        return poisson(fitted, observed) + extra
    return negative_binomial(fitted, observed, size) + extra


def solve(
    terms: IntRow,
    fitted: Rows,
    observed: Row,
    sizes: Rows,
    strict: int,
    costs: Row,
    offsets: Row,
    found: Rows,
    ancestors: Indices,
    state: Rows,
    resampled: Rows,
) -> None:
    """Systematic resampling (Kitagawa 1996) of `state` (rows, particles), filter after filter.

    `fitted` and `sizes` are (quantities, particles), and `observed` is NaN where there is no value.
    `costs` holds what each particle has to pay besides, and `offsets` a uniform for each filter.
    `found` gets each filter's log mean weight, less the terms' constants, and its effective sample
    size. A filter in which no particle has any weight gets -inf and 0, and keeps them all.
    """
    blocks, count = costs.size // WIDTH, costs.size // offsets.size
    barred, sums, scratch = math.inf if strict else 0.0, np.empty((2, WIDTH)), np.empty(count)
    marks = np.empty(count + 1, np.int32)
    for which in range(offsets.size):
        first, least = which * count, lanes(math.inf)
        for own in range(count // WIDTH):
            block = first // WIDTH + own
            cost = load(costs, block) + 0.0 * load(state, block)
            for quantity in range(terms.size):
                if not math.isnan(observed[quantity]):
                    slot, data = quantity * blocks + block, observed[quantity]
                    mean, size = load(fitted, slot), load(sizes, slot)
                    cost += _cost(terms[quantity], mean, data, size, barred)
            cost = where(cost > -math.inf, cost, math.inf)
            least = where(cost < least, cost, least)
            store(scratch, own, cost)
        store(sums, 0, least)
        lowest = math.inf
        for lane in range(WIDTH):
            lowest = min(lowest, sums[0, lane])
        total, squares = lanes(0.0), lanes(0.0)
        for own in range(count // WIDTH):
            weight = exp(lowest - load(scratch, own)) if lowest < math.inf else lanes(1.0)
            total, squares = total + weight, squares + weight * weight
            store(scratch, own, weight)
        store(sums, 0, total)
        store(sums, 1, squares)
        mass, square = 0.0, 0.0
        for lane in range(WIDTH):
            mass, square = mass + sums[0, lane], square + sums[1, lane]
        found[0, which] = math.log(mass / count) - lowest
        found[1, which] = mass * mass / square if lowest < math.inf else 0.0

        # Each particle marks the place of its first child. One with none is overwritten.
        for place in range(count):
            marks[place] = 0
        reach, spacing = offsets[which], count / mass
        for particle in range(count):
            marks[int(reach if reach < count else count)] = particle
            reach += scratch[particle] * spacing
        parent, parents = 0, ancestors[first : first + count]
        for place in range(count):
            parent = max(parent, marks[place])
            parents[place] = first + parent
        for row in range(len(state)):
            before, after = state[row], resampled[row, first : first + count]
            for place in range(count):
                after[place] = before[parents[place]]
