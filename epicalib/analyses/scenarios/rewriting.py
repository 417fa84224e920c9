"""One model for all scenarios, in which only numbers tell them apart.

They share a kernel and its steps, so a change that does nothing gives the baseline to the last bit.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from epicalib.analyses.scenarios.changes import Effect, Target, no_effect, solved_days
from epicalib.base import limits
from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError
from epicalib.expressions import ZERO, Call, Expr, Name, Number, add, multiply, negate, rewrite
from epicalib.models import TIME, Parameter
from epicalib.models.model import balance
from epicalib.models.strata import own, stratum_of
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import Covariate, Schedule
from epicalib.problems.problem import Problem
from epicalib.solving.onward import Continued, continued

Effects = Mapping[Target, Effect]
_PARTS = ("factor", "offset")


class ChangedModel:
    """`calibration` is the problem's, with the quantities that are to be solved for."""

    def __init__(
        self, problem: Problem, calibration: Calibration, scenarios: list[Effects], last: int
    ) -> None:
        self._problem, self._days = problem, solved_days(problem, last)
        self._strata, self._owners = calibration.model.strata, _owners(calibration)
        targets = dict.fromkeys(target for effects in scenarios for target in effects)
        none = no_effect(len(self._days))
        self._effects = {target: [e.get(target, none) for e in scenarios] for target in targets}
        # The names that are brought in, with their values in each scenario.
        self._constants: dict[str, Floats] = {}
        self._daily: dict[str, Floats] = {}
        self._calibration = self._rewritten(calibration)

    def problem(self, scenario: int, edges: Ints) -> Continued:
        days, changed = self._days, self._calibration
        values = {name: Parameter(value=each[scenario]) for name, each in self._constants.items()}
        schedules = {n: Schedule(days, days - 1, each[scenario]) for n, each in self._daily.items()}
        changed = replace(changed, parameters=changed.parameters | values)
        return continued(self._problem, changed, edges, schedules)

    def _rewritten(self, calibration: Calibration) -> Calibration:
        model = calibration.model

        def within(name: str) -> str:
            return stratum_of(name, model.strata) or ""

        flows = {
            name: replace(
                flow,
                rate=self._moving(flow.rate, within(name)),
                noise=flow.noise and self._moving(flow.noise, within(name)),
            )
            for name, flow in model.flows.items()
        }
        if flows:
            equations = balance(model.compartments, flows)
        else:
            equations = {n: self._moving(rate, within(n)) for n, rate in model.equations.items()}
        starts = zip(model.compartments, calibration.initial, strict=True)
        changed = replace(
            calibration,
            model=replace(model, flows=flows, equations=equations, r0=None),
            quantities=tuple(
                replace(each, model=self._observed(each.model, within(each.label)))
                for each in calibration.quantities
            ),
            initial=tuple(self._constant(start, within(name)) for name, start in starts),
            onset=calibration.onset and self._constant(calibration.onset, ""),
        )
        covariates = dict.fromkeys(self._daily, Covariate(ZERO, "input", ()))
        return replace(changed, covariates=calibration.covariates | covariates)

    def _observed(self, expr: Expr, stratum: str) -> Expr:
        """In a sum over the strata, a part belongs to the one whose flows and names it holds."""
        if stratum or not self._strata:
            return self._moving(expr, stratum)

        def rule(node: Expr) -> Expr | None:
            whose = self._strata_in(node)
            if len(whose) == 1:
                return self._moving(node, whose.pop())
            if isinstance(node, Call) and node.function == "delayed":
                constant = (self._constant(each, "") for each in node.arguments[1:])
                return Call("delayed", (rewrite(node.arguments[0], rule), *constant))
            if not isinstance(node, Call) or node.function == "lag":
                return self._moving(node, "")
            return None

        return rewrite(expr, rule)

    def _strata_in(self, expr: Expr) -> set[str]:
        """What `mix` takes from other strata, it holds in a sum of one term."""
        if expr in self._owners:
            return {self._owners[expr]}
        if isinstance(expr, Name):
            return {*filter(None, [stratum_of(expr.name, self._strata)])}
        if not isinstance(expr, Call) or (expr.function == "+" and len(expr.arguments) == 1):
            return set()
        return set().union(*map(self._strata_in, expr.arguments))

    def _target(self, node: Expr, stratum: str) -> Target | None:
        if not isinstance(node, Name):
            return None
        if not stratum:
            self._refuse_if_local(node.name)
        choices = Target(node.name, stratum), Target(node.name)
        return next((target for target in choices if target in self._effects), None)

    def _refuse_if_local(self, name: str) -> None:
        shared = self._effects.get(Target(name))
        for target, effects in self._effects.items():
            if (
                target.name == name
                and target.stratum
                and not (
                    shared
                    and all(
                        np.array_equal(a.daily, b.daily)
                        for a, b in zip(shared, effects, strict=True)
                    )
                )
            ):
                raise InputError(
                    f"{name} cannot change in one stratum alone, as onset or a sum over all strata "
                    "uses it once for all. Give it each: true under parameters, or remove stratum."
                )

    def _moving(self, expr: Expr, stratum: str, ago: Expr | None = None) -> Expr:
        """Within `lag`, a name has the value that it had so long `ago`."""

        def rule(node: Expr) -> Expr | None:
            match node:
                case Call("lag", (lagged, delay)):
                    delay = self._constant(delay, stratum)
                    return Call(
                        "lag", (self._moving(lagged, stratum, add([ago or ZERO, delay])), delay)
                    )
                case Call("delayed", (flow, *times)):
                    constant = (self._constant(each, stratum) for each in times)
                    return Call("delayed", (self._moving(flow, stratum), *constant))
            if (target := self._target(node, stratum)) is None:
                return None
            levels = np.array([effect.daily for effect in self._effects[target]])
            if ago is None:
                return _changed(node, *self._named(self._daily, target, "each day", levels))
            return _changed(node, *self._earlier(target, levels, ago))

        return rewrite(expr, rule)

    def _constant(self, expr: Expr, stratum: str) -> Expr:
        def rule(node: Expr) -> Expr | None:
            if (target := self._target(node, stratum)) is None:
                return None
            levels = np.array([effect.constant for effect in self._effects[target]])
            return _changed(node, *self._named(self._constants, target, "throughout", levels))

        return rewrite(expr, rule)

    def _earlier(self, target: Target, levels: Floats, ago: Expr) -> list[Expr]:
        """A delay need be no whole number of days, so here each jump is a switch in time."""
        jumps, then = np.diff(levels, axis=1), add([Name(TIME), negate(ago)])
        terms = [self._named(self._constants, target, "at first", levels[:, 0])]
        if len(days := np.flatnonzero(jumps.any(axis=(0, 2)))) > limits.LAGGED_CHANGES:
            raise InputError(
                f"{target.name} stands inside lag and changes on {len(days)} days, over the limit "
                f"of {limits.LAGGED_CHANGES} there. Use fewer dates."
            )
        for day in days:
            has_come = Call(
                ">", (then, Number(float(self._days[day] - self._problem.series.days[0])))
            )
            sizes = self._named(self._constants, target, f"jump {day}", jumps[:, day])
            terms.append([multiply(has_come, size) for size in sizes])
        return [add(part) for part in zip(*terms, strict=True)]

    @staticmethod
    def _named(store: dict[str, Floats], target: Target, when: str, levels: Floats) -> list[Expr]:
        name = own(*target) if target.stratum else target.name
        called = [f"{when}, the {part} of {name}" for part in _PARTS]
        store |= zip(called, np.moveaxis(levels, -1, 0), strict=True)
        return [*map(Name, called)]


def _owners(calibration: Calibration) -> dict[Expr, str]:
    """The stratum of each flow, by its rate per day and as it is written."""
    model, found = calibration.model, dict[Expr, set[str]]()
    for name, flow in model.flows.items():
        rates = [flow.rate]
        if calibration.unit != 1 and isinstance(flow.rate, Call):
            rates.append(flow.rate.arguments[0])
        for rate in rates:
            found.setdefault(rate, set()).add(stratum_of(name, model.strata) or "")
    return {rate: strata.pop() for rate, strata in found.items() if len(strata) == 1}


def _changed(name: Expr, factor: Expr, offset: Expr) -> Expr:
    return add([multiply(name, factor), offset])
