"""The `uncertainty` block of a config."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Settings, or_text, short_for

_SAMPLES = 1000
_FEWEST_BEYOND = 2  # samples beyond each end of an interval


class Uncertainty(Settings):
    """Intervals for the parameters and R0 of each best fit, and bands for its curves."""

    method: Literal["profile", "bootstrap"] = Field(
        "profile", description="Profile likelihood, or refits of data drawn from the best fit."
    )
    level: float = Field(
        0.95, gt=0, lt=1, description="How often an interval should hold the truth."
    )
    samples: PositiveInt | None = Field(
        None, le=100_000, description=f"The data sets that a bootstrap refits. Default: {_SAMPLES}."
    )

    @property
    def refits(self) -> int:
        return (self.samples or _SAMPLES) if self.method == "bootstrap" else 0

    @model_validator(mode="after")
    def _samples_suit_method(self) -> Self:
        if self.method == "profile" and self.samples:
            raise InputError(
                "has no use in a profile. Remove it, or add method: bootstrap.", ("samples",)
            )
        needed = round(2 * _FEWEST_BEYOND / (1 - self.level))
        if self.method == "bootstrap" and self.refits < needed:
            raise InputError(
                f"{self.refits:,} are too few for a level of {self.level:g}. "
                f"Draw at least {needed:,}, or lower the level.",
                ("samples",),
            )
        return self


Entry: Any = or_text(Uncertainty, short_for("method"))


class Keys(Settings):
    uncertainty: Entry | None = Field(None, description="Intervals for each best fit.")
