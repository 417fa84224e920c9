"""Differential equations as an SBML model states them, with nothing of its library left."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from epicalib.expressions import ZERO, Expr, Name, names, rewrite, substitute, within_limits
from epicalib.importing.mathematics import CLOCK


class Reaction(NamedTuple):
    rate: Expr
    changes: Mapping[str, float]  # the net stoichiometry of each state that it moves


class Event(NamedTuple):
    title: str
    line: int
    trigger: Expr
    assignments: Mapping[str, Expr]
    delay: Expr
    priority: Expr | None
    starts_true: bool  # the trigger's value just before time 0
    is_persistent: bool  # or else it is cancelled if the trigger turns false during the delay
    uses_trigger_values: bool  # or else its formulas are evaluated after the delay


@dataclass
class System:
    """Every name is a state, a rule, a reaction or a constant."""

    file: str
    title: str
    time_unit: str | None  # in words, if it is stated
    states: list[str] = field(default_factory=list)
    starts: dict[str, Expr] = field(default_factory=dict)  # of states and constants, at time 0
    rules: dict[str, Expr] = field(default_factory=dict)  # which hold at all times
    slopes: dict[str, Expr] = field(default_factory=dict)  # of the states that no reaction moves
    reactions: dict[str, Reaction] = field(default_factory=dict)
    volumes: dict[str, Expr] = field(default_factory=dict)  # of the states that are concentrations
    sizes: list[str] = field(default_factory=list)  # the constants that are compartments of SBML
    taken: set[str] = field(default_factory=set)  # every name, also those without a value
    events: list[Event] = field(default_factory=list)
    # A parameter that events set stays a constant, its first value. Its value in time is a rule.
    switched: dict[str, str] = field(default_factory=dict)  # the names of those rules

    def running(self, expr: Expr) -> Expr:
        """Return a formula in which the parameters that events set have their values in time."""
        return substitute(expr, {name: Name(rule) for name, rule in self.switched.items()})

    def new_name(self, wanted: str) -> str:
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def formula(self, name: str) -> Expr | None:
        """What a name that is no state stands for while the model runs."""
        if name in self.reactions:
            return self.reactions[name].rate
        return None if name in self.states else self.rules.get(name, self.starts.get(name))

    @property
    def dynamics(self) -> list[Expr]:
        """All that the states depend on."""
        rates = [each.rate for each in self.reactions.values()]
        starts = [self.starts.get(name, ZERO) for name in self.states]
        return [*rates, *self.slopes.values(), *self.volumes.values(), *starts]

    def reached(self, exprs: Iterable[Expr]) -> list[str]:
        """The names in some formulas, and in what those stand for."""
        found = names(*exprs)
        known = set(found)
        for name in found:
            formula = self.formula(name)
            found += (further := [n for n in names(formula or ZERO) if n not in known])
            known.update(further)
        return found

    def moves(self, expr: Expr) -> bool:
        """Whether a formula can change in time."""
        found = names(expr)
        for name in found:
            if name in self.rules or name in self.reactions:
                found += [n for n in names(self.formula(name) or ZERO) if n not in found]
        return not {CLOCK.name, *self.states, *self.switched.values()}.isdisjoint(found)

    def at_start(self, expr: Expr) -> Expr:
        """Return a formula's value at time 0, before any event, in constants alone."""
        known: dict[str, Expr] = {CLOCK.name: ZERO}
        known |= {rule: Name(name) for name, rule in self.switched.items()}

        def rule(node: Expr) -> Expr | None:
            if not (isinstance(node, Name) and self.moves(node)):
                return None
            if node.name not in known:
                meaning = self.formula(node.name) or self.starts[node.name]
                known[node.name] = within_limits(rewrite(meaning, rule))
            return known[node.name]

        return within_limits(rewrite(expr, rule))
