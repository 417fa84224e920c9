"""Particle swarm optimization."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from epicalib.base.arrays import Floats
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer, Size
from epicalib.optimizers.population import Population, pick
from epicalib.optimizers.streams import Streams

Pull = Annotated[float, Field(ge=0, le=10)]


class ParticleSwarm(Optimizer):
    """Global-best PSO (Kennedy & Eberhart 1995), with Flores-Pérez et al.'s neighbourhood term."""

    name: Literal["pso"] = Field("pso", description="Particle swarm optimization.")
    population: Size = Field(50, ge=2, description="Particles.")
    inertia: float = Field(0.7298, ge=0, le=1, description="The share of velocity that is kept.")
    cognitive: Pull = Field(1.49618, description="The pull towards a particle's own best point.")
    social: Pull = Field(1.49618, description="The pull towards the swarm's best point.")
    neighbourhood: Pull = Field(
        0.0, description="The pull towards the best point of a particle and its two neighbours."
    )

    def search(self, objective: Objective, rng: Streams) -> None:
        x = objective.sample(self.population)
        velocity = np.zeros_like(x)
        own_best = Population(x, objective(x))
        while objective.has_budget:
            leader = own_best.leader.repeat(self.population, axis=1)
            velocity = (
                self.inertia * velocity
                + self.cognitive * rng.uniform_like(x) * (own_best.x - x)
                + self.social * rng.uniform_like(x) * (leader - x)
            )
            if self.neighbourhood:
                velocity += self.neighbourhood * rng.uniform_like(x) * (_ring_best(own_best) - x)
            x = objective.clip(x + velocity)
            own_best.keep_better(x, objective(x))


def _ring_best(swarm: Population) -> Floats:
    """For each particle, the best of itself and the two beside it on a ring."""
    own = np.arange(swarm.size)
    best, least = own, swarm.loss
    for beside in (own - 1) % swarm.size, (own + 1) % swarm.size:
        loss = swarm.loss[:, beside]
        best, least = np.where(loss < least, beside, best), np.minimum(loss, least)
    return pick(swarm.x, best)
