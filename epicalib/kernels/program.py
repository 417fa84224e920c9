"""What a kernel computes. Two equal programs share one compiled function."""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from epicalib.base import limits
from epicalib.base.settings import Settings
from epicalib.expressions import Expr

Method = Literal["rk4", "abm4", "euler"]


class Solver(Settings):
    """How the equations are solved."""

    method: Method = Field(
        "rk4", description="Runge-Kutta, Adams-Bashforth-Moulton, or Euler as a discrete model."
    )
    steps_per_day: int | None = Field(
        None,
        ge=1,
        le=limits.STEPS_PER_DAY,
        description="Fixes the step. Left out, each fit is checked and its step refined as needed.",
    )

    @property
    def fixed_steps(self) -> int | None:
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
    sizes: tuple[Expr | None, ...]  # of each output's noise: a formula of inputs, or a covariate
    apart: "Apart | None" = None


@dataclass(frozen=True)
class Apart:
    """How a program falls into strata that share no state, so that one small kernel serves all."""

    program: Program  # of any one stratum, in names without it
    strata: tuple[str, ...]
    outputs: tuple[tuple[int, ...], ...]  # for each stratum: where its own lie among the whole's
