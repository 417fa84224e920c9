"""A program to the source of its kernel."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from epicalib.expressions import (
    ONE,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    add,
    calls,
    is_affine,
    multiply,
    names,
    negate,
    rewrite,
    substitute,
    vanishes,
)
from epicalib.kernels.emit import Body, Hoister, by_signs
from epicalib.kernels.losses import MEAN
from epicalib.kernels.program import Program
from epicalib.models import TIME

_NOON, _HALVES = Name("the middle of the day"), (Number(-0.5), Number(0.5))


@dataclass(frozen=True)
class _Function:
    lines: list[str]
    result: str


def generate(program: Program) -> str:
    delays = _Delays(program.compartments)
    rates = [by_signs(delays.name(rate)) for rate in program.rates]
    outputs = [by_signs(delays.name(output)) for output in program.outputs]

    # Totals and new counts are further states, solved with the compartments. A flow that is
    # reported late has two, its sum and its moment over the day, and its tallies follow from those.
    late = calls("delayed", *outputs)
    totals, news, sums = (calls(function, *outputs) for function in ("total", "new", "cumsum"))
    reports = [tally for tally in (*totals, *news) if tally.arguments[0] in late]
    totals, news = ([each for each in tallies if each not in reports] for tallies in (totals, news))
    rates += [tally.arguments[0] for tally in (*totals, *news)]
    for flow in (call.arguments[0] for call in late):
        rates += [flow, multiply(add([Name(TIME), negate(_NOON)]), flow)]
    summands = [call.arguments[0] for call in sums]
    stand_ins: dict[Expr, Expr] = {
        call: Name(f"tally {index}") for index, call in enumerate([*totals, *news, *sums, *reports])
    }
    outputs = [rewrite(output, stand_ins.get) for output in outputs]
    summed = {*program.compartments, *names(*(stand_ins[tally] for tally in totals))}
    constants = set(program.inputs) - set(program.varying)
    squares = set(program.terms) == {"squared_error"} and not program.varying
    squares &= all(_is_linear(output, summed, constants) for output in outputs)
    switches = _Switches({*program.inputs, *program.covariates, _NOON.name} - set(program.varying))
    rates = [_with_stairs(rate, switches.steady) for rate in rates]
    noon = _NOON.name in names(*rates)
    rates = [switches.name(rate) for rate in rates]

    hoist = Hoister(constants)
    pairs = zip(program.sizes, outputs, strict=True) if any(program.sizes) else ()
    sizes = [substitute(by_signs(size or ZERO), {MEAN: output}) for size, output in pairs]
    rates, outputs, summands, gaps, sizes = (
        [*map(hoist, exprs)] for exprs in (rates, outputs, summands, switches.flags, sizes)
    )

    state = [*map(Name, program.compartments), *(stand_ins[tally] for tally in (*totals, *news))]
    rows: dict[str, list[Expr]] = {
        "x": [*state, *(Name(f"today {index}") for index in range(2 * len(late)))],
        "c": [*hoist.constants.values()],
        "v": [*map(Name, program.varying)],
        "u": [*map(Name, program.covariates), *[_NOON] * noon],
        "z": [*delays.lags.values()],
        "w": [*switches.flags.values()],
        "s": [stand_ins[call] for call in sums],
        "r": [stand_ins[call] for call in reports],
    }
    rows = {letter: row for letter, row in rows.items() if row}
    arguments: dict[str, str] = {}

    def of_state(name: str, exprs: list[Expr], letters: str) -> _Function | None:
        present = {letter: row for letter, row in rows.items() if letter in letters}
        arguments[name] = "".join(f", {letter}" for letter in present if letter != "x")
        return _function(exprs, _unpacking(present), {Name(TIME): "t"} | _members(present))

    def of_inputs(exprs: Iterable[Expr]) -> _Function | None:
        exprs = [*map(by_signs, exprs)]
        slots = {name: program.inputs.index(name) for name in names(*exprs)}
        lines = [f"p{slot} = load(values, {slot})" for slot in slots.values()]
        return _function(exprs, lines, {Name(name): f"p{slot}" for name, slot in slots.items()})

    tallies = len(rows["x"]) - len(program.compartments)
    functions = {
        "constants": of_inputs(hoist.constants),
        "initial": of_inputs([*program.initial, *[ZERO] * tallies]),
        "onset": of_inputs([program.onset] if program.onset else []),
        "delays": of_inputs(delay for _, delay in delays.lags),
        "lateness": of_inputs(part for call in late for part in call.arguments[1:]),
        "rates": of_state("rates", rates, "xcvuzw"),
        "gaps": of_state("gaps", gaps, "xcvuzw"),
        "summands": of_state("summands", summands, "xcvuz"),
        "outputs": of_state("outputs", outputs, "xcvuzsr"),
        "sizes": of_state("sizes", sizes, "xcvuzsr"),
        "sources": of_state("sources", [Name(source) for source, _ in delays.lags], "x"),
    }
    return _template()(
        **functions,
        arguments=arguments,
        method=program.method,
        paced=program.pacing != "fixed",
        long_steps=program.pacing == "long",
        squares=squares and program.pacing == "long",
        terms=program.terms,
        increases=program.increases if any(program.increases) else (),
        sized=[size is not None for size in program.sizes],
        quantities=len(outputs),
        compartments=len(program.compartments),
        states=len(rows["x"]),
        totals=len(totals),
        news=len(news),
        sums=len(sums),
        varying=len(program.varying),
        covariates=len(program.covariates),
        lags=len(delays.lags),
        switches=len(gaps),
        nested=not set(rows.get("w", ())).isdisjoint(map(Name, names(*gaps))),
        late=len(late),
        noon=noon,
        reports=[(late.index(t.arguments[0]), t.function == "new") for t in reports],  # type: ignore[arg-type]
    )


def _is_linear(expr: Expr, states: set[str], constants: set[str]) -> bool:
    """A sum of states, each times a constant."""
    is_steady = (states | constants).issuperset(names(expr))
    return is_steady and is_affine(expr, states) and vanishes(expr, states)


def _positive(*terms: Expr) -> Expr:
    return Call("positive", (add(terms),))


def _with_stairs(expr: Expr, steady: set[str]) -> Expr:
    """With each floor of the time as its value at noon, and switches to the whole numbers beside.

    Steps are then cut where it jumps. On a day when it does so over twice, it stays as it is.
    """

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Call) or node.function != "floor":
            return None
        if set(names(node)) - steady != {TIME}:
            return None
        inner, below = _with_stairs(node.arguments[0], steady), substitute(node, {TIME: _NOON})
        dawn, dusk = (substitute(node.arguments[0], {TIME: add([_NOON, h])}) for h in _HALVES)
        is_slow = _positive(Number(2.001), negate(Call("abs", (add([dusk, negate(dawn)]),))))
        gap = multiply(is_slow, add([inner, negate(below)]))
        stairs = add([below, _positive(gap, negate(ONE)), negate(_positive(negate(gap)))])
        return Call("where", (is_slow, stairs, Call("floor", (inner,))))

    return rewrite(expr, rule)


class _Switches:
    """Gives a flag to each comparison that can change within a day, by the gap whose sign it is."""

    def __init__(self, steady: set[str]) -> None:
        self.steady = steady
        self.flags: dict[Expr, Expr] = {}

    def name(self, expr: Expr) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if not isinstance(node, Call) or node.function != "positive":
                return None
            if self.steady.issuperset(names(node)):
                return None
            gap = self.name(node.arguments[0])
            return self.flags.setdefault(gap, Name(f"switch {len(self.flags)}"))

        return rewrite(expr, rule)


class _Delays:
    """Gives a name to each compartment at each delay; lag(S * I, d) is lag(S, d) * lag(I, d)."""

    def __init__(self, compartments: tuple[str, ...]) -> None:
        self.compartments = compartments
        self.lags: dict[tuple[str, Expr], Expr] = {}

    def name(self, expr: Expr, delay: Expr | None = None) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Call) and node.function == "lag":
                lagged, further = node.arguments
                return self.name(lagged, add([delay, further]) if delay else further)
            if delay and isinstance(node, Name) and node.name in self.compartments:
                return self.lags.setdefault((node.name, delay), Name(f"lag {len(self.lags)}"))
            return None

        return rewrite(expr, rule)


def _members(rows: dict[str, list[Expr]]) -> dict[Expr, str]:
    return {
        member: f"{letter}{index}"
        for letter, row in rows.items()
        for index, member in enumerate(row)
    }


def _unpacking(rows: dict[str, list[Expr]]) -> list[str]:
    return [
        f"({', '.join(_members({letter: row}).values())},) = unpack({letter})"
        for letter, row in rows.items()
    ]


def _function(exprs: list[Expr], opening: list[str], known: dict[Expr, str]) -> _Function | None:
    if not exprs:
        return None
    body = Body(known)
    result = body.row(exprs)
    return _Function(opening + body.lines, result)


@cache
def _template() -> Callable[..., str]:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("kernel.py.jinja").render
