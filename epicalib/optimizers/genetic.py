"""A real-coded genetic algorithm."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer, Probability, Size
from epicalib.optimizers.population import Population, pick, roulette, spread, tournament
from epicalib.optimizers.streams import Streams

_ENTRANTS = 3
_BLEND = 0.5  # how far beyond its parents a child may lie, as a share of their distance
_FIRST_SIGMA = 0.1  # of a mutation, as a share of the range


class GeneticAlgorithm(Optimizer):
    """Selection, blend crossover, a Gaussian mutation that shrinks to nothing, and elitism."""

    name: Literal["ga"] = Field("ga", description="Real-coded genetic algorithm.")
    population: Size = Field(50, ge=2, description="Members.")
    selection: Literal["tournament", "roulette"] = Field(
        "tournament", description="How parents are chosen: the best of three, or by fitness."
    )
    crossover_rate: Probability = Field(0.9, description="The chance that a child has two parents.")
    mutation_rate: Probability = Field(0.1, description="The chance that a coordinate mutates.")
    elites: int = Field(1, ge=0, description="The best members, which survive unchanged.")

    @model_validator(mode="after")
    def _leave_room_for_children(self) -> Self:
        if self.elites >= self.population:
            raise InputError(
                f"{self.elites} leaves no room for children in a population of "
                f"{self.population}. Lower it.",
                key=("elites",),
            )
        return self

    def search(self, objective: Objective, rng: Streams) -> None:
        x = objective.sample(self.population)
        members = Population(x, objective(x))
        count = self.population - self.elites
        for used in range(self.population, objective.budget, count):
            x = pick(members.x, self._parents(rng, members.loss, count))
            mate = pick(members.x, self._parents(rng, members.loss, count))
            blend = (1 + 2 * _BLEND) * rng.uniform_like(x) - _BLEND
            x += spread(rng.chance(self.crossover_rate, count), x) * blend * (mate - x)
            sigma = _FIRST_SIGMA * (1 - used / objective.budget) * objective.width
            mutates = rng.uniform_like(x) < self.mutation_rate
            x = objective.clip(x + mutates * sigma * rng.normal(count, objective.n))
            members = members.best(self.elites).joined(Population(x, objective(x)))

    def _parents(self, rng: Streams, loss: Floats, count: int) -> Ints:
        if self.selection == "tournament":
            return tournament(rng, loss, count, _ENTRANTS)
        return roulette(rng, _fitness(loss), count)


def _fitness(loss: Floats) -> Floats:
    """1 for the best member, 1/2 for the median one and 0 for an unsolvable one, at any scale."""
    least = loss.min(axis=1, keepdims=True)
    excess = np.where(loss == least, 0.0, loss - least)
    median = np.sort(excess, axis=1)[:, loss.shape[1] // 2, None]
    return np.where(excess == 0, 1.0, np.nan_to_num(1 / (1 + excess / median)))
