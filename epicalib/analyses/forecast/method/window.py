"""The latest window as an ordinary problem, which starts in the state that the past has left."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epicalib.analyses.forecast.method.posterior import first_fit
from epicalib.analyses.forecast.method.targets import targets_of
from epicalib.analyses.forecast.method.tracking import Unsolvable
from epicalib.expressions import (
    ZERO,
    Expr,
    Name,
    Number,
    add,
    calls,
    date_in,
    divide,
    names,
    substitute,
)
from epicalib.models import POPULATION, TIME
from epicalib.problems.calibration import Calibration
from epicalib.problems.posing import pose
from epicalib.problems.problem import Problem
from epicalib.series import Series
from epicalib.solving.batch import solve

# Inputs of the window's model, named so that no parameter can be.
_ELAPSED = "days before the window"
_STATE, _OFFSET = "{} at the window's start", "count {} before the window"


@dataclass(frozen=True, eq=False)
class _Past:
    """Fitted when first needed, so that loading a config fits nothing."""

    whole: Problem  # with drift
    window: Problem  # with zeros for what is carried over

    @cached_property
    def carried(self) -> dict[str, float]:
        whole, window = self.whole, self.window
        try:
            with np.errstate(all="ignore"):
                trajectory, x = first_fit(whole, whole.rows[:0])
        except Unsolvable:
            return dict.fromkeys(window.calibration.firsts, np.nan)
        natural = trajectory.natural(x[None])
        states = trajectory.solve(natural, states=True)[0, len(trajectory.targets) :]
        compartments = map(_STATE.format, whole.calibration.model.compartments)
        carried = dict(zip(compartments, states[:, window.start - whole.start], strict=True))
        carried[_ELAPSED] = float(window.series.days[0] - whole.series.days[0])

        # A cumulative count goes on from its first value in the window.
        values = trajectory.problem.values(natural, np.array([carried[_ELAPSED]]))
        values = dict.fromkeys(window.calibration.noise_parameters, np.ones((1, 1))) | values
        for name in (name for name, each in window.calibration.parameters.items() if each.is_date):
            values[name] = values[name] - carried[_ELAPSED] / whole.calibration.unit
        point = np.array([[values[item.parameter][0, 0] for item in window.space.coordinates]])
        started = replace(window, given=window.given | carried)
        outputs = solve(started, point, trajectory.steps).outputs
        for index, gaps in enumerate(window.observed.T - outputs[0][:, window.rows]):
            carried[_OFFSET.format(index)] = next(iter(gaps[~np.isnan(gaps)]), 0.0)
        return carried


@dataclass(frozen=True, eq=False, kw_only=True)
class WindowProblem(Problem):
    past: _Past

    @cached_property
    def constants(self) -> dict[str, float]:
        return super().constants | self.past.carried

    @cached_property
    def fingerprint(self) -> str:
        both = super().fingerprint + self.past.whole.fingerprint
        return hashlib.sha256(both.encode()).hexdigest()


def window_problem(
    calibration: Calibration, series: Series, whole: Problem, rows: int
) -> Problem | None:
    """Of a series' last observations. `whole` is the problem of them all, with drift."""
    if rows >= len(whole.rows):
        return pose(calibration, series)
    carried = _carried(calibration, [target.cumulative for target in targets_of(whole)])
    if calls(
        "delayed", *calibration.program.outputs
    ):  # the window's first reports come from before
        lead = min(whole.rows[-rows], whole.rows[-1] - whole.rows[-rows])
        carried = replace(carried, begins=-float(max(lead, 1)))
    observed = whole.observed[-rows:]  # a cumsum of the data goes on from the series' start
    posed = pose(carried, series, series.rows(series.days >= whole.series.days[-rows]))
    assert posed is not None
    given = posed.given | whole.given  # first(...) stays that of the whole series
    window = Problem(
        carried, whole.series.rows(slice(-rows, None)), observed, given, 0, whole.schedules
    )
    past = _Past(whole, window)
    return WindowProblem(
        carried, window.series, observed, window.given, 0, whole.schedules, past=past
    )


def _carried(calibration: Calibration, cumulative: list[bool]) -> Calibration:
    """Its state, its clock and its cumulative counts go on from given values."""

    elapsed = divide(Name(_ELAPSED), Number(calibration.unit))
    dated = [name for name, each in calibration.parameters.items() if each.is_date]
    moved = {TIME: add([Name(TIME), Name(_ELAPSED)])} | {n: add([Name(n), elapsed]) for n in dated}

    def later(expr: Expr) -> Expr:
        return substitute(expr, moved)

    model = calibration.model.rewritten(later)
    quantities = tuple(
        replace(item, model=add([later(item.model), Name(_OFFSET.format(at)) if adds else ZERO]))
        for at, (item, adds) in enumerate(zip(calibration.quantities, cumulative, strict=True))
    )
    initial = tuple(Name(_STATE.format(name)) for name in model.compartments)
    exprs = [*model.equations.values(), *(item.model for item in quantities), model.r0 or ZERO]
    used = names(*exprs, *initial, *filter(None, calibration.program.sizes))
    known = {*calibration.parameters, *model.compartments, TIME, POPULATION}
    known |= {*calibration.program.covariates, *filter(date_in, used)}
    return replace(
        calibration,
        model=model,
        quantities=quantities,
        initial=initial,
        firsts={name: ZERO for name in used if name not in known},
        onset=None,
        begins=None,
        parameters={name: item for name, item in calibration.parameters.items() if name in used},
    )
