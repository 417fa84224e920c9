"""A calibration written out for its strata: its model, its parameters and what it observes."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

from epicalib.base import limits
from epicalib.base.errors import InputError, listed, suggest, under
from epicalib.base.settings import ALL
from epicalib.expressions import (
    Call,
    Expr,
    Name,
    across,
    add,
    calls,
    evaluate,
    multiply,
    names,
    rewrite,
    substitute,
)
from epicalib.models import POPULATION, Parameter
from epicalib.models.strata import Stratifier, own
from epicalib.problems.calibration import Calibration, Quantity, flow_name
from epicalib.problems.formulas import TALLIES


@dataclass(frozen=True)
class Strata:
    populations: Mapping[str, float | None]  # by name, in their order
    are_groups: bool  # each has its own columns in the data: cases[child], and their sum cases[all]

    def columns(self, expr: Expr, stratum: str) -> Expr:
        """A formula of columns, as a stratum reads it."""
        owned = names(expr) if self.are_groups else []
        return substitute(expr, {name: Name(own(name, stratum)) for name in owned})


def stratified(calibration: Calibration, strata: Strata) -> Calibration:
    every = tuple(strata.populations)
    if len(every) * len(calibration.model.compartments) > limits.COMPARTMENTS:
        raise InputError(
            f"{len(every)} strata make over {limits.COMPARTMENTS} compartments, the limit. "
            "Merge some, or fit the groups apart by removing strata.",
            ("strata",),
        )
    owned = {
        *calibration.model.compartments,
        *map(flow_name, calibration.model.flows),
        *(n for n, p in calibration.parameters.items() if p.each),
    }
    owned |= {POPULATION} - set(calibration.parameters)
    if strata.are_groups:
        owned |= {*calibration.firsts, *calibration.covariates}
    seen_by = Stratifier(every, owned, calibration.matrices)
    with under("model"):
        model = seen_by.model(calibration.model)
    with under("initial"):
        initial = tuple(seen_by(start, s) for s in every for start in calibration.initial)
    onsets = {seen_by(calibration.onset, s) for s in every if calibration.onset}
    if len(onsets) > 1:
        raise InputError(
            "is one time for all strata. Share its parameters, and let initial differ.",
            ("onset",),
        )
    quantities = [each for q in calibration.quantities for each in _quantities(q, strata, seen_by)]
    _refuse_twins(quantities)
    people = {POPULATION, *calibration.model.compartments}
    whole = replace(
        calibration,
        model=model,
        quantities=tuple(quantities),
        derived=tuple(each for q in calibration.derived for each in _derived(q, seen_by)),
        asked=tuple(_of_all(each, seen_by, people) for each in calibration.asked),
        initial=initial,
        onset=next(iter(onsets), None),
        parameters=dict(_parameters(calibration.parameters, every)),
        matrices={},
    )
    used = set(names(*whole.all_formulas))

    def readers(name: str) -> dict[str, str]:
        """The names that something which the data give has in formulas, with whose each is."""
        labels = {own(name, s): s for s in (*every, ALL)} if name in owned else {name: ALL}
        return {label: stratum for label, stratum in labels.items() if label in used}

    firsts = {
        label: strata.columns(data, stratum)
        for name, data in calibration.firsts.items()
        for label, stratum in readers(name).items()
    }
    covariates = {
        label: replace(each, data=strata.columns(each.data, stratum))
        for name, each in calibration.covariates.items()
        for label, stratum in readers(name).items()
    }
    populations = _populations(strata, used - set(whole.parameters))
    return replace(whole, firsts=firsts, covariates=covariates, populations=populations)


def _populations(strata: Strata, used: set[str]) -> dict[str, float]:
    wanted = {s: size for s, size in strata.populations.items() if own(POPULATION, s) in used}
    if unknown := [stratum for stratum, size in wanted.items() if size is None]:
        raise InputError(
            f"the model needs N, but {listed(unknown)} has no population. Add population: "
            f"{{{unknown[0]}: NUMBER, ...}}, or estimate N with each: true under parameters.",
            ("dataset",),
        )
    return {own(POPULATION, stratum): float(size or 0) for stratum, size in wanted.items()}


def _parameters(
    parameters: Mapping[str, Parameter], strata: tuple[str, ...]
) -> Iterator[tuple[str, Parameter]]:
    for name, parameter in parameters.items():
        stated = parameter.each if isinstance(parameter.each, dict) else {}
        with under("parameters", name, "each"):
            for stratum in stated:
                if stratum not in strata:
                    raise InputError(
                        f"{stratum} is no stratum. {suggest(stratum, strata)}", (stratum,)
                    )
                if stated[stratum].each:
                    raise InputError("is one stratum's already. Remove its each.", (stratum,))
            others = [stratum for stratum in strata if stratum not in stated]
            if others and parameter.bounds is None and parameter.value is None:
                raise InputError(f"lacks {listed(others)}. List each, or add bounds for the rest.")
        if not parameter.each:
            yield name, parameter
            continue
        usual = parameter.model_copy(update={"each": False})
        yield from ((own(name, stratum), stated.get(stratum, usual)) for stratum in strata)


def _quantities(quantity: Quantity, strata: Strata, seen_by: Stratifier) -> Iterator[Quantity]:
    stated, noise = quantity.entry.stratum, quantity.noise
    if stated not in (None, ALL, *seen_by.strata):
        remedy = suggest(str(stated), [*seen_by.strata, ALL])
        raise InputError(f"{stated} is no stratum. {remedy}", (*quantity.key, "stratum"))
    for stratum in [stated] if stated else seen_by.strata if strata.are_groups else [ALL]:
        with under(*quantity.key):
            if stratum == ALL:
                model, size = _summed(quantity, strata, seen_by)
            else:
                model, size = (
                    seen_by(quantity.model, stratum),
                    noise and noise.size and seen_by(noise.size, stratum),
                )
        yield replace(
            quantity,
            label=own(quantity.label, stratum),
            model_label=own(quantity.model_label, stratum),
            model=model,
            data=strata.columns(quantity.data, stratum),
            noise=noise and noise._replace(size=size),
            tests=quantity.tests and strata.columns(quantity.tests, stratum),
        )


def _derived(quantity: Quantity, seen_by: Stratifier) -> Iterator[Quantity]:
    """One that is the same in every stratum, as sum(I) is, counts as that of all."""
    with under(*quantity.key):
        views = {stratum: seen_by(quantity.model, stratum) for stratum in seen_by.strata}
    if len(set(views.values())) == 1 and (
        across(quantity.model) or not calls(TALLIES, quantity.model)
    ):
        views = {ALL: views[seen_by.strata[0]]}
    for stratum, model in views.items():
        yield replace(quantity, label=own(quantity.label, stratum), model=model)


def _is_share(expr: Expr, people: set[str]) -> bool:
    """Return whether it names people, and stays the same if there are twice as many."""

    def plain(node: Expr) -> Expr | None:
        if isinstance(node, Call) and node.function in (*TALLIES, "lag", "delayed"):
            return rewrite(node.arguments[0], plain)
        return None

    values = {name: 0.1 + 0.01 * at for at, name in enumerate(names(expr))}
    doubled = values | {name: 2 * values[name] for name in people & values.keys()}
    once, twice = (evaluate(rewrite(expr, plain), each) for each in (values, doubled))
    return values != doubled and once != 0 and math.isclose(once, twice)


def _of_all(quantity: Quantity, seen_by: Stratifier, people: set[str]) -> Quantity:
    """A term that is the same in every stratum counts once, within a total too."""

    def summed(expr: Expr) -> Expr:
        if isinstance(expr, Call) and expr.function in ("+", "total"):
            return Call(expr.function, tuple(map(summed, expr.arguments)))
        views = [seen_by(expr, stratum) for stratum in seen_by.strata]
        if len(set(views)) > 1 and not across(expr) and _is_share(expr, people):
            raise InputError(
                "adds up the strata's shares. Write the whole population's, as in sum(I) / sum(N), "
                f"or one stratum's, as in I['{(one := seen_by.strata[0])}'] / N['{one}']."
            )
        return add(views[:1] if len(set(views)) == 1 else views)

    with under(*quantity.key):
        return replace(quantity, model=summed(quantity.model))


def _summed(quantity: Quantity, strata: Strata, seen_by: Stratifier) -> tuple[Expr, Expr | None]:
    """The model side over all strata, and its noise's size.

    A term that is the same for all, as sum(I) or the first count of data without groups, is
    already a total, and counts once.
    """

    def views(expr: Expr) -> list[Expr]:
        each = [seen_by(expr, stratum) for stratum in seen_by.strata]
        own_flow = calls(("total", "new"), expr) and not across(expr)  # as a constant inflow is
        return each[:1] if len(set(each)) == 1 and not own_flow else each

    expr, noise = quantity.model, quantity.noise
    terms = expr.arguments if isinstance(expr, Call) and expr.function == "+" else (expr,)
    if noise is None or noise.size is None or noise.kind != "binomial":
        if len(sizes := views(noise.size) if noise and noise.size else [None]) > 1:
            raise InputError("is one for the sum of the strata. Share its parameters.", ("noise",))
        return add(view for term in terms for view in views(term)), sizes[0]
    assert isinstance(expr, Call)
    chances, trials = views(expr.arguments[1]), strata.columns(noise.size, ALL)
    if len(chances) == 1:
        return multiply(trials, chances[0]), trials
    if not strata.are_groups:
        raise InputError(
            "is a chance, which cannot be summed over the strata. Write the whole population's, "
            "as in sum(I) / sum(N).",
            ("model",),
        )
    return add(views(expr)), trials


def _refuse_twins(quantities: list[Quantity]) -> None:
    seen = set()
    for quantity in quantities:
        if quantity.label in seen:
            raise InputError(f"{quantity.label} is observed twice. Keep one.", quantity.key)
        seen.add(quantity.label)
