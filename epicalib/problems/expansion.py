"""A calibration as it is written to the one that is solved: stages, strata, and time in days."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

from epicalib.expressions import (
    COMPARISONS,
    ZERO,
    Call,
    Expr,
    Name,
    Number,
    add,
    date_in,
    divide,
    multiply,
    names,
    rewrite,
    substitute,
)
from epicalib.models import TIME
from epicalib.models.stages import chain_sums, chains, with_stages
from epicalib.problems.calibration import Calibration, flow_name
from epicalib.problems.strata import Strata, stratified

INSTANT = 1e-7  # days


def expanded(written: Calibration, strata: Strata | None = None) -> Calibration:
    staged = _staged(written)
    whole = stratified(staged, strata) if strata else staged
    return replace(_dated_by_rows(_in_days(whole)), source=written)


def _observing(calibration: Calibration, change: Callable[[Expr], Expr]) -> Calibration:
    quantities, derived, asked = (
        tuple(replace(each, model=change(each.model)) for each in own)
        for own in (calibration.quantities, calibration.derived, calibration.asked)
    )
    return replace(calibration, quantities=quantities, derived=derived, asked=asked)


def _staged(calibration: Calibration) -> Calibration:
    """Only here does a counted flow get its rate, as that of a chain is its last stage's."""
    written, model = calibration.model, with_stages(calibration.model)
    meanings = chain_sums(written)
    if calibration.is_stochastic:
        calibration = _with_flows_named(calibration)
    else:
        meanings |= {flow_name(name): flow.rate for name, flow in model.flows.items()}
    initial = tuple(
        divide(start, Number(float(len(chain))))
        for start, chain in zip(calibration.initial, chains(written).values(), strict=True)
        for _ in chain
    )
    staged = replace(calibration, model=model, initial=initial)
    return _observing(staged, lambda expr: substitute(expr, meanings))


def _with_flows_named(calibration: Calibration) -> Calibration:
    """In total and new, the rate of one flow stands for that flow, and so counts its people."""
    flows = calibration.model.flows
    rates = Counter(flow.rate for flow in flows.values())
    named: dict[Expr, Expr] = {
        flow.rate: Name(flow_name(name)) for name, flow in flows.items() if rates[flow.rate] == 1
    }

    def rule(node: Expr) -> Expr | None:
        if not (isinstance(node, Call) and node.function in ("total", "new")):
            return None
        (rate,) = node.arguments
        within = rewrite(rate, lambda part: named.get(part) if isinstance(part, Call) else None)
        return Call(node.function, (named.get(rate, within),))

    return _observing(calibration, lambda expr: rewrite(expr, rule))


def _in_days(calibration: Calibration) -> Calibration:
    flows = set(map(flow_name, calibration.model.flows))
    unit, onset, begins = Number(calibration.unit), calibration.onset, calibration.begins

    def rule(node: Expr) -> Expr | None:
        match node:
            case Name(name) if name == TIME:
                return divide(node, unit)
            case Name(name) if name in flows:  # it is to mean the rate a day
                return multiply(node, unit)
            case Call("lag", (lagged, delay)):
                return Call("lag", (timed(lagged), multiply(timed(delay), unit)))
            case Call("total" | "new" as tally, (Call("delayed", (flow, *times)),)):
                late = Call("delayed", (rate(flow), *(multiply(each, unit) for each in times)))
                return Call(tally, (late,))
            case Call("total" | "new" as tally, (flow,)):
                return Call(tally, (rate(flow),))
        return None

    def timed(expr: Expr) -> Expr:
        return rewrite(expr, rule)

    def rate(expr: Expr) -> Expr:
        return divide(timed(expr), unit)

    onset = onset and multiply(onset, unit)
    if isinstance(begins, float):  # the model starts on a whole day, and waits for the rest
        whole = math.floor(begins + INSTANT)
        if (rest := begins - whole) > INSTANT:
            onset = add([Number(rest), Call("max", (onset, ZERO)) if onset else ZERO])
        begins = float(whole)
    model = calibration.model.rewritten(timed, of_rate=rate)
    return _observing(replace(calibration, model=model, onset=onset, begins=begins), timed)


def _dated_by_rows(calibration: Calibration) -> Calibration:
    """A row holds the end of its day. There, a change dated the next day is still to come."""
    dated = {name for name, parameter in calibration.parameters.items() if parameter.is_date}

    def rule(node: Expr) -> Expr | None:
        if not isinstance(node, Call):
            return None
        if node.function in COMPARISONS and any(n in dated or date_in(n) for n in names(node)):
            return substitute(node, {TIME: add([Name(TIME), Number(-INSTANT)])})
        return node if node.function in ("total", "new") else None

    return _observing(calibration, lambda expr: rewrite(expr, rule))
