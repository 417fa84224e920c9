"""The ten Harmony Searches of Gopal et al. The keywords' defaults are those of its Table 2."""

import math
from types import SimpleNamespace

import numpy as np
from scipy.stats import truncnorm

from tests.optimizers.plain.run import best_first, one_of

PAR, BW = (0.01, 0.99), (0.001, 0.05)


def search(run, size, coordinate, draws, period=100, always=False, after=lambda c, entered: None):
    """`coordinate(c)` improvises one coordinate, from the symbols and the named draws in `c`.

    A draw is uniform on [0, 1), but v on [-1, 1) and z normal. One named step_... serves a step.
    """
    x, f = run.population(size)
    total = run.budget - size
    for first in range(0, total, period):
        steps, drawn = min(period, total - first), {}
        for name in draws.split():
            rows = 1 if name.startswith("step_") else run.n
            numbers = (run.z if name.endswith("z") else run.u)(rows, steps)
            drawn[name] = np.broadcast_to(
                2 * numbers - 1 if name == "v" else numbers, (run.n, steps)
            )
        for step in range(steps):
            best, worst, y = np.argmin(f), np.argmax(f), []
            for k in range(run.n):
                c = SimpleNamespace(**{name: numbers[k, step] for name, numbers in drawn.items()})
                c.t, c.total, c.f, c.best = first + step + 1, total, f, x[best]
                c.lo, c.hi, c.R, c.s = run.lo[k], run.hi[k], run.width[k], c.t / total
                c.column, c.b, c.w = [row[k] for row in x], x[best][k], x[worst][k]
                if "row" in drawn:
                    c.j = one_of(range(size), c.row)
                    c.m = c.column[c.j]
                if "new" in drawn:
                    c.fresh = c.lo + c.new * c.R
                y.append(coordinate(c))
            y = run.clip(y)
            if entered := (loss := run.f(y)) < f[worst] or always:
                x[worst], f[worst] = y, loss
            after(c, entered)


def standard(run, size, rates):
    def coordinate(c):
        hmcr, par, bandwidth = rates(c)
        if c.recall >= hmcr:
            return c.fresh
        return c.m + c.v * bandwidth if c.pitch < par else c.m

    search(run, size, coordinate, "recall pitch v new row")


def exponential(limits, s):
    low, high = limits
    return high * math.exp(math.log(low / high) * s)


def hs(
    run, population=30, memory_rate=0.95, pitch_rate=0.3, bandwidth=0.01, bandwidth_unit="share"
):
    def rates(c):
        return memory_rate, pitch_rate, bandwidth * c.R if bandwidth_unit == "share" else bandwidth

    standard(run, population, rates)


def ihs(run, population=30, memory_rate=0.95, pitch_rate=PAR, bandwidth=BW):
    def rates(c):
        return memory_rate, np.interp(c.s, (0, 1), pitch_rate), c.R * exponential(bandwidth, c.s)

    standard(run, population, rates)


def pahs(run, population=30, memory_rate=(0.7, 0.99), pitch_rate=PAR, bandwidth=BW):
    def rates(c):
        hmcr = np.interp(c.s, (0, 1), memory_rate)
        return hmcr, exponential(pitch_rate, c.s), c.R * exponential(bandwidth, c.s)

    standard(run, population, rates)


def position_update(c, mutation_rate):
    if c.mutate < mutation_rate:
        return c.fresh
    return c.w + c.u * (np.clip(2 * c.b - c.w, c.lo, c.hi) - c.w)


def nghs(run, population=30, mutation_rate=0.005, replacement="better"):
    def coordinate(c):
        return position_update(c, mutation_rate)

    search(run, population, coordinate, "u mutate new", always=replacement == "always")


