"""A fitted problem run on, in which each lever is a parameter with a knot for each period."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from epicalib.analyses.control.goals import Curves
from epicalib.analyses.control.settings import Control
from epicalib.analyses.members import with_sums
from epicalib.base import limits
from epicalib.base.arrays import Floats, Mask, chunks
from epicalib.base.errors import InputError, suggest, under
from epicalib.expressions import ZERO, Expr, Name, add, calls, multiply, names, negate, substitute
from epicalib.models import Parameter, Vary
from epicalib.problems.calibration import Calibration
from epicalib.problems.covariates import Covariate, Schedule
from epicalib.problems.derived import is_curve
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories
from epicalib.solving.onward import Continued, continued, last_day, unscored, with_knots
from epicalib.solving.simulation import Draws, Simulation

_DAYS, _PERIODS = 182, 40  # by default
_BEGUN = "the plan has begun"
_ANY, _STEPWISE = Parameter(bounds=(0.0, 1.0)), Parameter(bounds=(0.0, 1.0), vary=Vary(at=("0",)))


def _course(lever: str) -> str:
    return f"the course of {lever}"


def _use(lever: str) -> str:
    return f"the use of {lever}"


class Steering:
    """Making it solves nothing, and refuses what cannot be.

    A plan has a value for each lever and period. A lever that is not `used` stays as it was.
    """

    def __init__(self, settings: Control, origin: Problem) -> None:
        self.settings, self.origin = settings, origin
        series, has_data = origin.series, bool(origin.calibration.quantities)
        with under("from"):
            first = None if settings.first is None else series.day(settings.first)
        end = int(series.days[-1]) if has_data else origin.start
        self.eve = end if first is None else max(first - 1, origin.start)
        with under("until"):
            self.last = last_day(origin, settings.until)
            if settings.until is None and has_data:
                self.last = self.eve + _DAYS
            if self.last <= self.eve:
                raise InputError(
                    f"is before the plan's first day, {series.label(self.eve + 1)}. Write a later "
                    "one, or set from."
                )
        every = settings.every or -7 * ((self.eve - self.last) // (7 * _PERIODS))
        self.eves = np.arange(self.eve, self.last, every)  # of the periods
        if (count := len(self.eves) * len(settings.levers)) > limits.PLANNED_VALUES:
            raise InputError(
                f"makes {count:,} values to choose, over the limit of {limits.PLANNED_VALUES}. "
                "Write a longer one.",
                ("every",),
            )
        self.low, self.high = np.array([*settings.levers.values()]).T[..., None]
        self._meanings = self._checked(origin.calibration)

    def _checked(self, calibration: Calibration) -> dict[str, Expr]:
        """Return what stands in for each name that a lever moves."""
        inputs = [name for name, each in calibration.covariates.items() if each.role == "input"]
        known = with_sums(calibration.model, [*calibration.parameters, *inputs])
        meanings: dict[str, Expr] = {}
        for lever in self.settings.levers:
            with under("levers", lever):
                if lever not in known:
                    raise InputError(f"is no parameter or input. {suggest(lever, known)}")
                for name in known[lever]:
                    _check_lever(name, calibration, name in meanings)
                    gap = add([Name(_course(lever)), negate(Name(name))])
                    pull = multiply(multiply(Name(_BEGUN), Name(_use(lever))), gap)
                    meanings[name] = add([Name(name), pull])
        asked = {each.label: each for each in calibration.asked}
        for key, goal in self.settings.goals:
            for kind, formula in goal.measures.values():
                moves = is_curve(calibration, asked[formula])
                if kind == "constant" and (moves or meanings.keys() & names(asked[formula].model)):
                    text = f"{formula} changes in time. Put it inside total, peak or final."
                    raise InputError(text, key)
        return meanings

    def steered(self, calibration: Calibration) -> Continued:
        """Return the problem of an unscored calibration, with a row for each day."""
        origin, levers = self.origin, self.settings.levers

        def moved(expr: Expr) -> Expr:
            return substitute(expr, self._meanings)

        free = {_course(n): _STEPWISE for n in levers} | {_use(n): _ANY for n in levers}
        changed = replace(
            calibration,
            model=replace(calibration.model.rewritten(moved), r0=None),
            quantities=tuple(replace(q, model=moved(q.model)) for q in calibration.quantities),
            parameters=calibration.parameters | free,
            covariates=calibration.covariates | {_BEGUN: Covariate(ZERO, "input", ())},
        )
        zero, end = origin.series.days[0], self.last
        if origin.knots:  # they reach the end of the data
            end = max(end, origin.series.days[-1])
        days = np.arange(origin.start, end + 1)
        begun = {_BEGUN: Schedule(days, days - 1, (days > self.eve).astype(float))}
        problem = continued(origin, changed, np.arange(zero - 1, max(end, zero) + 1), begun)
        return with_knots(problem, origin.knots | {_course(n): self.eves - zero for n in levers})

    @cached_property
    def problem(self) -> Continued:
        """Its outputs are those that the goals need."""
        calibration = self.origin.calibration
        return self.steered(unscored(calibration, calibration.asked, observes=False))

    def draws(self, problem: Problem, fitted: Draws, plans: Floats, used: Mask) -> Draws:
        """Return the fit's draws under each of the plans (plans, levers, periods) in turn."""
        space, levers = problem.space, self.settings.levers
        courses = [at for lever in levers for at in space.indices(_course(lever))]
        fixed = {space.names[at]: 0.0 for at in courses}
        fixed |= {_use(lever): float(flag) for lever, flag in zip(levers, used, strict=True)}
        own = fitted.within(problem, fixed)
        points = np.tile(own.points, (len(plans), 1))
        points[:, courses] = plans.reshape(len(plans), -1).repeat(len(own.points), axis=0)
        return replace(own, points=points)

    def solutions(self, problem: Problem, draws: Draws, states: bool) -> Iterator[Trajectories]:
        """Yield them from the eve of the plan to its last day."""
        days = slice(self.eve - problem.start, self.last - problem.start + 1)
        for _, each in Simulation(problem, draws).parts(states):
            yield Trajectories(each.loss, each.outputs[..., days], each.states[..., days])

    def curves(self, fitted: Draws, plans: Floats, used: Mask) -> Iterator[tuple[int, Curves]]:
        """Yield a number of plans at a time, with the curves of all their draws."""
        problem = self.problem
        each = len(fitted.points) * len(problem.calibration.labels) * (self.last - problem.start)
        for part in chunks(len(plans), each):
            solved = self.solutions(problem, self.draws(problem, fitted, plans[part], used), False)
            found = [each.outputs for each in solved]
            outputs = (np.concatenate(found) if found[1:] else found[0]).swapaxes(0, 1)
            yield len(plans[part]), dict(zip(problem.calibration.labels, outputs, strict=True))


def _check_lever(name: str, calibration: Calibration, is_taken: bool) -> None:
    rates = calibration.model.equations.values()
    formulas = *rates, *(each.model for each in (*calibration.quantities, *calibration.asked))
    times = (part for call in calls("delayed", *formulas) for part in call.arguments[1:])
    if is_taken:
        raise InputError(f"moves {name}, as another lever does. Keep one.")
    if name not in names(*rates):
        raise InputError("is in no rate of the model, so it steers nothing. Use it in a flow.")
    if name in names(*calls("lag", *formulas), *times):
        raise InputError(
            "stands inside lag or sets a delay, where it cannot change in time. Steer a parameter "
            "outside it."
        )
    if name in calibration.parameters and calibration.parameters[name].is_date:
        raise InputError("is a date. Steer the rate that it switches.")
