"""The `control` block of a config."""

from functools import cached_property
from typing import Any, Self

from pydantic import Field, model_validator

from epicalib.analyses.control.goals import Constraint, Goal, goal_of, spending
from epicalib.analyses.scenarios.settings import BASELINE
from epicalib.base import limits
from epicalib.base.errors import InputError, KeyPath, suggest, under
from epicalib.base.settings import ALL, Ranges, Settings
from epicalib.expressions import Formula
from epicalib.models.strata import bare
from epicalib.series.settings import DayCount, Text, Texts


class Control(Settings):
    """The course of some parameters or inputs that minimises a cost."""

    first: Text | int | None = Field(
        None,
        alias="from",
        description="The plan's first day. Default: the one after the data, or the start without.",
    )
    until: Text | int | None = Field(
        None, description="Its last day. Default: 182 days on, or day 365 without data."
    )
    every: DayCount | None = Field(
        None,
        description="The days for which a lever holds a value. Default: 7, or as many weeks as "
        "keep to 40 periods.",
    )
    levers: Ranges = Field(
        min_length=1,
        max_length=limits.LEVERS,
        description="For each parameter or input that can be steered: [low, high].",
    )
    minimize: Formula = Field(description="A formula of total(...), peak(...) and final(...).")
    subject_to: Texts = Field(
        (), max_length=limits.CONSTRAINTS, description="Comparisons of such formulas."
    )
    cost: Formula | None = Field(
        None,
        description="What a plan costs, for its cost-effectiveness. Default: the terms of minimize "
        "that name a lever.",
    )
    best_fit: bool = Field(False, description="Plan for the best fit alone, and not for its draws.")
    together: tuple[Texts, ...] = Field(
        (), max_length=limits.CONSTRAINTS, description="Further strategies: lists of levers."
    )
    chance: float = Field(
        0.9, ge=0.5, lt=1, description="The share of a fit's draws in which the constraints hold."
    )

    @cached_property
    def objective(self) -> Goal:
        with under("minimize"):
            return goal_of(self.minimize)

    @cached_property
    def spent(self) -> Goal | None:
        with under("cost"):
            levers = [*map(bare, self.levers)]
            return goal_of(self.cost) if self.cost else spending(self.minimize, levers)

    @cached_property
    def constraints(self) -> list[Constraint]:
        found = []
        for at, text in enumerate(self.subject_to):
            with under("subject_to", at):
                found.append(Constraint.of(text))
        return found

    @property
    def goals(self) -> list[tuple[KeyPath, Goal]]:
        found: list[tuple[KeyPath, Goal]] = [(("minimize",), self.objective)]
        found += [(("subject_to", at), each.excess) for at, each in enumerate(self.constraints)]
        return found + ([(("cost",), self.spent)] if self.spent else [])

    @model_validator(mode="after")
    def _is_a_problem(self) -> Self:
        for name in self.levers.keys() & {ALL, BASELINE}:
            raise InputError("names a strategy. Rename the parameter.", ("levers", name))
        for name in {name for names in self.together for name in names} - self.levers.keys():
            raise InputError(f"{name} is no lever. {suggest(name, self.levers)}", ("together",))
        assert self.goals
        return self


WITHOUT_DATA = "control"


class Keys(Settings):
    control: Control | None = Field(None, description="The best course of some levers.")


def asked(settings: Any) -> dict[str, KeyPath]:
    goals = settings.control.goals if settings.control else []
    return {m.formula: ("control", *key) for key, g in goals[::-1] for m in g.measures.values()}
