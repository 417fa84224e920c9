"""A calibration written as the formulas of one state vector, with their exact derivatives.

The state is the compartments, then a tally for each total, new and cumsum that is observed, then
the tracked parameters in search units.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError
from epicalib.expressions import (
    COMPARISONS,
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    add,
    calls,
    derivative,
    names,
    negate,
    rewrite,
    show,
    substitute,
)
from epicalib.filters import Gaussian
from epicalib.models import TIME
from epicalib.problems.calibration import Calibration
from epicalib.solving.state_space.tape import Tape

Values = Mapping[str, Any]  # numbers, or arrays of shape (runs, 1)

# Names that no user can write. CLOCK is the time that the solver asks for, on the day that began at
# DAWN, in a step of length STEP that ends at STEP_END. The model began at START.
CLOCK, DAWN, STEP, STEP_END, START = (f"the {x}" for x in ("clock", "dawn", "step", "end", "start"))
_TINY = Number(1e-12)


def pace(parameter: str) -> str:
    """The name of a varying parameter's change over the day."""
    return f"pace of {parameter}"


def refuse_thresholds(
    calibration: Calibration, tracked: Sequence[str], who: str, remedy: str
) -> None:
    for comparison in calibration.written.comparisons:
        for name in set(names(comparison)) & set(tracked):
            raise InputError(
                f"{who} cannot follow {name}, as {show(comparison)} has no derivative. {remedy}"
            )


class Vector:
    """Formulas of the state, as a function of arrays."""

    def __init__(self, exprs: Sequence[Expr], state: Sequence[str]) -> None:
        self._exprs, self._state = exprs, state
        self._values = Tape(exprs)

    def at(self, points: Floats, values: Values) -> Floats:
        result = np.empty((*points.shape[:2], len(self._exprs)))
        for row, value in enumerate(self._values(self._named(points, values))):
            result[..., row] = value
        return result

    def linearised(self, x: Gaussian, values: Values) -> Gaussian:
        value, jacobian = self.with_jacobian(x.mean, values)
        return Gaussian(value.copy(), jacobian @ x.root)

    def with_jacobian(self, x: Floats, values: Values) -> tuple[Floats, Floats]:
        places, tape = self._with_slopes
        rows, n = len(self._exprs), len(self._state)
        table = np.zeros((rows * (n + 1), len(x), 1))
        for place, value in zip(places, tape(self._named(x[:, None], values)), strict=True):
            table[place] = value
        jacobian = np.ascontiguousarray(table[rows:, :, 0].T).reshape(-1, rows, n)
        return table[:rows, :, 0].T, jacobian

    @cached_property
    def _with_slopes(self) -> tuple[list[int], Tape]:
        entries = dict(enumerate(self._exprs))
        for row, expr in enumerate(self._exprs):
            for name in set(names(expr)).intersection(self._state):
                place = len(self._exprs) + row * len(self._state) + self._state.index(name)
                entries[place] = derivative(expr, name)
        return list(entries), Tape(list(entries.values()))

    def _named(self, points: Floats, values: Values) -> Values:
        columns = np.ascontiguousarray(points.transpose(2, 0, 1))
        return {**values, **dict(zip(self._state, columns, strict=True))}


