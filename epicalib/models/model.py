"""A checked model, with its formulas parsed and its defined names written out."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

from epicalib.expressions import Expr, add, date_in, names, negate
from epicalib.models.settings import ModelSettings
from epicalib.models.structure import Structure
from epicalib.models.terms import Flow, terms_of

TIME, POPULATION = "t", "N"


@dataclass(frozen=True)
class Model:
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    defined: dict[str, Expr]
    flows: dict[str, Flow]  # empty where the model gives equations
    equations: dict[str, Expr]  # in the order of the compartments
    r0: Expr | None
    settings: ModelSettings
    strata: tuple[str, ...] = ()  # once it is written out for them, each name ends with its own

    def parameters(self, *more: Expr) -> list[str]:
        """The parameters of the equations, and of further formulas about this model."""
        used = names(*self.equations.values(), *self.noises, *more)
        known = *self.compartments, TIME, POPULATION
        return [name for name in used if name not in known and not date_in(name)]

    @property
    def noises(self) -> list[Expr]:
        """The sizes of the noise on its flows."""
        return [flow.noise for flow in self.flows.values() if flow.noise]

    @cached_property
    def structure(self) -> Structure:
        suffixes = [f"[{stratum}]" for stratum in self.strata] or [""]
        strata = {name: next(filter(name.endswith, suffixes), None) for name in self.compartments}
        stated = {name + suffix for name in self.settings.infections for suffix in suffixes}
        terms = terms_of(self.equations, self.flows, strata)
        return Structure(self.compartments, terms, self.infected, stated)

    @property
    def infecting_flows(self) -> list[str]:
        """Those by which hosts, and no vectors, get infected: from each other, or from outside."""
        return [*dict.fromkeys(term.flow for term in self.structure.incidence if term.flow)]

    def rewritten(
        self, change: Callable[[Expr], Expr], of_rate: Callable[[Expr], Expr] | None = None
    ) -> "Model":
        """With every formula changed. `of_rate` takes the place of `change` for the rates."""
        of_rate = of_rate or change
        return replace(
            self,
            defined={name: change(expr) for name, expr in self.defined.items()},
            flows={
                name: replace(f, rate=of_rate(f.rate), noise=f.noise and change(f.noise))
                for name, f in self.flows.items()
            },
            equations={name: of_rate(rate) for name, rate in self.equations.items()},
            r0=self.r0 and change(self.r0),
        )


def balance(compartments: Iterable[str], flows: dict[str, Flow]) -> dict[str, Expr]:
    """Each compartment gains what flows in, and loses what flows out."""
    return {
        name: add(
            flow.rate if flow.target == name else negate(flow.rate)
            for flow in flows.values()
            if name in (flow.source, flow.target)
        )
        for name in compartments
    }
