"""A model and its parameters, as written in YAML."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveInt,
    model_validator,
)

from epicalib.base import limits
from epicalib.base.errors import InputError, under
from epicalib.base.settings import Settings, as_list
from epicalib.expressions import Formula
from epicalib.models.priors import Moment as Moment
from epicalib.models.priors import Prior, PriorSettings

Names = Annotated[tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])]
TimeUnit = Literal["day", "week", "month", "year"]
DAYS_IN: dict[TimeUnit, float] = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


def _number_or_auto(given: Any) -> Any:
    if isinstance(given, str) and given.isalpha() and given != "auto":
        raise InputError(f"{given:.60} cannot be used here. Write a number, or auto.")
    return given


Penalty = Annotated[NonNegativeFloat | Literal["auto"], BeforeValidator(_number_or_auto)]


class Vary(Settings):
    """How a parameter changes in time, within one continuous trajectory."""

    drift: bool = Field(
        False,
        description="It changes all the time, by as much as the data show. Knots then lie a week "
        "apart, or a reporting interval if that is longer. The short form is vary: drift.",
    )
    every: PositiveInt | None = Field(None, description="Days from one knot to the next.")
    at: Names = Field((), description="The dates on which the parameter changes.")
    shape: Literal["step", "linear"] = Field(
        "step", description="Constant between knots, or a line from each to the next."
    )
    penalty: Penalty = Field(
        0.0,
        description="The weight, in the loss's units, of the sum of squared changes. With auto, "
        "it is estimated.",
    )

    @model_validator(mode="before")
    @classmethod
    def _drift_is_linear(cls, given: Any) -> Any:
        is_drift = isinstance(given, dict) and given.get("drift") in (True, "true")
        return {"shape": "linear"} | given if is_drift else given

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.drift and (self.at or self.penalty or self.shape != "linear"):
            raise InputError("a drift sets its own lines and their smoothness. Keep only every.")
        if not self.drift and (self.every is None) == (not self.at):
            raise InputError("needs every, at or drift. Write, for example, {every: 14}.")
        return self


def _drift_in_short(given: Any) -> Any:
    if isinstance(given, str) and given != "drift":
        raise InputError(f"{given:.60} cannot be used here. Write drift, or as in {{every: 14}}.")
    return {"drift": True} if given == "drift" else given


VaryEntry = Annotated[
    Vary, BeforeValidator(_drift_in_short, json_schema_input_type=Literal["drift"] | Vary)
]


class Parameter(Settings):
    """A parameter: fixed at a value, or estimated within bounds."""

    value: Moment | None = Field(None, description="The number or date at which it is fixed.")
    bounds: tuple[Moment, Moment] | None = Field(
        None, description="The range that is searched: two numbers, or two dates."
    )
    scale: Literal["linear", "log"] = Field(
        "linear", description="Search on the log scale where the bounds span orders of magnitude."
    )
    vary: VaryEntry | None = Field(None, description="Lets it change in time.")
    each: "bool | dict[str, ParameterEntry]" = Field(
        False, description="One for each stratum: true, or the settings of those that differ."
    )
    prior: Prior | None = Field(None, description="What is known of it before the data.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if isinstance(self.each, dict) and self.model_fields_set == {"each"}:
            return self
        if self.bounds is None:
            if self.prior:
                raise InputError(
                    "has a prior but no bounds. Add bounds: [low, high], and no value."
                )
            if self.value is None or self.vary:
                raise InputError("has no bounds. Write [low, high], or a number to fix it.")
            return self
        low, high = self.bounds
        if self.value is not None:
            raise InputError("has both a value and bounds. Keep one.")
        if isinstance(low, date) != isinstance(high, date):
            raise InputError("has a date and a number as bounds. Write two of one kind.")
        if self.is_date and (self.vary or self.scale == "log"):
            raise InputError("is a date, which has no log scale and cannot vary. Remove that.")
        if low >= high:
            raise InputError(
                f"the lower bound {written(low)} is not below the upper bound {written(high)}. "
                "Write [low, high], or one number to fix it."
            )
        if self.scale == "log" and low <= 0:
            raise InputError(f"a log scale cannot reach {low:g}. Raise the lower bound above 0.")
        if self.prior:
            with under("prior"):
                self._check_prior(self.prior, low, high)
        return self

    def _check_prior(self, prior: PriorSettings, low: Any, high: Any) -> None:
        mean: Any = getattr(prior, "mean", None)
        if self.is_date != isinstance(mean, date):
            raise InputError(
                f"must be normal, with a date as its mean: {{name: normal, mean: {low}, sd: 5}}."
                if self.is_date
                else "has a date as its mean, but the bounds are numbers. Write one kind."
            )
        if not self.is_date:
            prior.check_bounds(low, high)
        elif prior.uses:
            raise InputError("of a date takes no formula. Write a number as its sd.")
        elif not low <= mean <= high:
            raise InputError(f"has its mean outside the bounds, {low} to {high}. Move either.")

    @property
    def is_date(self) -> bool:
        return isinstance(self.bounds[0] if self.bounds else self.value, date)

    def in_time(self, time_of: Callable[[date], float]) -> Self:
        """Return it with values of t in place of any dates."""
        if not self.is_date:
            return self
        if self.bounds:
            dated: Any = self.prior
            prior = dated and dated.model_copy(update={"mean": time_of(dated.mean)})
            bounds = tuple(map(time_of, self.bounds))
            return self.model_copy(update={"bounds": bounds, "prior": prior})
        return self.model_copy(update={"value": time_of(self.value)})  # type: ignore[arg-type]


def written(value: float | date | str) -> str:
    """A bound or value, for a reader."""
    return str(value) if isinstance(value, date | str) else f"{value:g}"


def knot_title(parameter: str, shape: str, when: str) -> str:
    """Return what a reader calls a knot, as `beta from 2021-03-01`."""
    day = f"day {when}" if when.lstrip("-").isdigit() else when or "the start"
    return f"{parameter} {'on' if shape == 'linear' and when else 'from'} {day}"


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
    BeforeValidator(_long_form, json_schema_input_type=Moment | tuple[Moment, Moment] | Parameter),
]


class FlowSettings(Settings):
    """People moving from one compartment to another."""

    source: str | None = Field(None, alias="from", description="Left out for births.")
    to: str | None = Field(None, description="Left out for deaths.")
    rate: Formula = Field(description="The whole flow per unit of time, such as gamma * I.")
    noise: Formula | None = Field(
        None,
        description="For the binomial solver: sigma, of gamma white noise on the rate. Its mean "
        "over one unit of time has that SD.",
    )


class ModelSettings(Settings):
    """A model file, or a model written inside a config."""

    description: str = Field("", description="One line on what the model is.")
    compartments: Names = Field((), description="The state, susceptibles first.")
    infected: Names = Field((), description="The compartments that count as infected, for R0.")
    infections: Names = Field(
        (),
        description="The flows that are new infections. Default: those that the infected drive "
        "from an uninfected host.",
    )
    define: dict[str, Formula] = Field({}, description="Named formulas, for use in the others.")
    flows: dict[str, FlowSettings] = Field({}, description="The flows, by name.")
    equations: dict[str, Formula] = Field(
        {}, description="Each compartment's change per unit of time, in place of flows."
    )
    stages: dict[str, Annotated[int, Field(ge=1, le=limits.COMPARTMENTS)]] = Field(
        {}, description="Compartments that are Erlang chains, with the number of stages of each."
    )
    time_unit: TimeUnit | None = Field(None, description="Of t, rates and delays. Default: day.")
    r0: Formula | None = Field(None, description="R0, in place of the next-generation matrix.")
    parameters: dict[str, ParameterEntry] = Field(
        {}, description="Bounds or values that hold for this model."
    )
