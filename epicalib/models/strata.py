"""A model that is written once, written out for each stratum: I becomes I[child] and I[adult]."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import cache

from epicalib.base.errors import InputError, suggest
from epicalib.expressions import (
    MIX,
    OF,
    SUM,
    ZERO,
    Call,
    Expr,
    Name,
    add,
    multiply,
    rewrite,
    within_limits,
)
from epicalib.models.model import Model
from epicalib.models.terms import Flow

STRATA_FUNCTIONS = {"mix": 2, SUM: 1}

Matrix = Mapping[tuple[str, str], Expr]  # by its row and its column


def own(name: str, stratum: str) -> str:
    return f"{name}[{stratum}]"


def stratum_of(name: str, strata: Sequence[str]) -> str | None:
    return next((stratum for stratum in strata if name.endswith(f"[{stratum}]")), None)


def plain(name: str, strata: Sequence[str]) -> str:
    """The name without its stratum."""
    stratum = stratum_of(name, strata)
    return name.removesuffix(f"[{stratum}]") if stratum else name


def bare(name: str) -> str:
    """Without its stage, stratum and knot: `beta` for `beta[child][2]`."""
    return name.partition("[")[0]


class Stratifier:
    """Gives a formula as one stratum sees it. `owned` are the names that each has for itself."""

    def __init__(
        self, strata: Sequence[str], owned: Collection[str], matrices: Mapping[str, Matrix]
    ) -> None:
        self.strata, self._owned, self._matrices = tuple(strata), owned, matrices
        self._known = cache(self._write_out)

    def __call__(self, expr: Expr, stratum: str) -> Expr:
        return within_limits(self._known(expr, stratum))

    def _write_out(self, expr: Expr, stratum: str) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call):
                owned = isinstance(node, Name) and node.name in self._owned and node.name
                return Name(own(owned, stratum)) if owned else None
            inner = node.arguments[0]
            if node.function == SUM:
                return add(self(inner, other) for other in self.strata)
            if node.function.startswith(OF):
                if (other := node.function.removeprefix(OF)) not in self.strata:
                    raise InputError(f"{other} is no stratum. {suggest(other, self.strata)}")
                return self(inner, other)
            if node.function.startswith(MIX):
                return self._mixed(self._matrices[node.function.removeprefix(MIX)], inner, stratum)
            return None

        return rewrite(expr, rule)

    def _mixed(self, matrix: Matrix, inner: Expr, stratum: str) -> Expr:
        """Each stratum's value stays in brackets, so a kernel computes it once for all rows."""
        return add(
            multiply(self(matrix[stratum, other], stratum), Call("+", (self(inner, other),)))
            for other in self.strata
            if matrix[stratum, other] != ZERO
        )

    def model(self, model: Model) -> Model:
        def each(names: Collection[str]) -> tuple[str, ...]:
            return tuple(own(name, stratum) for stratum in self.strata for name in names)

        def formulas(named: Mapping[str, Expr]) -> dict[str, Expr]:
            return {own(n, s): self(expr, s) for s in self.strata for n, expr in named.items()}

        flows = {
            own(name, s): Flow(
                f.source and own(f.source, s),
                f.target and own(f.target, s),
                self(f.rate, s),
                f.noise and self(f.noise, s),
            )
            for s in self.strata
            for name, f in model.flows.items()
        }
        if len(stated := {self(model.r0, s) for s in self.strata if model.r0}) > 1:
            raise InputError(
                "differs by stratum, and a fit has one. Remove it, for the next-generation matrix.",
                ("r0",),
            )
        return replace(
            model,
            compartments=each(model.compartments),
            infected=each(model.infected),
            defined=formulas(model.defined),
            flows=flows,
            equations=formulas(model.equations),
            r0=next(iter(stated), None),
            strata=self.strata,
        )
