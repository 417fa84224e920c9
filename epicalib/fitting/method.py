"""The base of estimators that are more than a search in a box."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from pydantic import Field, PositiveInt

from epicalib.base.settings import Settings
from epicalib.optimizers import Auto, Outcome
from epicalib.problems.batch import Batch
from epicalib.problems.problem import Problem


@dataclass(frozen=True)
class MayDiverge(Outcome):
    """The outcome of a method that can break down: for each run, how it did, or nothing."""

    divergence: Sequence[str]


class Method(Settings):
    one_at_a_time: ClassVar[bool] = False

    name: str = Field(description="The method.")
    label: str | None = Field(
        None, min_length=1, description="Its heading in the results. Default: its name."
    )
    budget: PositiveInt | None = Field(
        None, le=10**12, description="Evaluations per run, in place of the experiment's budget."
    )

    def default_budget(self, n: int) -> int:
        return Auto().default_budget(n)

    def typical_evaluations(self, n: int, budget: int) -> int:
        """A guess of a run's cost, by which work is shared out."""
        return min(budget, 20_000)

    def pose(self, problem: Problem) -> Problem:
        """The problem that it solves in place of the given one, which it may refuse."""
        return problem

    @abstractmethod
    def estimate(self, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
        """One run for each of the batch's problems. Points are in search units."""
