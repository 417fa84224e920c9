"""The differential evolutions. The keywords' defaults are the papers' values."""

import math

import numpy as np
from scipy.stats import cauchy

from tests.optimizers.plain.run import best_first, by_weight, one_of, tournaments


def others(x, taken, draws):
    """A member for each draw, none of them twice."""
    left = [member for i, member in enumerate(x) if i not in taken]
    return [left.pop(int(u * len(left))) for u in draws]


def crossed(run, x, mutants, rates):
    size, trials = len(x), []
    draws = run.u(size, run.n), run.u(size)
    for target, v, rate, u, always in zip(x, mutants, rates, *draws, strict=True):
        forced = one_of(range(run.n), always)
        trials.append(
            np.array([v[k] if u[k] < rate or k == forced else target[k] for k in range(run.n)])
        )
    return trials


def rand_1(run, x, factors):
    donors = [others(x, [i], u) for i, u in enumerate(run.u(3, len(x)).T)]
    return [x1 + factor * (x2 - x3) for (x1, x2, x3), factor in zip(donors, factors, strict=True)]


def select(run, x, f, trials):
    for i, trial in enumerate(trials):
        if (loss := run.f(trial)) <= f[i]:
            x[i], f[i] = trial, loss


def de(run, population=50, mutation_factor=0.8, crossover_rate=0.9, survivors="pairwise"):
    x, f = run.population(population)
    while True:
        factors = [mutation_factor] * population
        if isinstance(mutation_factor, tuple):
            factors = np.interp(run.u(population), (0, 1), mutation_factor)
        trials = crossed(run, x, rand_1(run, x, factors), [crossover_rate] * population)
        select(run, x, f, map(run.clip, trials))
        if survivors == "tournament":
            order = best_first(f)
            kept = order[:2] + order[-3:] + tournaments(run, f, population - 5, entrants=4)
            x, f = [x[i] for i in kept], [f[i] for i in kept]


def jde(run, population=None, preset="canonical"):
    size, tau, top, confine = {
        "canonical": (population or 100, 0.1, 1, run.reflect),
        "majeed": (population or 50, 1 / (2 * math.sqrt(2)), 2, run.clip),
    }[preset]
    x, f = run.population(size)
    own = [(0.5, 0.9)] * size
    while True:
        tried = [
            (0.1 + (top - 0.1) * u1 if u2 < tau else factor, u4 if u3 < tau else rate)
            for (factor, rate), (u1, u2, u3, u4) in zip(own, run.u(4, size).T, strict=True)
        ]
        factors, rates = zip(*tried, strict=True)
        for i, trial in enumerate(map(confine, crossed(run, x, rand_1(run, x, factors), rates))):
            if (loss := run.f(trial)) < f[i]:
                x[i], f[i], own[i] = trial, loss, tried[i]


def code(run, population=30):
    x, f = run.population(population)
    pool, members = [(1.0, 0.1), (1.0, 0.9), (0.8, 0.2)], range(population)
    while True:
        drawn = np.array([[one_of(pool, u) for u in kind] for kind in run.u(3, population)])
        factor, rate = drawn[..., 0], drawn[..., 1]
        first = crossed(run, x, rand_1(run, x, factor[0]), rate[0])
        rand_2, third = [], []
        for i, (*draws, u) in enumerate(run.u(6, population).T):
            x1, x2, x3, x4, x5 = others(x, [i], draws)
            rand_2.append(x1 + u * (x2 - x3) + factor[1, i] * (x4 - x5))
        second = crossed(run, x, rand_2, rate[1])
        for i, (*draws, u) in enumerate(run.u(4, population).T):
            x1, x2, x3 = (one_of(x, draw) for draw in draws)
            third.append(x[i] + u * (x1 - x[i]) + factor[2, i] * (x2 - x3))
        for i in members:
            trials = [run.reflect(kind[i]) for kind in (first, second, third)]
            losses = [run.f(trial) for trial in trials]
            if min(losses) <= f[i]:
                x[i], f[i] = trials[np.argmin(losses)], min(losses)


def dsp_amf_de(run, population=50, crossover_rate=0.9):
    x, f = run.population(population)
    generations = math.ceil((run.budget - population) / population)
    for g in range(generations):
        factor = 0.3 + 0.7 * math.exp(-2 * g / generations)
        d = [np.sum((member - np.mean(x, axis=0)) ** 2) for member in x]
        rank = [best_first(f).index(i) + 1 for i in range(population)]
        weights = [(population + 1 - rank[i]) * (1 + d[i] / max(d)) for i in range(population)]
        mutants = []
        for i, (u, *draws) in enumerate(run.u(3, population).T):
            base = by_weight([0 if j == i else weight for j, weight in enumerate(weights)], u)
            x2, x3 = others(x, [i, base], draws)
            mutants.append(run.clip(x[base] + factor * (x2 - x3)))
        select(run, x, f, crossed(run, x, mutants, [crossover_rate] * population))


def lshade(run, population=None):
    first_size = population or 18 * run.n
    x, f = run.population(first_size)
    slots, pointer, archive = [(0.5, 0.5)] * 6, 0, []  # a terminal CR is None
    while True:
        size, factors, rates, mutants = len(x), [], [], []
        elite = best_first(f)[: max(2, round(0.11 * size))]
        for i, (u, z) in enumerate(zip(run.u(5, size).T, run.z(size), strict=True)):
            mean_f, mean_cr = one_of(slots, u[0])
            rates.append(0 if mean_cr is None else np.clip(mean_cr + 0.1 * z, 0, 1))
            factors.append(min(cauchy.isf(u[1] * cauchy.sf(0, mean_f, 0.1), mean_f, 0.1), 1))
            r1 = one_of([j for j in range(size) if j != i], u[3])
            (x2,) = others(x + archive, [i, r1], u[4:])
            v = x[i] + factors[i] * (x[one_of(elite, u[2])] - x[i]) + factors[i] * (x[r1] - x2)
            halfway = (run.lo + x[i]) / 2, (run.hi + x[i]) / 2
            mutants.append(np.select([v < run.lo, v > run.hi], halfway, v))

        successes = []
        for i, (trial, u) in enumerate(
            zip(crossed(run, x, mutants, rates), run.u(size), strict=True)
        ):
            if (loss := run.f(trial)) < f[i]:
                successes.append((f[i] - loss, factors[i], rates[i]))
                if len(archive) < round(2.6 * size):
                    archive.append(x[i])
                else:
                    archive[int(u * len(archive))] = x[i]
            if loss <= f[i]:
                x[i], f[i] = trial, loss
        if successes:
            gain, factor, rate = np.transpose(successes)
            terminal = slots[pointer][1] is None or not rate.any()
            mean_cr = None if terminal else gain @ rate**2 / (gain @ rate)
            slots[pointer] = gain @ factor**2 / (gain @ factor), mean_cr
            pointer = (pointer + 1) % 6

        planned = max(4, round(first_size + (4 - first_size) * len(run.points) / run.budget))
        if planned < size:
            kept = best_first(f)[:planned]
            x, f = [x[i] for i in kept], [f[i] for i in kept]
            del archive[round(2.6 * planned) :]


RULES = [de, jde, code, dsp_amf_de, lshade]
