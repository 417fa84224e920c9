"""A small outbreak's config, and its likelihood by the forward algorithm over all states."""

from itertools import product

import numpy as np
import pandas as pd
from scipy.stats import binom, poisson

import epicalib

PEOPLE, GAMMA, REPORTED = 8, 0.3, 0.8
CASES = [1, 0, 2, np.nan, 1, 1, 0, 0]
SMALL = {
    "model": "sir",
    "dataset": {"date": "day", "population": PEOPLE},
    "observe": {"model": "reported * new(infection)", "data": "cases", "noise": "poisson"},
    "initial": {"I": 1},
    "parameters": {"beta": [0.05, 4], "gamma": GAMMA, "reported": REPORTED},
    "solver": {"method": "binomial", "steps_per_day": 1, "particles": 400},
}


def small(cases=CASES, columns=None, **changes):
    table = pd.DataFrame({"day": range(len(cases)), "cases": cases, **(columns or {})})
    return epicalib.load(SMALL | changes, table)


def forward(beta):
    """The log-likelihood of CASES, and the mean of I given those so far. beta may be by day."""
    chances, total, means = {(PEOPLE - 1, 1): 1.0}, 0.0, []
    for count, rate in zip(CASES, np.resize(beta, len(CASES)), strict=True):
        after = np.zeros((PEOPLE, PEOPLE + 1))
        for (s, i), chance in chances.items():
            new, gone = np.arange(s + 1), np.arange(i + 1)
            infected = chance * binom.pmf(new, s, -np.expm1(-rate * i / PEOPLE))
            infected *= 1 if np.isnan(count) else poisson.pmf(count, REPORTED * new)
            recovered = binom.pmf(gone, i, -np.expm1(-GAMMA))
            for n, g in product(new, gone):
                after[s - n, i + n - g] += infected[n] * recovered[g]
        total += np.log(after.sum())
        after /= after.sum()
        chances = {state: chance for state, chance in np.ndenumerate(after) if chance}
        means.append(after.sum(axis=0) @ np.arange(PEOPLE + 1))
    return total, np.array(means)
