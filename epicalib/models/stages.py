"""Erlang chains: a compartment as n stages in a row, each left n times as fast as the whole."""

from dataclasses import replace

from epicalib.base import limits
from epicalib.base.errors import InputError, suggest
from epicalib.expressions import ONE, Call, Expr, Name, Number, add, multiply, names, substitute
from epicalib.models.model import Model, balance
from epicalib.models.terms import Flow


def chains(model: Model) -> dict[str, list[str]]:
    """The compartments that are solved for each one that is written: E[1], E[2], E[3] for E."""
    counts = dict.fromkeys(model.compartments, 1) | model.settings.stages
    return {
        name: [f"{name}[{stage + 1}]" for stage in range(count)] if count > 1 else [name]
        for name, count in counts.items()
    }


def chain_sums(model: Model) -> dict[str, Expr]:
    """What a formula sees of each chain."""
    return {name: add(map(Name, chain)) for name, chain in chains(model).items() if chain[1:]}


def with_stages(model: Model) -> Model:
    """People enter the first stage. They leave the last by the compartment's exits, in the same
    shares as before, so the mean stay and R0 are kept.
    """
    _check(model)
    stages, sums = chains(model), chain_sums(model)
    if not sums:
        return model
    flows, exits = {}, {name: list[Expr]() for name in sums}
    for name, flow in model.flows.items():
        rate = flow.rate
        if flow.source in sums:
            exits[flow.source].append(_exit_rate(name, flow, len(stages[flow.source])))
            rate = multiply(exits[flow.source][-1], Name(stages[flow.source][-1]))
        source, target = flow.source and stages[flow.source], flow.target and stages[flow.target]
        ends = source[-1] if source else None, target[0] if target else None
        flows[name] = Flow(*ends, rate, flow.noise)
    for name, rates in exits.items():
        if not rates:
            raise InputError("has no flow out of it, and so no stay to divide. Remove it.", (name,))
        for stage, following in zip(stages[name], stages[name][1:], strict=False):
            flows[f"{stage} onward"] = Flow(stage, following, multiply(add(rates), Name(stage)))
    compartments = tuple(stage for chain in stages.values() for stage in chain)
    return replace(
        model,
        compartments=compartments,
        infected=tuple(stage for name in model.infected for stage in stages[name]),
        flows=flows,
        equations=balance(compartments, flows),
        settings=model.settings.model_copy(update={"stages": {}}),
    ).rewritten(lambda expr: substitute(expr, sums))


def _check(model: Model) -> None:
    stages = model.settings.stages
    for name in stages:
        if name not in model.compartments:
            remedy = suggest(name, model.compartments)
            raise InputError(f"{name} is not a compartment. {remedy}", (name,))
    if stages and not model.flows:
        raise InputError("needs to know what leaves a compartment. Write the model as flows.")
    if len(model.compartments) - len(stages) + sum(stages.values()) > limits.COMPARTMENTS:
        raise InputError(f"make over {limits.COMPARTMENTS} compartments, the limit. Use fewer.")


def _exit_rate(name: str, flow: Flow, stages: int) -> Expr:
    assert flow.source is not None
    if flow.noise:
        raise InputError(
            f"the flow {name} has noise, which would reach its last stage alone. Remove either.",
            (flow.source,),
        )
    if (per_head := _without_factor(flow.rate, flow.source)) is None:
        raise InputError(
            f"the flow {name} is not a rate times {flow.source}, so the stay has no mean to keep. "
            f"Write it as in gamma * {flow.source}, or remove these stages.",
            (flow.source,),
        )
    return multiply(Number(float(stages)), per_head)


def _without_factor(expr: Expr, name: str) -> Expr | None:
    """The formula divided by one of its factors, if that is one."""
    if not isinstance(expr, Call):
        return ONE if expr == Name(name) else expr if expr == Number(0.0) else None
    parts = [
        _without_factor(each, name) if name in names(expr) else None for each in expr.arguments
    ]
    match expr.function, parts:
        case (("*" | "/"), [first, _]) if first:
            return Call(expr.function, (first, expr.arguments[1]))
        case "*", [_, second] if second:
            return multiply(expr.arguments[0], second)
        case (("+" | "-"), _) if all(parts):
            return Call(expr.function, tuple(filter(None, parts)))
        case "where", [_, yes, no] if yes and no:
            return Call("where", (expr.arguments[0], yes, no))
    return None
