"""The `uncertainty` block of a config."""

from typing import Any, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from epicalib.base.errors import InputError
from epicalib.base.settings import Settings, or_text, short_for
from epicalib.results.statements import LEVEL

_REFITS, _EFFECTIVE = 1000, 4000
_FEWEST_EFFECTIVE = 100
_BUDGET = 5000  # evaluations for each effective draw, and for no fewer than the default of them
_PARTICLE_EFFECTIVE, _PARTICLE_BUDGET = 400, 100
_FEWEST_BEYOND = 2  # samples beyond each end of an interval


class Uncertainty(Settings):
    """Intervals for the parameters and R0 of each best fit, and bands for its curves."""

    method: Literal["profile", "bootstrap", "mcmc"] = Field(
        "profile",
        description="Profile likelihood, refits of data drawn from the best fit, or draws from "
        "the posterior.",
    )
    level: float = Field(
        LEVEL, gt=0, lt=1, description="How often an interval should hold the truth."
    )
    samples: PositiveInt | None = Field(
        None,
        le=100_000,
        description=f"The data sets that a bootstrap refits (default {_REFITS}), or the effective "
        f"draws that mcmc makes (default {_EFFECTIVE}, or {_PARTICLE_EFFECTIVE} with particles).",
    )
    budget: PositiveInt | None = Field(
        None,
        le=10**10,
        description=f"The evaluations after which mcmc gives up. Default: {_BUDGET:,} for each of "
        f"the samples, and at least {_BUDGET * _EFFECTIVE:,}; with particles, "
        f"{_PARTICLE_BUDGET} and {_PARTICLE_BUDGET * _PARTICLE_EFFECTIVE:,}.",
    )

    @property
    def effective(self) -> int:
        return self.samples or _EFFECTIVE

    @property
    def evaluations(self) -> int:
        return self.budget or _BUDGET * max(self.effective, _EFFECTIVE)

    @property
    def with_particles(self) -> "Uncertainty":
        """With the defaults of particle MCMC, whose evaluations are whole filters."""
        effective = self.samples or _PARTICLE_EFFECTIVE
        budget = self.budget or _PARTICLE_BUDGET * max(effective, _PARTICLE_EFFECTIVE)
        return self.model_copy(update={"samples": effective, "budget": budget})

    @property
    def refits(self) -> int:
        return (self.samples or _REFITS) if self.method == "bootstrap" else 0

    @model_validator(mode="after")
    def _samples_suit_method(self) -> Self:
        if self.method == "profile" and self.samples:
            raise InputError(
                "has no use in a profile. Remove it, or add method: bootstrap.", ("samples",)
            )
        if self.method != "mcmc" and self.budget:
            raise InputError("is for mcmc alone. Remove it, or add method: mcmc.", ("budget",))
        needed, given = round(2 * _FEWEST_BEYOND / (1 - self.level)), self.refits
        if self.method == "mcmc":
            needed, given = max(needed, _FEWEST_EFFECTIVE), self.effective
        if self.method != "profile" and given < needed:
            raise InputError(
                f"{given:,} are too few for a level of {self.level:g}. "
                f"Draw at least {needed:,}, or lower the level.",
                ("samples",),
            )
        return self


Entry: Any = or_text(Uncertainty, short_for("method"))


class Keys(Settings):
    uncertainty: Entry | None = Field(None, description="Intervals for each best fit.")
