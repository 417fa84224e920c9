"""What a kernel computes. Two equal programs share one compiled function."""

from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from epicalib.base import limits
from epicalib.base.errors import InputError
from epicalib.base.settings import Settings
from epicalib.expressions import Expr, names
from epicalib.models import TIME

Method = Literal["rk4", "abm4", "euler", "binomial"]

_BINOMIAL_STEPS, _PARTICLES = 4, 2000


class Solver(Settings):
    """How the equations are solved."""

    method: Method = Field(
        "rk4",
        description="Runge-Kutta, Adams-Bashforth-Moulton, Euler as a discrete model, or a "
        "stochastic model of whole people.",
    )
    steps_per_day: int | None = Field(
        None,
        ge=1,
        le=limits.STEPS_PER_DAY,
        description="Fixes the step. Left out, each fit is checked and its step refined as needed; "
        f"euler takes 1, and binomial {_BINOMIAL_STEPS}.",
    )
    particles: int | None = Field(
        None,
        ge=16,
        le=limits.PARTICLES,
        description=f"For binomial: those of each particle filter. Default: {_PARTICLES:,}.",
    )
    demographic_noise: bool | None = Field(
        None,
        description="Whether a deterministic fit to a small outbreak widens its intervals for "
        "random events. Default: true, but for simulated data.",
    )

    @model_validator(mode="after")
    def _keys_suit_method(self) -> Self:
        if self.particles and not self.is_stochastic:
            raise InputError(
                f"{self.method} is not stochastic. Remove this, or set method: binomial.",
                ("particles",),
            )
        if self.demographic_noise is not None and self.is_stochastic:
            raise InputError("is part of the binomial solver. Remove it.", ("demographic_noise",))
        return self

    @property
    def is_stochastic(self) -> bool:
        return self.method == "binomial"

    @property
    def steps(self) -> int:
        """Return the steps a day of the stochastic solver."""
        return self.steps_per_day or _BINOMIAL_STEPS

    @property
    def filter_size(self) -> int:
        return self.particles or _PARTICLES

    @property
    def fixed_steps(self) -> int | None:
        if self.is_stochastic:
            return self.steps
        return self.steps_per_day or (1 if self.method == "euler" else None)


@dataclass(frozen=True)
class Program:
    """Formulas over `compartments`, `inputs`, `covariates` and `t`, with time in days.

    `rates` and `outputs` may call lag(formula, delay). `outputs` may also call total(rate),
    new(rate) and cumsum(formula), and a rate there may be delayed(rate, mean, sd). `initial`,
    `onset` and delays use inputs alone.
    """

    compartments: tuple[str, ...]
    rates: tuple[Expr, ...]
    initial: tuple[Expr, ...]
    onset: Expr | None
    outputs: tuple[Expr, ...]
    inputs: tuple[str, ...]  # one slot each; the knots of varying inputs follow them
    varying: tuple[str, ...]
    covariates: tuple[str, ...]  # the data give each one's value on every day
    method: Method
    terms: tuple[str, ...]  # of the loss, for each output
    sizes: tuple[Expr | None, ...]  # of each output's noise: of inputs and its mean, or a covariate
    increases: tuple[bool, ...] = ()  # the outputs that are scored by their change between rows
    apart: "Apart | None" = None
    # Whether its kernel tries steps of several days, or fewer a day than the finest, or neither.
    pacing: Literal["long", "fewer", "fixed"] = "fixed"

    @property
    def is_autonomous(self) -> bool:
        """Whether no formula reads t, and no input varies. Data in the model do not count."""
        return not self.varying and TIME not in names(*self.rates, *self.outputs)

    def __hash__(self) -> int:
        """Without the formulas, to walk which takes longer than to solve a small model."""
        return hash((self.compartments, self.inputs, self.method, self.terms))


@dataclass(frozen=True)
class Apart:
    """How a program falls into strata that share no state, so that one small kernel serves all."""

    program: Program  # of any one stratum, in names without it
    strata: tuple[str, ...]
    outputs: tuple[tuple[int, ...], ...]  # for each stratum: where its own lie among the whole's
