"""Global and local random search, as in Sales et al. (equations 5 and 6)."""

from typing import Literal

import numpy as np
from pydantic import Field

from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer, Share, Size
from epicalib.optimizers.streams import Streams


class GlobalRandomSearch(Optimizer):
    """Uniform samples of the whole box."""

    name: Literal["grs"] = Field("grs", description="Global random search.")
    population: Size = Field(50, ge=1, description="Samples per iteration.")

    def search(self, objective: Objective, rng: Streams) -> None:
        while objective.has_budget:
            objective(objective.sample(self.population))


class LocalRandomSearch(Optimizer):
    """Gaussian steps from the best point so far."""

    name: Literal["lrs"] = Field("lrs", description="Local random search.")
    population: Size = Field(50, ge=1, description="Samples per iteration.")
    sigma: Share = Field(0.02, description="A step's standard deviation, as a share of each range.")

    def search(self, objective: Objective, rng: Streams) -> None:
        objective(objective.sample(self.population))
        scale = np.tile(self.sigma * objective.width, (self.population, 1))
        while objective.has_budget:
            centre = objective.best_x[:, None].repeat(self.population, axis=1)
            objective(objective.clip(centre + scale * rng.normal(self.population, objective.n)))
