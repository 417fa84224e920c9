"""The standard workload as other tools would run it. Each `run` gives evaluations and a loss."""

from dataclasses import dataclass

import numpy as np

LOWER, UPPER = np.array([0.01, 0.01]), np.array([2.0, 1.0])
MEMBERS, GENERATIONS, RUNS = 50, 500, 30
MUTATION, CROSSOVER = 0.8, 0.9


@dataclass(frozen=True)
class Region:
    population: float
    days: np.ndarray
    observed: np.ndarray  # (days, 2): I and R

    @property
    def start(self) -> tuple[float, float, float]:
        infected, removed = self.observed[0]
        return self.population - infected - removed, infected, removed

    def daily(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """I, R and a weight for every day; the weight is 0 where nothing was reported."""
        table = np.zeros((3, self.days[-1] + 1))
        table[:, self.days] = [*self.observed.T, np.ones(len(self.days))]
        return table[0], table[1], table[2]
