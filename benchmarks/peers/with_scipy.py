import numpy as np
from scipy.integrate import odeint
from scipy.optimize import differential_evolution

from benchmarks.peers import CROSSOVER, GENERATIONS, LOWER, MEMBERS, MUTATION, UPPER, Region


def sir(y, _, contact, gamma):
    susceptible, infected, _ = y
    infection, recovery = contact * susceptible * infected, gamma * infected
    return -infection, infection - recovery, recovery


def prepare(region: Region):
    """One whole run. Thirty would cost the same for each evaluation."""

    def loss(x):
        rates = (x[0] / region.population, x[1])
        states = odeint(sir, region.start, region.days, rates, rtol=1e-6)
        return np.sum((states[:, 1:] - region.observed) ** 2)

    def run():
        found = differential_evolution(
            loss,
            list(zip(LOWER, UPPER, strict=True)),
            strategy="rand1bin",
            popsize=MEMBERS // 2,
            maxiter=GENERATIONS,
            mutation=MUTATION,
            recombination=CROSSOVER,
            tol=0,
            atol=-1,
            polish=False,
            seed=1,
        )
        return found.nfev, found.fun

    return run
