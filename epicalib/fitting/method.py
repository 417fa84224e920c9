"""The base of estimators that are more than a search in a box."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from epicalib.optimizers import Auto, Outcome
from epicalib.optimizers.optimizer import Budgeted
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch


class Method(Budgeted):
    minimises: ClassVar[bool] = False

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
