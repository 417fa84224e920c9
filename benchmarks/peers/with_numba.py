"""Consett's particle filter as one would write it in numba, with NumPy's exact draws."""

import math

import numpy as np
from numba import njit


@njit
def _filter(cases, particles, population, beta, reported, susceptible):
    s = np.full(particles, round(susceptible * population))
    i, weights, total = np.ones(particles, np.int64), np.empty(particles), 0.0
    leaving = 1 - math.exp(-2 / 7)
    for count in cases:
        constant = math.lgamma(count + 10) - math.lgamma(10) - math.lgamma(count + 1)
        for at in range(particles):
            week = 0
            for _ in range(7):
                new = np.random.binomial(s[at], 1 - math.exp(-beta * i[at] / population / 7))
                gone = np.random.binomial(i[at], leaving)
                s[at], i[at], week = s[at] - new, i[at] + new - gone, week + gone
            share = reported * week / (10 + reported * week)
            weights[at] = math.exp(constant) * (1 - share) ** 10 * share**count
        total += math.log(weights.mean())
        marks = (np.random.random() + np.arange(particles)) / particles * weights.sum()
        parents = np.minimum(np.searchsorted(np.cumsum(weights), marks), particles - 1)
        s, i = s[parents], i[parents]
    return total


def prepare(*arguments):
    return lambda: _filter(*arguments)
