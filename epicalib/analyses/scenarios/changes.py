"""A config's changes to what they do on each day: every changed name becomes `name * a + b`."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from epicalib.analyses.members import with_sums
from epicalib.analyses.scenarios.settings import Change
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError, listed, suggest, under
from epicalib.display.brief import in_words
from epicalib.expressions import ZERO, Call, Expr, calls, names, rewrite, vanishes
from epicalib.models.strata import bare, stratum_of
from epicalib.problems.calibration import Calibration
from epicalib.problems.formulas import TALLIES
from epicalib.problems.problem import Problem, time_of

UNCHANGED = np.array([1.0, 0.0])


class Target(NamedTuple):
    """A parameter or input, and the stratum within which a shared one changes; else none."""

    name: str
    stratum: str = ""


@dataclass(frozen=True)
class Effect:
    """The factor a and the offset b of one target in one scenario."""

    daily: Floats  # (days from the model's start, 2), through the day that ends with each row
    constant: Floats  # (2,), in the initial state and the delays: of undated changes alone


def effects_of(changes: Sequence[Change], problem: Problem, last: int) -> dict[Target, Effect]:
    """Changes apply in their order. It refuses those that the model cannot take."""
    days = solved_days(problem, last)
    found: dict[Target, Effect] = {}
    for index, change in enumerate(changes):
        with under(index):
            first, final = period(change, problem, last)
            _check_stratum(change, problem.calibration)
            for key, name in change.named:
                with under(key, name):
                    targets = _targets(name, change, problem.calibration)
                    factor, offset = _affine(change, name, problem, targets[0].name)
                for target in targets:
                    effect = found.setdefault(target, no_effect(len(days)))
                    active = (first <= days) & (days <= final)
                    effect.daily[active] = effect.daily[active] * factor + [0, offset]
                    if not change.is_dated:
                        effect.constant[:] = effect.constant * factor + [0, offset]
    return found


def in_plain_words(changes: Sequence[Change], problem: Problem) -> str:
    """Return what changes and by how much, as `transmission down 30%`."""
    model, parts = problem.calibration.written.model, []
    parameters = problem.calibration.written.parameters
    rates = [term.rate for term in model.structure.infections]
    elsewhere = names(*(flow.rate for flow in model.flows.values() if flow.rate not in rates))
    for change in changes:
        for key, name in change.named:
            value = getattr(change, key)[name]
            is_all = rates and all(vanishes(rate, {name}) for rate in rates)
            is_whole = key == "multiply" and is_all and name not in elsewhere
            what = "transmission" if is_whole else name.replace("_", " ")
            if key == "multiply":
                how = f"{'up' if value > 1 else 'down'} {100 * abs(value - 1):.3g}%"
            elif key == "add" and name in parameters and parameters[name].is_date:
                how = f"{abs(value):,g} days {'later' if value > 0 else 'earlier'}"
            elif key == "add":
                how = f"{'up' if value > 0 else 'down'} by {abs(value):,g}"
            else:
                how = f"at {value}" if isinstance(value, date) else f"at {value:,.10g}"
            until = change.to is not None and in_words(
                problem.series.label(problem.series.day(change.to))
            )
            parts.append(
                f"{what} {how}"
                + f" in {change.stratum}" * bool(change.stratum)
                + f" until {until}" * bool(until)
            )
    return listed(dict.fromkeys(parts), 3)


def solved_days(problem: Problem, last: int) -> Ints:
    """They reach the end of the data at least, as the knots do."""
    return np.arange(problem.start, max(last, problem.series.days[-1]) + 1)


def no_effect(days: int) -> Effect:
    return Effect(np.tile(UNCHANGED, (days, 1)), UNCHANGED.copy())


def period(change: Change, problem: Problem, last: int) -> tuple[int, float]:
    """Its first and its last day."""
    series = problem.series
    with under("to"):
        final = np.inf if change.to is None else series.day(change.to)
        if final <= problem.start:
            raise InputError(
                f"{change.to} is not after the model's start, {problem.date_of(0)}, so nothing "
                "would change. Write a later day, or set begins."
            )
    if change.first is None:
        return problem.start, final
    with under("from"):
        first = series.day(change.first)
        if first > final:
            raise InputError(f"{change.first} is after to, {change.to}. Swap them.")
        if first > last:
            raise InputError(
                f"{change.first} is after the scenarios' last day, {series.label(last)}. "
                "Set a later until."
            )
    return first, final


def _check_stratum(change: Change, calibration: Calibration) -> None:
    strata = calibration.model.strata
    if change.stratum is not None and change.stratum not in strata:
        raise InputError(
            f"{change.stratum} is not a stratum of the model. {suggest(change.stratum, strata)}",
            ("stratum",),
        )


def _targets(name: str, change: Change, calibration: Calibration) -> list[Target]:
    model = calibration.model
    inputs = [each for each, own in calibration.covariates.items() if own.role == "input"]
    known = with_sums(model, [*calibration.parameters, *inputs])
    if name in map(bare, model.compartments):
        raise InputError(
            "is a compartment, which only flows change. Give the model a flow whose rate is a "
            "parameter fixed at 0, and set that."
        )
    if name in calibration.written.matrices:
        raise InputError(
            "is a matrix. Change the parameter that multiplies it, or write the entries that are "
            "to change as formulas of a parameter."
        )
    if name not in known:
        raise InputError(f"{name} is no parameter or input of the model. {suggest(name, known)}")
    found = []
    for solved in known[name]:
        _check_use(solved, change, calibration)
        if stratum := stratum_of(solved, model.strata):
            found += [Target(solved)] * (change.stratum in (None, stratum))
        else:
            strata = [change.stratum] if change.stratum else model.strata
            found += [Target(solved, each) for each in strata]
            found += [Target(solved)] * (change.stratum is None)
    if not found:
        raise InputError(f"{name} does not belong to the stratum {change.stratum}. Remove one.")
    return found


def _check_use(name: str, change: Change, calibration: Calibration) -> None:
    if name in calibration.noise_parameters:
        raise InputError("sets the size of the noise, and moves no curve. Remove it.")
    if not change.is_dated:
        return
    outputs = [quantity.model for quantity in calibration.quantities]
    moving = [*calibration.model.equations.values(), *outputs]
    undated = "Remove from and to, and it has its new value throughout."
    if name not in names(*moving):
        raise InputError(f"acts only as the model starts. {undated}")
    delays = (part for call in calls(("lag", "delayed"), *moving) for part in call.arguments[1:])
    if name in names(*delays):
        raise InputError(f"sets a delay, which is constant in time. {undated}")
    for quantity in calibration.quantities:
        if calls(("total", "cumsum"), quantity.model) and name in names(outside(quantity.model)):
            raise InputError(
                f"would rescale all that {quantity.label} has summed before the change. Put it "
                f"inside the sum, as in total({name} * FLOW)."
            )


def outside(expr: Expr) -> Expr:
    """A formula without its sums over time."""
    return rewrite(expr, lambda e: ZERO if isinstance(e, Call) and e.function in TALLIES else None)


def _affine(change: Change, name: str, problem: Problem, solved: str) -> tuple[float, float]:
    calibration = problem.calibration
    if name in change.add:
        return 1.0, change.add[name]
    if name in change.multiply:
        if solved in calibration.parameters and calibration.parameters[solved].is_date:
            raise InputError("is a date, which has no multiples. Use set, or add to move it.")
        return change.multiply[name], 0.0
    value = change.set[name]
    return 0.0, time_of(value, problem.series, calibration.unit) if isinstance(
        value, date
    ) else value
