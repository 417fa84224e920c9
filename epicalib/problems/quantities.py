"""Each `observe` entry to a quantity: its two sides, with its delay, weekdays and noise."""

from epicalib.base.errors import InputError, KeyPath, under
from epicalib.expressions import (
    Call,
    Expr,
    Name,
    calls,
    evaluate,
    is_number,
    multiply,
    names,
    rewrite,
    show,
)
from epicalib.models import Model
from epicalib.problems.calibration import Noise, Quantity
from epicalib.problems.covariates import Covariate, weekday_effect
from epicalib.problems.formulas import Formulas, Layers
from epicalib.problems.noise import FAMILIES
from epicalib.problems.observation import Observation, ReportingDelay
from epicalib.series import Kind
from epicalib.series.quantities import parse_quantity


def quantities_of(formulas: Formulas, layers: Layers) -> tuple[Quantity, ...]:
    stated = [(key, setup.observe) for key, setup in layers if setup.observe]
    key, entries = stated[-1] if stated else ((), ())
    quantities: list[Quantity] = []
    for index, entry in enumerate(entries):
        quantity = _quantity(formulas, entry, (*key, "observe", index))
        for earlier in (each for each in quantities if each.entry.stratum == entry.stratum):
            if entry.data == earlier.entry.data:
                raise InputError(f"{entry.data} is observed twice. Keep one.", quantity.key)
            if quantity.label == earlier.label:
                raise InputError(f"two are called {quantity.label}. Rename one.", quantity.key)
        if bool(entry.noise) != bool(entries[0].noise):
            raise InputError(
                "has noise on some entries only. Give it to each, or to none and set loss.",
                quantity.key,
            )
        quantities.append(quantity)
    return tuple(quantities)


def _quantity(formulas: Formulas, entry: Observation, key: KeyPath) -> Quantity:
    with under(*key, "data"):
        data = parse_quantity(entry.data)
        if not names(data):
            raise InputError(f"{entry.data} names no column. Name one of the data's.")
    with under(*key, "model"):
        expr = formulas.observed(entry.model)
    kind = kind_of(formulas.model, expr)
    if entry.delay:
        with under(*key, "delay"):
            expr = _delayed(formulas, expr, entry.delay)
    if entry.weekday:
        if kind == "cumulative":
            raise InputError(
                "would scale a running total. Observe its changes: new(FLOW) against diff(COLUMN).",
                (*key, "weekday"),
            )
        expr = multiply(weekday_effect(entry.data), expr)
    noise = _noise(formulas, entry, (*key, "noise"))
    if noise and noise.kind == "binomial" and noise.size:
        expr, kind = multiply(noise.size, expr), None
    with under(*key, "tests"):
        tests = parse_quantity(entry.tests) if entry.tests else None
    label = entry.name or entry.data
    return Quantity(label, entry.model, expr, data, entry.weight, kind, key, entry, noise, tests)


def kind_of(model: Model, expr: Expr) -> Kind | None:
    if calls("new", expr):
        return "new"
    if calls(("total", "cumsum"), expr):
        return "cumulative"
    if isinstance(expr, Name) and model.flows:
        drains = any(flow.source == expr.name for flow in model.flows.values())
        return "current" if drains else "cumulative"
    return None


def _delayed(formulas: Formulas, expr: Expr, delay: ReportingDelay) -> Expr:
    if not (tallies := calls(("total", "new"), expr)):
        raise InputError(
            "delays the reports of a flow, and this entry counts none. Observe new(FLOW) or "
            "total(FLOW), or write lag(COMPARTMENT, DELAY)."
        )
    times = []
    for key in ("mean", "sd"):
        with under(key):
            times.append(_size(formulas, getattr(delay, key), may_be_zero=True))
    late: dict[Expr, Expr] = {
        call: Call(call.function, (Call("delayed", (*call.arguments, *times)),)) for call in tallies
    }
    return rewrite(expr, late.get)


def _noise(formulas: Formulas, entry: Observation, key: KeyPath) -> Noise | None:
    if entry.noise is None or entry.noise.size is None:
        return entry.noise and Noise(entry.noise.kind)
    kind, text = entry.noise.kind, entry.noise.size
    key = (*key, FAMILIES[kind].size or "")
    with under(*key):
        if kind != "binomial":
            size = _size(formulas, text, has_mean=True)
            return Noise("rounded_" * entry.noise.rounded + kind, size)
        name = f"the trials of {entry.data}"
        formulas.covariates[name] = Covariate(parse_quantity(text), "trials", key)
        return Noise(kind, Name(name))


def _size(formulas: Formulas, text: str, may_be_zero: bool = False, has_mean: bool = False) -> Expr:
    expr = formulas.constant(text, has_mean)
    if is_number(expr) and not ((value := evaluate(expr, {})) > 0 or (may_be_zero and value == 0)):
        least = "0 or more" if may_be_zero else "above 0"
        raise InputError(f"{show(expr)} cannot be used here. Make it {least}.")
    return expr
