"""A model tied to the kind of data that it is fitted to, before any numbers are read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pydantic import BeforeValidator, Field, PositiveFloat

from epicalib.base.errors import KeyPath
from epicalib.base.settings import Settings, as_list
from epicalib.expressions import ZERO, Expr, Formula, names
from epicalib.kernels import LOSSES, Loss, LossName, Program, Solver
from epicalib.models import POPULATION, Model, Parameter, ParameterEntry
from epicalib.series import Kind


class Observation(Settings):
    """One quantity that the model gives and the data reports."""

    model: Formula = Field(
        description="A formula of compartments and parameters, with total(flow), new(flow), "
        "cumsum(formula) and first(data)."
    )
    data: Formula = Field(description="A formula of columns, with diff(...) and cumsum(...).")
    weight: PositiveFloat = Field(1, description="Multiplies this quantity's part of the loss.")


class Setup(Settings):
    """The keys that an experiment shares, and that a model or dataset entry may override."""

    parameters: dict[str, ParameterEntry] = Field(
        {}, description="For each: [low, high] to estimate it, a number to fix it, or a long form."
    )
    observe: Annotated[
        tuple[Observation, ...],
        BeforeValidator(as_list, json_schema_input_type=Observation | list[Observation]),
    ] = Field((), description="What is compared: pairs of {model: ..., data: ...}.")
    initial: dict[str, Formula] = Field(
        {},
        description="Compartments at the start, from parameters, N and first(data). The first "
        "compartment gets N minus the rest if it is left out, and any other 0.",
    )
    onset: Formula | None = Field(None, description="Days for which the state holds at initial.")


@dataclass(frozen=True)
class Quantity:
    label: str  # the data side, as written
    model_label: str
    model: Expr  # with each flow's name replaced by its rate
    data: Expr
    weight: float
    kind: Kind | None  # what the model side says the data should be
    key: KeyPath  # where the config gives it


@dataclass(frozen=True, eq=False)
class Calibration:
    model: Model
    quantities: tuple[Quantity, ...]
    initial: tuple[Expr, ...]  # in the order of the compartments
    firsts: dict[str, Expr]  # the names that stand for first(...), and their data
    onset: Expr | None
    parameters: dict[str, Parameter]  # N is one only where the config makes it so
    loss_name: LossName
    solver: Solver

    @property
    def loss(self) -> Loss:
        return LOSSES[self.loss_name]

    @property
    def labels(self) -> list[str]:
        return [quantity.label for quantity in self.quantities]

    @property
    def columns(self) -> list[str]:
        """The data columns that it reads."""
        return names(*(quantity.data for quantity in self.quantities), *self.firsts.values())

    @cached_property
    def needs_population(self) -> bool:
        return POPULATION in self.program.inputs and POPULATION not in self.parameters

    @cached_property
    def program(self) -> Program:
        rates = tuple(self.model.equations.values())
        outputs = tuple(quantity.model for quantity in self.quantities)
        optional = [expr for expr in (self.onset, self.model.r0) if expr]
        used = names(*rates, *outputs, *self.initial, *optional)
        given = [name for name in used if name == POPULATION or name in self.firsts]
        return Program(
            compartments=self.model.compartments,
            rates=rates,
            initial=self.initial,
            onset=self.onset,
            outputs=outputs or (ZERO,),  # a simulation may observe nothing
            inputs=tuple(dict.fromkeys([*self.parameters, *given])),
            varying=tuple(name for name, parameter in self.parameters.items() if parameter.vary),
            method=self.solver.method,
            term=self.loss.term,
            term_inputs=self.loss.parameters,
        )
