"""A model and its parameters, as written in YAML."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveInt, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Settings, as_list
from epicalib.expressions import Formula

Names = Annotated[tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])]


class Vary(Settings):
    """How a parameter changes in time, within one continuous trajectory."""

    every: PositiveInt | None = Field(None, description="Days from one knot to the next.")
    at: Names = Field((), description="The dates on which the parameter changes.")
    shape: Literal["step", "linear"] = Field(
        "step", description="Constant between knots, or a line from each to the next."
    )
    penalty: NonNegativeFloat = Field(
        0, description="The weight, in the loss's units, of the sum of squared changes."
    )

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if (self.every is None) == (not self.at):
            raise InputError("needs either every or at. Write, for example, {every: 14}.")
        return self


class Parameter(Settings):
    """A parameter: fixed at a value, or estimated within bounds."""

    value: float | None = Field(None, description="The value at which it is fixed.")
    bounds: tuple[float, float] | None = Field(None, description="The range that is searched.")
    scale: Literal["linear", "log"] = Field(
        "linear", description="Search on the log scale where the bounds span orders of magnitude."
    )
    vary: Vary | None = Field(None, description="Lets it change in time.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds is None:
            if self.value is None or self.vary:
                raise InputError("has no bounds. Write [low, high], or a number to fix it.")
            return self
        low, high = self.bounds
        if self.value is not None:
            raise InputError("has both a value and bounds. Keep one.")
        if low >= high:
            raise InputError(
                f"the lower bound {low:g} is not below the upper bound {high:g}. "
                "Write [low, high], or one number to fix it."
            )
        if self.scale == "log" and low <= 0:
            raise InputError(f"a log scale cannot reach {low:g}. Raise the lower bound above 0.")
        return self


def _long_form(given: Any) -> Any:
    if isinstance(given, list | tuple):
        if len(given) != 2:
            raise InputError("bounds are two numbers. Write [low, high], or one number to fix it.")
        return {"bounds": given}
    if isinstance(given, bool):
        raise InputError(f"{str(given).lower()} is no number. Write one, or [low, high].")
    return given if isinstance(given, dict | Parameter) else {"value": given}


ParameterEntry = Annotated[
    Parameter,
    BeforeValidator(_long_form, json_schema_input_type=float | tuple[float, float] | Parameter),
]


class FlowSettings(Settings):
    """People moving from one compartment to another."""

    source: str | None = Field(None, alias="from", description="Left out for births.")
    to: str | None = Field(None, description="Left out for deaths.")
    rate: Formula = Field(description="The whole flow per day, such as gamma * I.")


class ModelSettings(Settings):
    """A model file, or a model written inside a config."""

    description: str = Field("", description="One line on what the model is.")
    compartments: Names = Field((), description="The state, susceptibles first.")
    infected: Names = Field((), description="The compartments that count as infected, for R0.")
    define: dict[str, Formula] = Field({}, description="Named formulas, for use in the others.")
    flows: dict[str, FlowSettings] = Field({}, description="The flows, by name.")
    equations: dict[str, Formula] = Field(
        {}, description="Each compartment's change per day, in place of flows."
    )
    r0: Formula | None = Field(None, description="R0, in place of the next-generation matrix.")
    parameters: dict[str, ParameterEntry] = Field(
        {}, description="Bounds or values that hold for this model."
    )