class Formulas:
    def __init__(self, calibration: Calibration, tracked: tuple[str, ...]) -> None:
        self.calibration, self.tracked = calibration, tracked
        program = calibration.program
        totals, news, sums = (calls(kind, *program.outputs) for kind in ("total", "new", "cumsum"))
        self._integrals = [*totals, *news]
        tallies = {call: show(call) for call in (*totals, *news, *sums)}
        self.state = [*program.compartments, *tallies.values(), *tracked]
        self.resets = [self.state.index(tallies[call]) for call in news]
        self.size, self.compartments = len(self.state), len(program.compartments)
        self.parameters = slice(self.size - len(tracked), self.size)

        # A cumsum's tally holds the days before today, so today's value is added on the way out.
        stand_ins: dict[Expr, Expr] = {call: Name(name) for call, name in tallies.items()}
        stand_ins |= {call: add([stand_ins[call], call.arguments[0]]) for call in sums}
        self.outputs = self._vector([rewrite(expr, stand_ins.get) for expr in program.outputs])
        rates = [*program.rates, *(call.arguments[0] for call in self._integrals)]
        self.rates = self._vector(rates, padded=True, moving=True)
        summands = [*(ZERO for _ in rates), *(call.arguments[0] for call in sums)]
        self.summands = self._vector(summands, padded=True) if sums else None
        own = [Name(name) for name in tracked]
        self.initial = Vector(
            [*map(self._in_search_units, program.initial), *(ZERO for _ in tallies), *own],
            self.state,
        )

    @cached_property
    def flows(self) -> tuple[Vector, Floats]:
        """The rate of each flow, and the matrix (state, flows) of what each adds to the state.

        In a model that gives equations, each of their terms counts as a flow.
        """
        model = self.calibration.model
        moves = [(flow.rate, flow.source, flow.target) for flow in model.flows.values()]
        for name, whole in () if moves else model.equations.items():
            is_sum = isinstance(whole, Call) and whole.function == "+"
            terms = whole.arguments if isinstance(whole, Call) and is_sum else (whole,)
            moves += [(term, None, name) for term in terms]
        matrix = np.zeros((self.size, len(moves)))
        for column, (rate, source, target) in enumerate(moves):
            counted = [show(call) for call in self._integrals if call.arguments[0] == rate]
            for row, name in enumerate(self.state):
                matrix[row, column] = (name in (target, *counted)) - (name == source)
        return self._vector([rate for rate, _, _ in moves], moving=True), matrix

    def _vector(self, exprs: list[Expr], padded: bool = False, moving: bool = False) -> Vector:
        """With `moving`, these are rates, which count only for the share of a step past onset."""
        program = self.calibration.program
        time: Expr = Name(CLOCK)
        if moving and program.onset:
            held = add([Name(START), Call("max", (program.onset, ZERO))])
            share = Call("/", (add([Name(STEP_END), negate(held)]), Name(STEP)))
            share = Call("min", (Call("max", (share, ZERO)), ONE))
            exprs = [Call("*", (share, expr)) for expr in exprs]
            time = add([Name(STEP_END), Call("*", (share, add([time, negate(Name(STEP_END))])))])
        today = add([time, negate(Name(DAWN))])
        meanings = {TIME: time} | {
            name: add([Name(name), Call("*", (Name(pace(name)), today))])
            for name in program.varying
        }
        middle = {TIME: add([Name(STEP_END), Call("*", (Number(-0.5), Name(STEP)))])}

        def timed(node: Expr) -> Expr | None:
            """A switch in time holds through a step the value that it has in the middle."""
            if moving and isinstance(node, Call) and node.function in COMPARISONS:
                return substitute(node, meanings | middle)
            return meanings.get(node.name) if isinstance(node, Name) else None

        exprs = [self._in_search_units(rewrite(self._guarded(x), timed)) for x in exprs]
        return Vector(exprs + [ZERO] * (padded * (self.size - len(exprs))), self.state)

    def _in_search_units(self, expr: Expr) -> Expr:
        logged = [name for name in self.tracked if self.calibration.parameters[name].scale == "log"]
        return substitute(expr, {name: Call("exp", (Name(name),)) for name in logged})

    def _guarded(self, expr: Expr) -> Expr:
        """Roots, logarithms and broken powers of compartments, safe from a noisy one below 0."""

        def rule(node: Expr) -> Expr | None:
            if not (isinstance(node, Call) and node.function in ("sqrt", "log", "^")):
                return None
            base, *power = map(self._guarded, node.arguments)
            whole = power and not names(*power) and float(Tape(power)({})[0]).is_integer()
            if not whole and set(names(base)) & set(self.calibration.model.compartments):
                base = Call("max", (base, _TINY))
            return Call(node.function, (base, *power))

        return rewrite(expr, rule)


@lru_cache(maxsize=32)
def formulas_of(calibration: Calibration, tracked: tuple[str, ...] = ()) -> Formulas:
    return Formulas(calibration, tracked)
