import numba
import pygmo

from benchmarks.peers import CROSSOVER, GENERATIONS, LOWER, MEMBERS, MUTATION, UPPER, Region


@numba.njit(fastmath={"contract", "arcp", "nsz"})
def loss(beta, gamma, population, s, i, r, seen_i, seen_r, weight):
    contact, total = beta / population, 0.0
    for day in range(len(weight)):
        total += weight[day] * ((i - seen_i[day]) ** 2 + (r - seen_r[day]) ** 2)
        a1, b1 = contact * s * i, gamma * i
        s2, i2 = s - 0.5 * a1, i + 0.5 * (a1 - b1)
        a2, b2 = contact * s2 * i2, gamma * i2
        s3, i3 = s - 0.5 * a2, i + 0.5 * (a2 - b2)
        a3, b3 = contact * s3 * i3, gamma * i3
        s4, i4 = s - a3, i + a3 - b3
        a = (a1 + 2 * (a2 + a3) + contact * s4 * i4) / 6
        b = (b1 + 2 * (b2 + b3) + gamma * i4) / 6
        s, i, r = s - a, i + a - b, r + b
    return total


class Problem:
    def __init__(self, region: Region):
        self.fixed = (region.population, *region.start, *region.daily())

    def fitness(self, x):
        return [loss(x[0], x[1], *self.fixed)]

    def get_bounds(self):
        return LOWER, UPPER


def prepare(region: Region):
    def run():
        search = pygmo.de(GENERATIONS, MUTATION, CROSSOVER, variant=7, ftol=0, xtol=0, seed=1)
        starts = [pygmo.population(Problem(region), MEMBERS, seed=seed) for seed in range(3)]
        ends = [pygmo.algorithm(search).evolve(start) for start in starts]
        return sum(end.problem.get_fevals() for end in ends), min(end.champion_f[0] for end in ends)

    return run
