"""A checked model, with its formulas parsed and its defined names written out."""

from dataclasses import dataclass

from epicalib.expressions import Expr, names
from epicalib.models.settings import ModelSettings

TIME, POPULATION = "t", "N"


@dataclass(frozen=True)
class Flow:
    source: str | None
    target: str | None
    rate: Expr


@dataclass(frozen=True)
class Model:
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    defined: dict[str, Expr]
    flows: dict[str, Flow]  # empty where the model gives equations
    equations: dict[str, Expr]  # in the order of the compartments
    r0: Expr | None
    settings: ModelSettings

    def parameters(self, *more: Expr) -> list[str]:
        """The parameters of the equations, and of further formulas about this model."""
        used = names(*self.equations.values(), *more)
        return [name for name in used if name not in (*self.compartments, TIME, POPULATION)]
