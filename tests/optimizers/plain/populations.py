"""The random searches, the swarm and the genetic algorithm."""

import numpy as np

from tests.optimizers.plain.run import best_first, by_weight, tournaments


def grs(run, population=50):
    while True:
        run.population(population)


def lrs(run, population=50, sigma=0.02):
    x, f = run.population(population)
    while True:
        centre = x[np.argmin(f)]
        for z in run.z(population, run.n):
            x.append(run.clip(centre + sigma * run.width * z))
            f.append(run.f(x[-1]))


def pso(run, population=50, inertia=0.7298, cognitive=1.49618, social=1.49618, neighbourhood=0):
    x, f = run.population(population)
    own_best, v = list(x), np.zeros((population, run.n))
    while True:
        r1, r2 = run.u(2, population, run.n)
        r3 = run.u(population, run.n) if neighbourhood else np.zeros(population)
        for i in range(population):
            near = min((i, i - 1, (i + 1) % population), key=f.__getitem__)
            v[i] = (
                inertia * v[i]
                + cognitive * r1[i] * (own_best[i] - x[i])
                + social * r2[i] * (own_best[np.argmin(f)] - x[i])
                + neighbourhood * r3[i] * (own_best[near] - x[i])
            )
            x[i] = run.clip(x[i] + v[i])
        for i in range(population):
            if (loss := run.f(x[i])) < f[i]:
                own_best[i], f[i] = x[i], loss


def ga(run, population=50, selection="tournament", crossover_rate=0.9, mutation_rate=0.1, elites=1):
    def parents():
        if selection == "tournament":
            return tournaments(run, f, count, entrants=3)
        excess = [loss - min(f) for loss in f]
        median = sorted(excess)[population // 2]
        fitness = [median / (median + e) if e else 1 for e in excess]
        return [by_weight(fitness, u) for u in run.u(count)]

    x, f = run.population(population)
    count = population - elites
    while True:
        sigma = 0.1 * run.width * (1 - len(run.points) / run.budget)
        pairs = zip(parents(), parents(), strict=True)
        blend, mates = run.u(count, run.n), run.u(count)
        mutates, z = run.u(count, run.n), run.z(count, run.n)
        children = []
        for i, (one, other) in enumerate(pairs):
            child = x[one]
            if mates[i] < crossover_rate:  # BLX-0.5
                gap = x[other] - x[one]
                child = x[one] - 0.5 * gap + blend[i] * 2 * gap
            child = np.where(mutates[i] < mutation_rate, child + sigma * z[i], child)
            children.append(run.clip(child))
        kept = best_first(f)[:elites]
        x, f = [x[i] for i in kept] + children, [f[i] for i in kept] + list(map(run.f, children))


RULES = [grs, lrs, pso, ga]
