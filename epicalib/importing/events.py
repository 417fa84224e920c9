"""SBML events that set parameters at known times, as switches.

Hucka et al., "The Systems Biology Markup Language (SBML): Language Specification for Level 3
Version 2 Core", section 4.12.
"""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cmp_to_key
from itertools import zip_longest

from epicalib.base.errors import InputError, listed
from epicalib.expressions import ZERO, Call, Expr, Name, add, rewrite, within_limits
from epicalib.importing.constants import Constants
from epicalib.importing.mathematics import CLOCK, folded
from epicalib.importing.system import Event, System
from epicalib.importing.triggers import Moment, turns

_LONGEST_CHAIN = 8  # of nested switches; more are halved, to stay within a formula's depth


@dataclass(eq=False)
class _Firing:
    event: Event
    triggered: Moment
    executed: Moment
    values: dict[str, Expr] = field(default_factory=dict)  # those that are worked out so far


def switches(system: System, constants: Constants) -> dict[str, Expr]:
    """Return the rule in time of each parameter that events set, under its name in `switched`."""
    schedule = _Schedule(system, constants)
    return {current: schedule.rule(name) for name, current in system.switched.items()}


def order_notes(compared: Collection[str]) -> list[str]:
    """Return the note on the constants whose values put the events in order, if any did."""
    note = f"the events' order rests on {listed(compared)}. Keep that order if you change them."
    return [note] if compared else []


class _Schedule:
    """Only events that set or read the same parameter are put in order."""

    def __init__(self, system: System, constants: Constants) -> None:
        self._system, self._constants = system, constants
        self._parameters = {current: name for name, current in system.switched.items()}
        self._firings: list[_Firing] = []
        for event in system.events:
            with self._at(event):
                self._firings += self._fired(event)

    def rule(self, name: str) -> Expr:
        firings = self._in_order(name, lambda _: True)
        values = [Name(name), *(self._value(each, name) for each in firings)]
        return _switch([each.executed for each in firings], values)

    def _fired(self, event: Event) -> Iterator[_Firing]:
        trigger = self._written_out(event.trigger, "has a trigger", CLOCK)
        changes = turns(trigger, event.starts_true, self._constants)
        for (moment, is_true), following in zip_longest(changes, changes[1:]):
            if not is_true:
                continue
            delay = self._written_out(event.delay, "has a delay", moment.time)
            if self._constants.order(delay, ZERO) < 0:
                raise InputError("has a negative delay. Correct it.")
            executed = Moment(folded(add([moment.time, delay])), moment.is_after)
            may_end = following and not event.is_persistent
            if not may_end or executed.order(following[0], self._constants) < 0:
                yield _Firing(event, moment, executed)

    def _in_order(self, name: str, is_wanted: Callable[[_Firing], bool]) -> list[_Firing]:
        """Return the wanted firings that set a parameter, in the order of their execution."""

        def order(a: _Firing, b: _Firing) -> int:
            with self._at(a.event):
                if sign := a.executed.order(b.executed, self._constants) or self._rank(a, b):
                    return sign
                if self._constants.order(self._value(a, name), self._value(b, name)):
                    raise _undefined_order(b, name)
                return 0

        setting = (each for each in self._firings if name in each.event.assignments)
        return sorted(filter(is_wanted, setting), key=cmp_to_key(order))

    def _rank(self, a: _Firing, b: _Firing) -> int:
        """Return -1 if the first has the higher priority, 1 if the second has, and else 0."""
        if a.event.priority is None or b.event.priority is None:
            return 0
        own, other = (
            self._written_out(priority, "has a priority", a.executed.time)
            for priority in (a.event.priority, b.event.priority)
        )
        return self._constants.order(other, own)

    def _value(self, firing: _Firing, name: str) -> Expr:
        """Return the value that a firing gives a parameter, as a formula of constants."""
        event = firing.event
        moment = firing.triggered if event.uses_trigger_values else firing.executed

        def precedes(other: _Firing, read: str) -> bool:
            if other is firing:
                return False
            if sign := other.executed.order(moment, self._constants):
                return sign < 0
            if not event.uses_trigger_values:
                if sign := self._rank(other, firing):
                    return sign < 0
            elif not other.triggered.order(moment, self._constants):
                return False  # events that are triggered together all see the earlier values
            raise _undefined_order(other, read)

        def earlier(read: str) -> Expr:
            before = self._in_order(read, lambda other: precedes(other, read))
            return self._value(before[-1], read) if before else Name(read)

        if name not in firing.values:
            with self._at(event):
                firing.values[name] = self._written_out(
                    event.assignments[name], f"gives {name} a value", moment.time, earlier
                )
        return firing.values[name]

    def _written_out(
        self, expr: Expr, what: str, time: Expr, earlier: Callable[[str], Expr] | None = None
    ) -> Expr:
        """Return a formula in constants and `time`. `earlier` gives the values that events set."""
        system = self._system

        def meaning(node: Expr) -> Expr | None:
            if node == CLOCK:
                return time
            if not (isinstance(node, Name) and system.moves(node)):
                return None
            if (name := self._parameters.get(node.name)) and earlier:
                return earlier(name)
            if name or node.name in system.states:
                cause = f"{name}, which an event sets" if name else f"the state {node.name}"
                raise InputError(
                    f"{what} that depends on {cause}. epicalib imports only events that set a "
                    "parameter at a known time. Use time and constants alone."
                )
            return within_limits(rewrite(system.formula(node.name) or ZERO, meaning))

        return within_limits(rewrite(system.running(expr), meaning))

    @contextmanager
    def _at(self, event: Event) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.file is None:
                error.key, error.file, error.line = (event.title,), self._system.file, event.line
            raise


def _undefined_order(other: _Firing, name: str) -> InputError:
    return InputError(
        f"happens just as {other.event.title} sets {name}, and the result depends on their order, "
        "which SBML leaves open. Give them different times or priorities."
    )


def _switch(moments: list[Moment], values: list[Expr]) -> Expr:
    """Return the formula that has each value in turn, and changes at the moments between them."""
    if not moments:
        return values[0]
    at = 0 if len(moments) <= _LONGEST_CHAIN else len(moments) // 2
    is_before = Call("<=" if moments[at].is_after else "<", (CLOCK, moments[at].time))
    sides = _switch(moments[:at], values[: at + 1]), _switch(moments[at + 1 :], values[at + 1 :])
    return Call("where", (is_before, *sides))
