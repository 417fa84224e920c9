"""A program to the source of its kernel."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from epicalib.expressions import ZERO, Call, Expr, Name, add, calls, names, rewrite
from epicalib.kernels.emit import Body, Hoister
from epicalib.kernels.program import Program
from epicalib.models import TIME


@dataclass(frozen=True)
class _Function:
    lines: list[str]
    result: str


def generate(program: Program) -> str:
    delays = _Delays(program.compartments)
    rates = [delays.name(rate) for rate in program.rates]
    outputs = [delays.name(output) for output in program.outputs]

    # Totals and new counts are further states, solved with the compartments.
    totals, news, sums = (calls(function, *outputs) for function in ("total", "new", "cumsum"))
    tallies = [*totals, *news]
    rates += [tally.arguments[0] for tally in tallies]
    summands = [call.arguments[0] for call in sums]
    stand_ins: dict[Expr, Expr] = {
        call: Name(f"tally {index}") for index, call in enumerate([*tallies, *sums])
    }
    outputs = [rewrite(output, stand_ins.get) for output in outputs]

    hoist = Hoister(set(program.inputs) - set(program.varying))
    rates, outputs, summands = ([*map(hoist, exprs)] for exprs in (rates, outputs, summands))

    rows: dict[str, list[Expr]] = {
        "x": [*map(Name, program.compartments), *(stand_ins[tally] for tally in tallies)],
        "c": [*hoist.constants.values()],
        "v": [*map(Name, program.varying)],
        "z": [*delays.lags.values()],
        "s": [stand_ins[call] for call in sums],
    }
    rows = {letter: row for letter, row in rows.items() if row}

    def of_state(exprs: list[Expr], letters: str = "xcvz") -> _Function | None:
        present = {letter: row for letter, row in rows.items() if letter in letters}
        return _function(exprs, _unpacking(present), {Name(TIME): "t"} | _members(present))

    def of_inputs(exprs: Iterable[Expr]) -> _Function | None:
        exprs = list(exprs)
        slots = {name: program.inputs.index(name) for name in names(*exprs)}
        lines = [f"p{slot} = load(values, {slot})" for slot in slots.values()]
        return _function(exprs, lines, {Name(name): f"p{slot}" for name, slot in slots.items()})

    functions = {
        "constants": of_inputs(hoist.constants),
        "initial": of_inputs([*program.initial, *(ZERO for _ in tallies)]),
        "onset": of_inputs([program.onset] if program.onset else []),
        "delays": of_inputs(delay for _, delay in delays.lags),
        "term_inputs": of_inputs(map(Name, program.term_inputs)),
        "rates": of_state(rates),
        "summands": of_state(summands),
        "outputs": of_state(outputs, "xcvzs"),
        "sources": of_state([Name(source) for source, _ in delays.lags], "x"),
    }
    return _template()(
        **functions,
        method=program.method,
        term=program.term,
        context="".join(f", {letter}" for letter in "cvz" if letter in rows),
        quantities=len(outputs),
        compartments=len(program.compartments),
        totals=len(totals),
        news=len(news),
        sums=len(sums),
        varying=len(program.varying),
        lags=len(delays.lags),
    )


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


def _template() -> Callable[..., str]:
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).with_name("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("kernel.py.jinja").render
