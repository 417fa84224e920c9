"""The curves that scenarios are compared by, and the days on which each is read."""

from dataclasses import dataclass, replace
from typing import Literal

from epicalib.analyses.members import by_stratum
from epicalib.analyses.scenarios.changes import outside
from epicalib.base.settings import ALL
from epicalib.expressions import Call, Expr, Name, Number, add, calls, derivative, names, rewrite
from epicalib.models import Model
from epicalib.models.strata import bare, own, plain, stratum_of
from epicalib.models.terms import Term
from epicalib.problems.calibration import Calibration, Quantity, flow_name, traced
from epicalib.problems.covariates import weekday_set
from epicalib.problems.derived import derived_curves
from epicalib.problems.formulas import TALLIES
from epicalib.problems.problem import Problem
from epicalib.solving.onward import unscored

INFECTIONS = "new infections"
_APART = "compartment "  # before a compartment's name that an observed quantity has taken
Counts = Literal["new", "cumulative"] | None


@dataclass(frozen=True)
class Curve:
    label: str
    columns: tuple[int, ...]  # of the outputs and then the states, which it is the sum of
    counts: Counts  # how it adds up over time, if it does
    by_interval: bool = False  # it has a value only where a reporting interval ends
    extra: bool = False  # it has measures, but is no observed quantity or compartment


def with_infections(problem: Problem) -> Calibration:
    """What is solved: the observed and derived curves, and each stratum's new infections."""
    model = problem.calibration.model
    calibration = unscored(problem.calibration, derived_curves(problem.calibration))
    terms: dict[str, list[Term]] = {}
    is_timed = model.flows or not calls("lag", *model.equations.values())  # terms have no lag
    for term in model.structure.incidence if is_timed and _shows_infections(problem) else ():
        stratum = stratum_of(term.compartment, model.strata)
        terms.setdefault(own(INFECTIONS, stratum) if stratum else INFECTIONS, []).append(term)

    def rate(entering: list[Term]) -> Expr:
        if model.flows:
            return calibration.moving_along(dict.fromkeys(t.flow for t in entering if t.enters))
        return add(term.rate for term in entering)

    further = [
        traced(label, Call("new", (rate(entering),)))
        for label, entering in terms.items()
        if label not in calibration.labels
    ]
    return replace(calibration, quantities=(*calibration.quantities, *further))


def _shows_infections(problem: Problem) -> bool:
    """Return whether the data tell how many are infected, and not only how many are reported.

    A count of those who fall ill does so only with a reported share that is fixed or has a prior.
    """
    calibration = problem.calibration.written
    model, parameters = calibration.model, calibration.parameters
    falling_ill = {flow_name(n) for n, flow in model.flows.items() if flow.target in model.infected}

    def tells(quantity: Quantity) -> bool:
        formula = quantity.model
        if falling_ill.isdisjoint(names(formula)):
            return True
        delays = names(*(part for call in calls("delayed", formula) for part in call.arguments[1:]))
        own = [n for n in names(formula) if n in parameters and not (n in delays or weekday_set(n))]
        is_scaled = any(isinstance(p, Number) for c in calls("*", formula) for p in c.arguments)
        is_known = all(parameters[n].bounds is None or parameters[n].prior for n in own)
        return is_known and bool(own or is_scaled)

    return not calibration.quantities or any(map(tells, calibration.quantities))


def curves_of(calibration: Calibration, observed: int) -> list[Curve]:
    """Of a calibration whose first quantities are the observed ones, and then any derived."""
    shown = observed + len(derived_curves(calibration))
    model, quantities = calibration.model, calibration.quantities
    found = [
        Curve(each.label, (at,), _counts(each), bool(calls("new", each.model)), at >= shown)
        for at, each in enumerate(quantities)
    ]
    additive = [c for c, q in zip(found, quantities, strict=True) if _is_people(q, model.strata)]
    additive = [each for each in additive if each not in found[observed:shown]]
    first, left = len(calibration.program.outputs), {flow.source for flow in model.flows.values()}
    for name, stages in by_stratum(model).items():
        columns = tuple(first + model.compartments.index(stage) for stage in stages)
        counts: Counts = "cumulative" if model.flows and left.isdisjoint(stages) else None
        label = _APART + name if name in calibration.labels else name
        additive.append(Curve(label, columns, counts))
        found.append(additive[-1])
    return found + _over_strata(model, additive, calibration.labels)


def _over_strata(model: Model, curves: list[Curve], taken: list[str]) -> list[Curve]:
    """The quantiles of a sum are not the sum of the quantiles, so each gets its own."""
    parts: dict[str, list[Curve]] = {}
    for curve in curves:
        if stratum_of(curve.label, model.strata):
            label = own(plain(curve.label, model.strata), ALL)
            parts.setdefault(label, []).append(curve)
    return [
        replace(some[0], label=label, columns=sum((c.columns for c in some), ()), extra=True)
        for label, some in parts.items()
        if len(some) == len(model.strata) and label not in taken
    ]


def headline(curves: list[Curve], calibration: Calibration) -> tuple[str, str]:
    """The curves, of all strata, whose total and whose peak are put into words.

    An observed count of a flow comes first. Failing one, they are the new infections, and what
    else is observed or the last infected compartment.
    """
    model, strata = calibration.model, (*calibration.model.strata, ALL)
    whole = {plain(c.label, strata): c for c in curves if not stratum_of(c.label, model.strata)}
    observed = [plain(label, strata) for label in calibration.labels]
    tallied = [plain(q.label, strata) for q in calibration.quantities if calls(TALLIES, q.model)]
    infected = [kind + bare(name) for name in model.structure.cases[-1:] for kind in (_APART, "")]

    def first(choices: list[str], kinds: tuple[Counts, ...]) -> str:
        found = (whole[name] for name in choices if name in whole)
        return next((curve.label for curve in found if curve.counts in kinds), "")

    counted = first([*tallied, INFECTIONS, *observed], ("new", "cumulative"))
    same = [name for name in tallied if name == plain(counted, strata)]
    return counted, first([*same, *observed, *infected], ("new", None))


def _counts(quantity: Quantity) -> Counts:
    """A ratio of two counts has no total."""
    tallies = calls(TALLIES, quantity.model)
    stand_ins: dict[Expr, Expr] = {call: Name(f"tally {at}") for at, call in enumerate(tallies)}
    formula, called = rewrite(quantity.model, stand_ins.get), names(*stand_ins.values())
    if set(called) & set(names(*(derivative(_unlagged(formula), name) for name in called))):
        return None
    kinds = {call.function == "new" for call in tallies}
    if kinds == {True}:
        return "new"
    return "cumulative" if quantity.kind == "cumulative" and True not in kinds else None


def _unlagged(expr: Expr) -> Expr:
    return rewrite(
        expr, lambda e: Name("lag") if isinstance(e, Call) and e.function == "lag" else None
    )


def _is_people(quantity: Quantity, strata: tuple[str, ...]) -> bool:
    """Shares of a population do not add up over strata."""
    divisors = names(*(call.arguments[1] for call in calls("/", outside(quantity.model))))
    return not any(stratum_of(name, strata) for name in divisors)
