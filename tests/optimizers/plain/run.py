"""What a plain transcription works with: one run's box, budget and random numbers.

A transcription follows its paper one member and one coordinate at a time, and shares no code with
the optimizer. It takes its random numbers in the optimizer's order, so both try the same points.
"""

import numpy as np

from epicalib.optimizers.streams import Streams


class Spent(Exception):
    """The budget is used up."""


class Run:
    def __init__(self, loss, lower, upper, seed, budget):
        self.loss, self.lo, self.hi, self.budget = loss, lower, upper, budget
        self.n, self.width, self.points = len(lower), upper - lower, []
        self._moves, self._samples = Streams([seed]), Streams([seed], channel=1)

    def f(self, x):
        if len(self.points) == self.budget:
            raise Spent
        self.points.append(np.array(x))
        return float(self.loss(x))

    def population(self, size):
        x = [self.lo + u * self.width for u in self._samples.uniform(size, self.n)[0]]
        return x, [self.f(each) for each in x]

    def u(self, *shape):
        return self._moves.uniform(*shape)[0]

    def z(self, *shape):
        return self._moves.normal(*shape)[0]

    def clip(self, x):
        return np.clip(x, self.lo, self.hi)

    def reflect(self, x):
        mirrored = np.select([x < self.lo, x > self.hi], [2 * self.lo - x, 2 * self.hi - x], x)
        return self.clip(mirrored)


def one_of(items, u):
    return items[int(u * len(items))]


def best_first(f):
    return sorted(range(len(f)), key=f.__getitem__)


def by_weight(weights, u):
    return int(np.argmax(np.cumsum(weights) > u * sum(weights)))


def tournaments(run, f, count, entrants):
    entries = run.u(entrants, count).T
    return [min((one_of(range(len(f)), u) for u in each), key=f.__getitem__) for each in entries]
