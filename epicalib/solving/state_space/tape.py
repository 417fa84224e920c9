"""Formulas recorded once as NumPy calls, in which whatever they share is computed once."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from epicalib.expressions import Expr, evaluate, names


class Tape:
    """A filter evaluates the same rates and Jacobian each day; walking their trees is slow."""

    def __init__(self, exprs: Sequence[Expr]) -> None:
        self._inputs = names(*exprs)
        self._slots: list[Any] = [None] * len(self._inputs)
        self._known: dict[object, int] = {}
        self._negated: dict[int, int] = {}  # for a slot, the one that it is minus
        self._calls: list[tuple[int, Callable[..., Any], list[int]]] = []
        probes = {name: _Probe(self, slot) for slot, name in enumerate(self._inputs)}
        self._results = [self._slot(evaluate(expr, probes)) for expr in exprs]
        needed = set(self._results)
        for slot, _, arguments in reversed(self._calls):
            needed.update(arguments if slot in needed else ())
        self._calls = [call for call in self._calls if call[0] in needed]

    def __call__(self, values: Mapping[str, Any]) -> list[Any]:
        slots = self._slots.copy()
        slots[: len(self._inputs)] = [values[name] for name in self._inputs]
        for slot, function, arguments in self._calls:
            if len(arguments) == 2:
                a, b = arguments
                slots[slot] = function(slots[a], slots[b])
            else:
                slots[slot] = function(*[slots[each] for each in arguments])
        return [slots[slot] for slot in self._results]

    def record(self, function: Callable[..., Any], inputs: Sequence[Any]) -> int:
        arguments = [self._slot(each) for each in inputs]
        if function is np.add:  # a difference takes one call, not two
            kept, other = sorted(arguments, key=self._negated.__contains__)
            if other in self._negated:
                function, arguments = np.subtract, [kept, self._negated[other]]
        if (key := (function, *arguments)) not in self._known:
            self._calls.append((self._add(key, None), function, arguments))
        if function is np.negative:
            self._negated[self._known[key]] = arguments[0]
        return self._known[key]

    def _slot(self, value: Any) -> int:
        if isinstance(value, _Probe):
            return value.slot
        return self._known[value] if value in self._known else self._add(value, np.array(value))

    def _add(self, key: object, value: Any) -> int:
        self._known[key] = len(self._slots)
        self._slots.append(value)
        return self._known[key]


class _Probe:
    """Stands in for an array, and notes what NumPy is asked to do with it."""

    def __init__(self, tape: Tape, slot: int) -> None:
        self.tape, self.slot = tape, slot

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any) -> "_Probe":
        return _Probe(self.tape, self.tape.record(function, inputs))

    def __array_function__(self, function: Any, types: Any, inputs: Any, options: Any) -> "_Probe":
        return _Probe(self.tape, self.tape.record(function, inputs))
