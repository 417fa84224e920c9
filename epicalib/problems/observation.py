"""An `observe` entry as it is written: what is compared, and how it is reported."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Settings, or_text, short_for
from epicalib.expressions import Formula
from epicalib.kernels import DISPERSION
from epicalib.problems.noise import FAMILIES

_SIZES = [family.size for family in FAMILIES.values() if family.size]


class ObservationNoise(Settings):
    """How observations scatter around the model's value. Sizes are formulas of parameters, and
    of `mean`, which is that value.
    """

    kind: Literal["gaussian", "lognormal", "poisson", "negative_binomial", "binomial"] = Field(
        description="The distribution. The model gives its mean, lognormal's median, or "
        "binomial's chance."
    )
    sd: Formula | None = Field(None, description="For gaussian: the standard deviation.")
    log_sd: Formula | None = Field(None, description="For lognormal: that of the logarithm.")
    dispersion: Formula | None = Field(
        None,
        description="For negative_binomial: k in the variance m + m^2 / k. Default: estimated.",
    )
    trials: Formula | None = Field(None, description="For binomial: a formula of columns.")
    rounded: bool = Field(
        False, description="For gaussian: the data are its draws as whole counts, of 0 or more."
    )

    @model_validator(mode="after")
    def _size_suits_kind(self) -> Self:
        if self.rounded and self.kind != "gaussian":
            raise InputError(f"is no setting of {self.kind} noise. Remove it.", ("rounded",))
        wanted = FAMILIES[self.kind].size
        for key in _SIZES:
            if key != wanted and getattr(self, key) is not None:
                remedy = f"Write {wanted} in its place." if wanted else "Remove it."
                raise InputError(f"is no setting of {self.kind} noise. {remedy}", (key,))
        if wanted and self.size is None:
            what = "a column" if wanted == "trials" else "a number or a parameter"
            raise InputError(f"{self.kind} noise needs {wanted}. Add it, as {what}.")
        return self

    @property
    def size(self) -> str | None:
        key = FAMILIES[self.kind].size
        return (getattr(self, key) or (DISPERSION if key == DISPERSION else None)) if key else None


class ReportingDelay(Settings):
    """The gamma-distributed time from an event to its report."""

    mean: Formula = Field(description="A number, or a formula of constant parameters.")
    sd: Formula = Field(description="The same, for its standard deviation.")


NoiseEntry: Any = or_text(ObservationNoise, short_for("kind"))


class Observation(Settings):
    """One quantity that the model gives and the data reports."""

    model: Formula = Field(
        description="A formula of compartments and parameters, with total(flow), new(flow), "
        "cumsum(formula) and first(data)."
    )
    data: Formula = Field(description="A formula of columns, with diff(...) and cumsum(...).")
    weight: PositiveFloat = Field(1, description="Multiplies this quantity's part of the loss.")
    name: str | None = Field(None, min_length=1, description="For readers. Default: the data side.")
    noise: NoiseEntry | None = Field(None, description="Its own likelihood, in place of loss.")
    delay: ReportingDelay | None = Field(None, description="From each event to its report.")
    stratum: str | None = Field(
        None, description="The one stratum that it is for, or all for their sum. Default: each."
    )
    weekday: bool = Field(False, description="Estimate a factor for each day of the week.")
    tests: Formula | None = Field(
        None,
        description="The tests behind these counts, as a formula of columns. A trend is then "
        "stated only if the share that is positive bears it out.",
    )