def ibghs(
    run, population=30, crossover_rate=0.9, mutation_rate=0.005, pitch_rate=0.3, bandwidth=0.01
):
    def coordinate(c):
        if c.move < crossover_rate:
            return position_update(c, mutation_rate)
        y = 0.7 * c.b + 0.3 * c.w
        return y + c.up * bandwidth * c.R if c.pitch < pitch_rate else y

    search(run, population, coordinate, "move mutate pitch up u new")


def sghs(run, population=30, memory_rate=0.98, pitch_rate=0.9, bandwidth=BW, learning_period=100):
    means, record, by_step = np.array([memory_rate, pitch_rate]), [], {}
    sd, least = np.array([0.01, 0.05]), np.array([0.9, 0])

    def coordinate(c):
        if c.t not in by_step:
            edges = (least - means) / sd, (1 - means) / sd
            by_step[c.t] = truncnorm.ppf([c.step_hmcr, c.step_par], *edges, means, sd)
        (hmcr, par), (low, high) = by_step[c.t], bandwidth
        if c.recall >= hmcr:
            return c.fresh
        y = c.m + c.v * c.R * (high - (high - low) * 2 * c.s if c.s < 0.5 else low)
        return c.b if c.pitch < par else y

    def learn(c, entered):
        if entered:
            record.append(by_step[c.t])
        if c.t % learning_period == 0 and record:
            means[:] = np.mean(record, axis=0)
            record.clear()

    draws = "step_hmcr step_par recall v new row pitch"
    search(run, population, coordinate, draws, learning_period, after=learn)


def iths(run, population=30, memory_rate=0.95, pitch_rate=PAR):
    def coordinate(c):
        if c.recall >= memory_rate:
            return c.fresh
        if c.pitch >= np.interp(1 - c.s, (0, 1), pitch_rate):
            return c.m
        if c.f[c.j] <= np.mean(c.f):
            return c.b - c.u * (c.b - c.m) if c.coin < 0.5 else c.b + c.u * (c.w - c.m)
        k = one_of(range(run.n), c.borrowed)
        z = c.lo + c.R * (c.best[k] - run.lo[k]) / run.width[k]
        return c.m + c.u * (z - c.m)

    search(run, population, coordinate, "row recall pitch coin new u borrowed")


def nshs(run, population=30):
    def coordinate(c):
        spread = np.std(c.f) > 1e-4
        y = c.fresh if spread else c.b + c.u * (c.w - c.b)
        if c.recall < run.n / (run.n + 1):
            y = c.m
        return y + c.v * (c.R / 100 * (1 - c.s) if spread else 1e-4)

    search(run, population, coordinate, "v recall row new u")


def gdhs(run, population=30):
    def coordinate(c):
        q = (c.t - 1) / (c.total - 1)
        a = math.sqrt(q * (1 - q))
        widest = c.R / (20 * max(abs(1 + math.log10(c.R)), 0.1))
        if c.recall >= 0.9 + 0.2 * a:
            return np.interp(c.u, (0, 1), (min(c.column) - widest, max(c.column) + widest))
        if c.pitch >= 0.85 + 0.3 * a:
            return c.m
        rank = best_first(c.f).index(c.j) + 1
        step = widest * 0.001**c.s * (population + 1 - rank) * (1 - q)
        y = c.m + step if c.coin < 0.5 else c.m - step
        return y if c.lo <= y <= c.hi else c.m

    search(run, population, coordinate, "pitch coin row recall u")


def eshs(run, population=30):
    def coordinate(c):
        e, y = (c.t - 1) / c.total, c.m
        if c.recall >= (run.n + c.step_z) / (run.n + 1):
            y = c.b + (1 - e**2) * c.z
        elif c.pitch < 1 - e:
            y += c.v * (abs(c.m - one_of(c.column, c.other)) or c.R * math.exp(-c.R * c.s))
        return y if c.lo <= y <= c.hi else c.fresh

    search(run, population, coordinate, "step_z recall pitch v z row other new")


RULES = [hs, ihs, pahs, nghs, ibghs, sghs, iths, nshs, gdhs, eshs]
