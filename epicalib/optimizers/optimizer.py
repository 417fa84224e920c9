"""What every optimizer has in common, and the driver that runs one."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field, PositiveInt

from epicalib.base.settings import Settings
from epicalib.optimizers.descent import iteration_cost, polish
from epicalib.optimizers.landscape import Landscape, Outcome
from epicalib.optimizers.objective import Objective
from epicalib.optimizers.streams import Streams

Probability = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, le=1)]
Size = Annotated[int, Field(le=100_000)]

SHARED_BUDGET = 10_000  # evaluations for each parameter
_POLISH_ITERATIONS = 100


class Budgeted(Settings):
    """What every entry of the `optimizer` axis has."""

    one_at_a_time: ClassVar[bool] = False  # a step makes one candidate, so it needs many runs
    descends: ClassVar[bool] = False  # it follows gradients, and stops when it has converged
    minimises: ClassVar[bool] = True  # its estimate is the least of the problem's own loss
    fits_model: ClassVar[bool] = True  # as a baseline curve does not
    is_sequential: ClassVar[bool] = False  # it updates a Gaussian guess, observation by observation
    is_stochastic: ClassVar[bool] = False  # it serves the binomial solver, and no other

    name: str = Field(description="The algorithm.")
    label: str | None = Field(
        None, min_length=1, description="Its heading in the results. Default: its name."
    )
    budget: PositiveInt | None = Field(
        None, le=10**12, description="Evaluations per run, in place of the experiment's budget."
    )

    @property
    def adapts_steps(self) -> bool:
        """Return whether its candidates are many enough to gain from steps of their own."""
        return False


class Optimizer(Budgeted):
    """A search in a box. The fields are its settings; its state lives in `search`."""

    polish: bool = Field(
        False, description="Finish with Levenberg-Marquardt from the best point, within the budget."
    )

    @property
    def adapts_steps(self) -> bool:
        return not self.one_at_a_time

    def default_budget(self, n: int) -> int:
        """Evaluations for `n` parameters. The population methods share it, to compare fairly."""
        return SHARED_BUDGET * n

    def typical_evaluations(self, n: int, budget: int) -> int:
        """A guess of what a run spends, by which work is shared out."""
        return budget

    @abstractmethod
    def search(self, objective: Objective, rng: Streams) -> None:
        """Spend the objective's budget. The objective remembers the best point."""


def minimise(
    optimizer: Optimizer, landscape: Landscape, seeds: Sequence[int], budget: int
) -> Outcome:
    """One run for each seed, of at most `budget` evaluations."""
    objective = Objective(landscape, seeds, budget)
    reserve = min(budget // 4, _POLISH_ITERATIONS * iteration_cost(objective))
    with np.errstate(all="ignore"):  # infinite losses are ordinary values here
        with objective.reserving(reserve if optimizer.polish else 0):
            optimizer.search(objective, Streams(seeds))
        if optimizer.polish:
            objective.converged |= polish(objective)
    return objective.outcome()
