"""A model and a config's settings to a calibration, checking each formula where it is written."""

from collections.abc import Sequence

from epicalib.base.errors import InputError, KeyPath, nearest, suggest, under
from epicalib.expressions import (
    ZERO,
    Call,
    Expr,
    Name,
    add,
    calls,
    names,
    negate,
    parse,
    rewrite,
    show,
    substitute,
    within_limits,
)
from epicalib.kernels import DISPERSION, LOSSES, LossName, Solver
from epicalib.models import POPULATION, TIME, Model, Parameter
from epicalib.problems.calibration import Calibration, Observation, Quantity, Setup
from epicalib.series import Kind
from epicalib.series.quantities import DATA_FUNCTIONS, parse_quantity

Layers = Sequence[tuple[KeyPath, Setup]]  # each with its place in the config; later ones win

_TALLIES = ("total", "new", "cumsum")
_DEFAULTS = {DISPERSION: Parameter(bounds=(0.1, 1e4), scale="log")}


def formulate(model: Model, layers: Layers, loss: LossName, solver: Solver) -> Calibration:
    given = _given_parameters(model, layers)
    formulas = _Formulas(model, given)
    quantities = formulas.quantities(layers)
    initial = formulas.initial(layers)
    onset = formulas.onset(layers)

    exprs = [*(quantity.model for quantity in quantities), *initial, onset or ZERO]
    wanted = model.parameters(*exprs, model.r0 or ZERO, *map(Name, LOSSES[loss].parameters))
    if POPULATION in given and POPULATION in names(*model.equations.values(), *exprs):
        wanted.append(POPULATION)
    parameters = {
        name: given.get(name) or _default(name, spare=set(given) - set(wanted))
        for name in wanted
        if name not in formulas.firsts
    }
    _check_what_varies(model, parameters, [*model.equations.values(), *exprs])
    return Calibration(model, quantities, initial, formulas.firsts, onset, parameters, loss, solver)


def _given_parameters(model: Model, layers: Layers) -> dict[str, Parameter]:
    given = dict(model.settings.parameters)
    for _, setup in layers:
        given |= setup.parameters
    return given


def _default(name: str, spare: set[str]) -> Parameter:
    if name in _DEFAULTS:
        return _DEFAULTS[name]
    if misspelt := nearest(name, sorted(spare)):
        raise InputError(
            f"{misspelt} is not a parameter of the model. Did you mean {name}?",
            ("parameters", misspelt),
        )
    raise InputError(
        f"the model uses {name}, which has no value. "
        f"Add {name}: [low, high] under parameters to estimate it, or a number to fix it.",
        ("parameters",),
    )


def _check_what_varies(model: Model, parameters: dict[str, Parameter], exprs: list[Expr]) -> None:
    varying = [name for name, parameter in parameters.items() if parameter.vary]
    if DISPERSION in varying:
        raise InputError("cannot vary in time. Remove vary.", ("parameters", DISPERSION))
    for call in calls("lag", *exprs):
        lagged, delay = call.arguments
        moving = [name for name in names(lagged, delay) if name in (TIME, *varying)]
        moving += [name for name in names(delay) if name in model.compartments]
        if moving or any(calls(tally, call) for tally in _TALLIES):
            raise InputError(
                f"{show(call)} holds {moving[0] if moving else 'a sum over time'}, which lag "
                "cannot take there. Lag compartments and constant parameters, by a constant delay.",
                ("model",),
            )


