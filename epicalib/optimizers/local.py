"""Levenberg-Marquardt as an optimizer of its own."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from epicalib.optimizers.descent import polish
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.optimizer import Optimizer
from epicalib.optimizers.streams import Streams

_REDRAWS = 16  # at a time


class LevenbergMarquardt(Optimizer):
    """A local descent from one random point, redrawn until it can be solved."""

    descends: ClassVar[bool] = True

    name: Literal["lm"] = Field("lm", description="Bounded Levenberg-Marquardt.")

    def default_budget(self, n: int) -> int:
        return 1_000 * (n + 5)

    def typical_evaluations(self, n: int, budget: int) -> int:
        return min(budget, 100 * (n + 6))

    def search(self, objective: Objective, rng: Streams) -> None:
        objective(objective.sample(1))
        while (lost := np.isinf(objective.best_loss) & (objective.remaining > 0)).any():
            objective(objective.sample(_REDRAWS), lost)
        objective.converged = polish(objective)
