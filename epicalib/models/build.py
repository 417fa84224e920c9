"""Model settings to a model, in a few passes that each check one thing."""

from collections.abc import Iterable
from graphlib import CycleError, TopologicalSorter

from epicalib.base import limits
from epicalib.base.errors import InputError, suggest, under
from epicalib.expressions import Expr, is_name, names, parse
from epicalib.models.model import POPULATION, TIME, Model, balance
from epicalib.models.settings import ModelSettings
from epicalib.models.stages import with_stages
from epicalib.models.strata import STRATA_FUNCTIONS
from epicalib.models.terms import Flow

_FUNCTIONS = {"lag": 2, "date": 1} | STRATA_FUNCTIONS
_RESERVED = {TIME: "time", POPULATION: "the constant population", "pi": "3.14159..."}


def build_model(settings: ModelSettings) -> Model:
    _check_compartments(settings)
    defined = _definitions(settings)
    flows = _flows(settings, defined)
    equations = balance(settings.compartments, flows) if flows else _equations(settings, defined)
    with under("r0"):
        r0 = (
            None
            if settings.r0 is None
            else parse(settings.r0, {"date": 1} | STRATA_FUNCTIONS, defined)
        )
    model = Model(settings.compartments, settings.infected, defined, flows, equations, r0, settings)
    with under("infections"):
        _check_infections(model)
    with under("stages"):
        with_stages(model)  # a fault in them is named here, in the model's own file
    return model


def _check_compartments(settings: ModelSettings) -> None:
    compartments = settings.compartments
    with under("compartments"):
        if not compartments:
            raise InputError("the model has none. List them, as in compartments: [S, I, R].")
        if len(compartments) > limits.COMPARTMENTS:
            raise InputError(f"more than {limits.COMPARTMENTS}, the limit. Merge some.")
        for index, name in enumerate(compartments):
            _check_new_name(name, taken=compartments[:index])
    with under("infected"):
        for index, name in enumerate(settings.infected):
            _check_compartment(name, settings)
            _check_new_name(name, taken=settings.infected[:index])


def _check_infections(model: Model) -> None:
    for name in model.settings.infections:
        if name not in model.flows:
            remedy = suggest(name, model.flows) if model.flows else "Write the model as flows."
            raise InputError(f"{name} is not a flow. {remedy}")
        if not any(term.flow == name and term.enters for term in model.structure.driven):
            raise InputError(
                f"{name} is no infection: it must enter an infected compartment, at a rate that "
                "the infected drive. List those under infected, or remove it."
            )


def _check_new_name(name: str, taken: Iterable[str]) -> None:
    if not is_name(name):
        raise InputError(f"{name!r} is not a name. Use letters, digits and _, a letter first.")
    if name in _RESERVED:
        raise InputError(f"{name} always means {_RESERVED[name]}. Choose another name.")
    if name in taken:
        raise InputError(f"{name} is already a compartment. Use each name once.")


def _check_compartment(name: str | None, settings: ModelSettings) -> None:
    if name is not None and name not in settings.compartments:
        raise InputError(f"{name} is not a compartment. {suggest(name, settings.compartments)}")


def _definitions(settings: ModelSettings) -> dict[str, Expr]:
    """Definitions may come in any order, so long as none depends on itself."""
    needs = {}
    for name, text in settings.define.items():
        with under("define", name):
            _check_new_name(name, taken=settings.compartments)
            used = names(parse(text, _FUNCTIONS))
            needs[name] = [other for other in used if other in settings.define]
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        circle = error.args[1]
        raise InputError(
            f"depends on itself ({' -> '.join(circle)}). Break the circle.", ("define", circle[0])
        ) from None
    defined: dict[str, Expr] = {}
    for name in order:
        with under("define", name):
            defined[name] = parse(settings.define[name], _FUNCTIONS, defined)
    return defined


def _flows(settings: ModelSettings, defined: dict[str, Expr]) -> dict[str, Flow]:
    if bool(settings.flows) == bool(settings.equations):
        key = "equations" if settings.equations else "compartments"
        raise InputError("a model needs either flows or equations. Give one of them.", (key,))
    flows = {}
    for name, flow in settings.flows.items():
        with under("flows", name):
            if flow.source == flow.to:
                raise InputError("goes nowhere. Give it a from, a to, or two that differ.")
            with under("from"):
                _check_compartment(flow.source, settings)
            with under("to"):
                _check_compartment(flow.to, settings)
            with under("rate"):
                rate = parse(flow.rate, _FUNCTIONS, defined)
            with under("noise"):
                noise = None if flow.noise is None else parse(flow.noise, _FUNCTIONS, defined)
            flows[name] = Flow(flow.source, flow.to, rate, noise)
    return flows


def _equations(settings: ModelSettings, defined: dict[str, Expr]) -> dict[str, Expr]:
    parsed = {}
    for name, text in settings.equations.items():
        with under("equations", name):
            _check_compartment(name, settings)
            parsed[name] = parse(text, _FUNCTIONS, defined)
    for name in settings.compartments:
        if name not in parsed:
            raise InputError(f"{name} has none. Add one: 0 if it is constant.", ("equations",))
    return {name: parsed[name] for name in settings.compartments}