class _Formulas:
    """Parses what a config says about one model."""

    def __init__(self, model: Model, given: dict[str, Parameter]) -> None:
        self.model = model
        self.constants = {*given, *model.parameters(), *_DEFAULTS, POPULATION}
        self.firsts: dict[str, Expr] = {}

    def quantities(self, layers: Layers) -> tuple[Quantity, ...]:
        stated = [(key, setup.observe) for key, setup in layers if setup.observe]
        key, observations = stated[-1] if stated else ((), ())
        quantities: list[Quantity] = []
        for index, observation in enumerate(observations):
            quantity = self._quantity(observation, (*key, "observe", index))
            if any(quantity.label == earlier.label for earlier in quantities):
                raise InputError(f"{quantity.label} is observed twice. Keep one.", quantity.key)
            quantities.append(quantity)
        return tuple(quantities)

    def _quantity(self, observation: Observation, key: KeyPath) -> Quantity:
        with under(*key, "data"):
            data = parse_quantity(observation.data)
            if not names(data):
                raise InputError(f"{observation.data} names no column. Name one of the data's.")
        with under(*key, "model"):
            functions = {"lag": 2} | dict.fromkeys(_TALLIES, 1)
            expr = within_limits(rewrite(self._parse(observation.model, functions), self._resolve))
            self._check_names(expr, {*self.model.compartments, *self.firsts, TIME})
        label, weight = observation.data, observation.weight
        return Quantity(label, observation.model, expr, data, weight, self._kind(expr), key)

    def _resolve(self, node: Expr) -> Expr | None:
        """Write out defined names, and the flows named in total and new."""
        if isinstance(node, Name):
            return self.model.defined.get(node.name)
        if not (isinstance(node, Call) and node.function in _TALLIES):
            return None
        (inner,) = node.arguments
        if any(calls(tally, inner) for tally in _TALLIES):
            raise InputError(f"{show(node)} is a sum of a sum. Use total, new or cumsum alone.")
        if node.function == "cumsum":
            return None
        flows = self.model.flows
        if isinstance(inner, Name) and inner.name not in (*flows, *self.model.defined):
            remedy = suggest(inner.name, flows) if flows else "Write the flow's rate in its place."
            raise InputError(f"{node.function} takes a flow, and {inner.name} is none. {remedy}")

        def rate(part: Expr) -> Expr | None:
            if isinstance(part, Name) and part.name in flows:
                is_flow = part is inner or part.name not in self.constants
                return flows[part.name].rate if is_flow else None
            return self._resolve(part)

        return Call(node.function, (rewrite(inner, rate),))

    def _kind(self, expr: Expr) -> Kind | None:
        if calls("new", expr):
            return "new"
        if calls("total", expr) or calls("cumsum", expr):
            return "cumulative"
        if isinstance(expr, Name) and self.model.flows:
            drains = any(flow.source == expr.name for flow in self.model.flows.values())
            return "current" if drains else "cumulative"
        return None

    def initial(self, layers: Layers) -> tuple[Expr, ...]:
        stated: dict[str, tuple[KeyPath, str]] = {}
        for key, setup in layers:
            stated |= {name: (key, text) for name, text in setup.initial.items()}
        values = {}
        for name in self.model.compartments:
            if name in stated:
                key, text = stated[name]
                with under(*key, "initial", name):
                    values[name] = self._constant(text)
        rest = add([Name(POPULATION), *map(negate, values.values())])
        values.setdefault(self.model.compartments[0], rest)
        return tuple(values.get(name, ZERO) for name in self.model.compartments)

    def onset(self, layers: Layers) -> Expr | None:
        for key, setup in reversed(layers):
            if setup.onset is not None:
                with under(*key, "onset"):
                    return self._constant(setup.onset)
        return None

    def _constant(self, text: str) -> Expr:
        expr = within_limits(substitute(self._parse(text, {}), self.model.defined))
        self._check_names(expr, set(self.firsts), at_start=True)
        return expr

    def _parse(self, text: str, functions: dict[str, int]) -> Expr:
        """Each first(...) becomes a name, whose value the data will give."""

        def rule(node: Expr) -> Expr | None:
            if isinstance(node, Call) and node.function == "first":
                self.firsts[show(node)] = parse_quantity(show(node.arguments[0]))
                return Name(show(node))
            if isinstance(node, Call) and node.function in DATA_FUNCTIONS.keys() - functions.keys():
                raise InputError(
                    f"{show(node)} is a series of the data. Write first({show(node)})."
                )
            return None

        return rewrite(parse(text, {"first": 1} | DATA_FUNCTIONS | functions), rule)

    def _check_names(self, expr: Expr, also: set[str], at_start: bool = False) -> None:
        for name in names(expr):
            if name in self.constants - {*self.model.compartments, TIME} or name in also:
                continue
            if name in self.model.flows and not at_start:
                raise InputError(f"{name} is a flow. Write new({name}) or total({name}).")
            if name in (*self.model.compartments, TIME):
                raise InputError(f"{name} has no value yet. Use parameters, N and first(...).")
            if meant := nearest(name, sorted((self.constants | also) - set(self.firsts))):
                raise InputError(f"{name} is not known. Did you mean {meant}?")
            other = f"write first({name}) for a column" if at_start else "name a compartment"
            raise InputError(f"{name} is not known. Add it under parameters, or {other}.")
