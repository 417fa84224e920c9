"""What `outputs` names: R0, or one number of a curve."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from epicalib.analyses.members import by_stratum, with_sums
from epicalib.base.arrays import Floats
from epicalib.base.errors import InputError, suggest
from epicalib.base.settings import ALL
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
    divide,
    multiply,
    names,
    parse,
    substitute,
)
from epicalib.models import POPULATION, TIME, Model
from epicalib.models.strata import bare, own, plain
from epicalib.problems.calibration import Calibration
from epicalib.problems.formulas import TALLIES

R0 = "r0"
_FORM = re.compile(r"\s*(peak|final|total)\s*\((.*)\)\s*", re.DOTALL)
_QUOTED = re.compile(r"""\[\s*(['"])(.*)\1\s*\]""")


@dataclass(frozen=True)
class Output:
    label: str
    curves: tuple[Expr, ...]  # its own, and any that help
    reduce: Callable[[Floats], Floats]  # of (points, curves, days)


def default_outputs(calibration: Calibration) -> tuple[str, ...]:
    model = calibration.model
    flows = dict.fromkeys(plain(name, model.strata) for name in model.infecting_flows)
    found = [R0] * has_r0(calibration) + [
        f"peak({bare(name)})" for name in model.structure.cases[-1:]
    ]
    found += [f"total({name})" for name in flows]
    return tuple(
        found or (f"peak({name})" for name in dict.fromkeys(map(bare, model.compartments)))
    )


def has_r0(calibration: Calibration) -> bool:
    return bool(calibration.model.infected or calibration.model.r0)


def output_of(text: str, calibration: Calibration) -> Output:
    """Any but R0. A name without a stratum stands for the sum over all."""
    if not (match := _FORM.fullmatch(text)):
        raise InputError(
            f"{text} is no output. Write r0, peak(X), final(X) or total(FLOW), as in peak(I)."
        )
    kind, inner, model = match[1], _QUOTED.sub(r"[\2]", match[2].strip()), calibration.model
    stages = {name: add(map(Name, chain)) for name, chain in by_stratum(model).items()}
    compartments = _by_name(model, stages)
    flows = _by_name(model, {name: flow.rate for name, flow in model.flows.items()})
    observed = _by_name(model, {each.label: each.model for each in calibration.quantities})
    observed |= {plain(label, [ALL]): expr for label, expr in observed.items() if ALL in label}
    if kind == "total":
        counted = {name: expr for name, expr in observed.items() if calls("new", expr)}
        if inner in flows:
            return Output(text, (Call("total", (flows[inner],)),), _final)
        if inner in counted:
            return Output(text, (counted[inner],), _sum)
        if model.flows or model.strata or inner in compartments:
            remedy = suggest(inner, flows | counted) if flows or counted else "Use final(X)."
            raise InputError(f"total takes a flow or observed new counts, not {inner}. {remedy}")
        rate = divide(_formula(inner, compartments, calibration), Number(calibration.unit))
        return Output(text, (Call("total", (rate,)),), _final)
    daily = {f"new({name})": Call("new", (rate,)) for name, rate in flows.items()}
    known = daily | flows | observed | compartments
    curve = known.get(inner) or _formula(inner, compartments, calibration, list(known))
    return _peak(text, curve, calibration) if kind == "peak" else Output(text, (curve,), _final)


def _by_name(model: Model, formulas: dict[str, Expr]) -> dict[str, Expr]:
    sums = with_sums(model, formulas).items()
    return {name: add(formulas[each] for each in some) for name, some in sums}


def _formula(
    text: str,
    compartments: dict[str, Expr],
    calibration: Calibration,
    more: list[str] | None = None,
) -> Expr:
    model, choices = calibration.model, more or list(compartments)
    if "[" in text:
        raise InputError(
            f"{text} is not one stratum's compartment or flow. {suggest(text, choices)}"
        )
    meanings = dict(compartments)
    if model.strata and POPULATION not in calibration.parameters:
        sizes = [own(POPULATION, stratum) for stratum in model.strata]
        if set(sizes) <= set(calibration.program.inputs):
            meanings[POPULATION] = add(map(Name, sizes))
    formula = parse(text)
    for name in names(formula):
        if name not in (
            *meanings,
            *model.defined,
            *calibration.program.inputs,
            *calibration.covariates,
        ):
            raise InputError(f"{name} is not known to the model. {suggest(name, choices)}")
    return substitute(formula, model.defined | meanings)


def _peak(label: str, curve: Expr, calibration: Calibration) -> Output:
    """The solver also sums what a smooth curve gains in each day, which finds its top between days.

    The highest day alone would do for the value, but not for an elasticity: it moves with the
    peak's time as well as with its height.
    """
    model, program = calibration.model, calibration.program
    jumps = calls(("lag", *TALLIES, *COMPARISONS), curve) or program.method == "euler"
    if jumps or set(names(curve)) & {*program.varying, *program.covariates}:
        return Output(label, (curve,), _highest_day)
    speeds = (model.equations | {TIME: ONE}).items()
    slope = add(multiply(derivative(curve, x), speed) for x, speed in speeds if x in names(curve))
    gain = Call("new", (Call("where", (Call(">", (slope, ZERO)), slope, ZERO)),))
    return Output(label, (curve, add([curve, gain])), _highest)


def _highest_day(curves: Floats) -> Floats:
    return curves[:, 0].max(axis=1)


def _highest(curves: Floats) -> Floats:
    """The gain is added to the curve, so that the step is checked at the curve's own scale."""
    gains = curves[:, 1, 1:] - curves[:, 0, 1:]
    return (curves[:, 0, :-1] + gains).max(axis=1)


def _final(curves: Floats) -> Floats:
    return curves[:, 0, -1]


def _sum(curves: Floats) -> Floats:
    return curves[:, 0].sum(axis=1)
