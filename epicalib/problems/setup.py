"""The keys that tie a model to its data."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from epicalib.base import limits
from epicalib.base.settings import Settings, as_list
from epicalib.expressions import Formula
from epicalib.models import Moment, ParameterEntry, TimeUnit
from epicalib.problems.observation import Observation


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
        "compartment gets N minus the rest of its population if it is left out, and any other 0.",
    )
    onset: Formula | None = Field(None, description="How long the state holds at initial.")
    begins: Moment | None = Field(
        None, description="The date, or the value of t, at which initial applies, before the data."
    )
    inputs: dict[str, Formula] = Field(
        {}, description="Names in the model that the data give, each as a formula of columns."
    )
    time_unit: TimeUnit | None = Field(
        None, description="Of t, rates, delays and onset. Default: the model's, or day."
    )
    derived: dict[str, Formula] = Field(
        {},
        max_length=limits.DERIVED,
        description="Further quantities to report, each a formula as on the model side of observe.",
    )
