"""A study's equations as a model of ours: its compartments, definitions and flows."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from epicalib.base.errors import InputError, listed
from epicalib.expressions import (
    ONE,
    Call,
    Expr,
    Name,
    Number,
    add,
    multiply,
    negate,
    show,
    substitute,
)
from epicalib.importing.mathematics import CLOCK, applied, over
from epicalib.importing.study import Study
from epicalib.importing.system import Reaction
from epicalib.models import POPULATION, TIME

_RESERVED = (TIME, POPULATION, "pi")


class Translation:
    """`first_time` is the model's time at t = 0."""

    def __init__(self, study: Study, first_time: int) -> None:
        self._study, self._system = study, study.system
        system, stated = study.system, {*study.settings, *study.each}
        self._used = system.reached([*system.dynamics, *study.observed])
        known = {*system.starts, *system.rules, *system.reactions, *stated, CLOCK.name}
        if lacking := [name for name in (*system.states, *self._used) if name not in known]:
            raise InputError(
                f"gives {listed(dict.fromkeys(lacking))} no value. State one.", file=system.file
            )
        # A rule that nothing depends on is kept, for it may be worth observing.
        spare = (system.reached([Name(name)]) for name in system.rules)
        self._kept = dict.fromkeys([*self._used, *(n for s in spare if known >= {*s} for n in s)])
        sizes = system.sizes
        self._ones = {n: ONE for n in sizes if n not in stated and system.formula(n) == ONE}
        self.renamed = {name: system.new_name(name) for name in _RESERVED if name in system.taken}
        system.taken.update(_RESERVED)
        self._clock = {system.new_name("time"): f"{TIME} + {first_time}"} if first_time else {}
        self._meanings = {old: Name(new) for old, new in self.renamed.items()}
        self._meanings[CLOCK.name] = Name(next(iter(self._clock), TIME))

    def name(self, name: str) -> str:
        return self.renamed.get(name, name)

    def text(self, expr: Expr) -> str | float:
        expr = substitute(self._without_ones(expr), self._meanings)
        return expr.value if isinstance(expr, Number) else show(expr)

    def _without_ones(self, expr: Expr) -> Expr:
        """Drop the compartments whose size is 1."""
        if not isinstance(expr, Call):
            return substitute(expr, self._ones)
        parts = tuple(map(self._without_ones, expr.arguments))
        operator = {"*": "times", "/": "divide"}.get(expr.function)
        return applied(operator, parts) if operator else Call(expr.function, parts)

    @property
    def compartments(self) -> list[str]:
        return list(map(self.name, self._system.states))

    @property
    def initial(self) -> dict[str, str | float]:
        system = self._system
        return {self.name(n): self.text(system.at_start(Name(n))) for n in system.states}

    @property
    def defaults(self) -> dict[str, float]:
        """The model's own values."""
        return {
            self.name(name): value.value
            for name, value in self._system.starts.items()
            if isinstance(value, Number)
            and name in self._kept
            and name not in (*self._system.states, *self._ones)
        }

    @property
    def defined(self) -> dict[str, str | float]:
        system = self._system
        formulas = {
            name: system.at_start(value)
            for name, value in system.starts.items()
            if name in self._kept and name not in system.states and not isinstance(value, Number)
        }
        formulas |= {name: rule for name, rule in system.rules.items() if name in self._kept}
        for name, reaction in system.reactions.items():
            if name in self._kept or not self.flows:
                formulas[name] = reaction.rate
        clock = self._clock if CLOCK.name in self._kept else {}
        return clock | {self.name(name): self.text(each) for name, each in formulas.items()}

    @cached_property
    def flows(self) -> dict[str, dict[str, Any]]:
        """Each reaction as one, if all move people one for one. Otherwise none."""
        flows = {self.name(n): self._flow(each) for n, each in self._system.reactions.items()}
        return flows if all(flows.values()) and not self._system.slopes else {}

    def _flow(self, reaction: Reaction) -> dict[str, Any]:
        ends = {count: name for name, count in reaction.changes.items()}
        volumes = {self._volume(name) for name in reaction.changes}
        if len(ends) < len(reaction.changes) or len(volumes) != 1 or not ends.keys() <= {-1, 1}:
            return {}
        flow = {key: self.name(ends[at]) for key, at in (("from", -1), ("to", 1)) if at in ends}
        return flow | {"rate": self.text(over(reaction.rate, volumes.pop()))}

    def _volume(self, state: str) -> Expr:
        return self._without_ones(self._system.volumes.get(state, ONE))

    @property
    def equations(self) -> Mapping[str, str | float]:
        system = self._system
        return {
            self.name(state): self.text(system.slopes.get(state) or self._balance(state))
            for state in ([] if self.flows else system.states)
        }

    def _balance(self, state: str) -> Expr:
        terms = []
        for name, reaction in self._system.reactions.items():
            if count := reaction.changes.get(state):
                term = multiply(Number(abs(count)), Name(name))
                terms.append(term if count > 0 else negate(term))
        return over(add(terms), self._volume(state))
