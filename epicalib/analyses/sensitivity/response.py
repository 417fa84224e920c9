"""The outputs as a function of factors on the parameters, for many points at a time."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from epicalib.analyses.members import with_sums
from epicalib.analyses.sensitivity.outputs import R0, default_outputs, has_r0, output_of
from epicalib.analyses.sensitivity.settings import Sensitivity
from epicalib.base import limits
from epicalib.base.arrays import Floats, chunks
from epicalib.base.errors import InputError, listed, suggest, under
from epicalib.base.settings import Ranges
from epicalib.fitting import assess
from epicalib.models import Parameter
from epicalib.problems.calibration import Calibration, traced
from epicalib.problems.covariates import weekday_set
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Trajectories, solve
from epicalib.solving.onward import (
    AT_REST,
    Continued,
    continued,
    last_day,
    unscored,
)
from epicalib.solving.simulation import Draws, Simulation


class Response:
    """Making it solves nothing, and refuses what cannot be.

    A point holds every value of `problem.space`. `varied` names the parameters that get a factor:
    all knots of one that varies in time get the same.
    """

    def __init__(self, settings: Sensitivity, origin: Problem) -> None:
        self.origin, calibration = origin, unscored(origin.calibration)
        with under("until"):
            self.last = last_day(origin, settings.until)
        self.labels = settings.outputs or default_outputs(calibration)
        with under("outputs"):
            self._outputs = [output_of(t, calibration) for t in self.labels if t.lower() != R0]
            if self.asks_for_r0 and not has_r0(calibration):
                raise InputError(
                    "the model has no R0. List its infected compartments, or remove r0."
                )
        parameters = {n: each for n, each in calibration.parameters.items() if not weekday_set(n)}
        self._dates = [name for name, each in parameters.items() if each.is_date]
        self.ranges = _ranges(
            settings, calibration, [n for n in parameters if n not in self._dates]
        )
        self._spread = settings.spread
        self._zeros = [n for n, p in parameters.items() if p.value == 0 and n not in self.ranges]
        self.varied = [name for name in parameters if name not in (*self._dates, *self._zeros)]
        self._check(settings)
        free = {n: Parameter(bounds=(0.0, 1.0), vary=parameters[n].vary) for n in self.varied}
        curves = [curve for each in self._outputs for curve in each.curves]
        self._calibration = replace(
            calibration,
            quantities=tuple(traced(f"curve {at}", each) for at, each in enumerate(curves)),
            parameters=calibration.parameters | free,
        )

    @property
    def asks_for_r0(self) -> bool:
        return len(self._outputs) < len(self.labels)

    @property
    def needs_solving(self) -> bool:
        return bool(self._outputs)

    def _check(self, settings: Sensitivity) -> None:
        count = len(self.varied)
        if not count:
            raise InputError("has no parameter to vary. Give the model one that is not 0.")
        if count > limits.VARIED_PARAMETERS:
            raise InputError(
                f"would vary {count:,} parameters, over the limit of {limits.VARIED_PARAMETERS}. "
                "Share some among the strata, or write them as numbers."
            )
        outputs = len(self.labels) if "sobol" in settings.method else 1
        if (values := settings.samples * (count + 2) * outputs) > limits.SENSITIVITY_VALUES:
            raise InputError(
                f"makes a design of {values:,} values, over the limit of "
                f"{limits.SENSITIVITY_VALUES:,}. Ask for fewer.",
                ("samples",),
            )
        for name in settings.plane or ():
            if not has_r0(self.origin.calibration):
                raise InputError("draws R0, and the model has none. Remove it.", ("plane",))
            if name not in self.varied:
                remedy = suggest(name, self.varied)
                raise InputError(f"{name} is no parameter that is varied. {remedy}", ("plane",))

    @cached_property
    def problem(self) -> Continued:
        series = self.origin.series
        edges = np.arange(series.days[0] - 1, max(self.last, series.days[-1]) + 1)
        return continued(self.origin, self._calibration, edges)

    def scaled(self, points: Floats, factors: Floats) -> Floats:
        """`factors` has a column for each varied parameter. Either may have a single row."""
        places = {name: at for at, name in enumerate(self.varied)}
        columns = [places.get(each.parameter, -1) for each in self.problem.space.coordinates]
        return points * np.column_stack([factors, np.ones(len(factors))])[:, columns]

    def designed(self, point: Floats, factors: Floats) -> Floats:
        """The same, but one with a range lies as far along that as its factor in the spread."""
        points, shares = self.scaled(point, factors), (factors - 1) / (2 * self._spread) + 0.5
        for name, (low, high) in self.ranges.items():
            share = shares[:, [self.varied.index(name)]]
            points[:, self.problem.space.indices(name)] = low + (high - low) * share
        return points

    def __call__(self, points: Floats, steps: int) -> Floats:
        """Shape (points, outputs). NaN where the model cannot be solved, or has no R0."""
        found = np.full((len(points), len(self.labels)), np.nan)
        is_r0 = np.array([label.lower() == R0 for label in self.labels])
        if self.asks_for_r0:
            found[:, is_r0] = self.r0(points)[:, None]
        if self._outputs and steps:
            parts = Simulation(self.problem, Draws(self.problem.space.names, points, steps)).parts(
                False
            )
            found[:, ~is_r0] = np.vstack(
                [self._reduced(self._up_to_last(each)) for _, each in parts]
            )
        return found

    def curves(self, points: Floats, steps: int, states: bool = False) -> Trajectories:
        return self._up_to_last(solve(self.problem, points, steps, states))

    def _up_to_last(self, solved: Trajectories) -> Trajectories:
        days = self.last - self.origin.start + 1
        return Trajectories(solved.loss, solved.outputs[..., :days], solved.states[..., :days])

    def _reduced(self, solved: Trajectories) -> Floats:
        pairs = zip(self._outputs, self._apart(solved), strict=True)
        found = np.column_stack([output.reduce(curves) for output, curves in pairs])
        return np.where(np.isfinite(solved.loss)[:, None] & np.isfinite(found), found, np.nan)

    def _apart(self, solved: Trajectories) -> list[Floats]:
        ends = np.cumsum([len(each.curves) for each in self._outputs])
        return np.split(solved.outputs, ends[:-1], axis=1)

    def still_rising(self, point: Floats, steps: int) -> list[str]:
        """The peaks whose curves are highest on the last day, and have not come to rest."""
        pairs = zip(self._outputs, self._apart(self.curves(point, steps)), strict=True)
        peaks = {
            o.label: curves[0, 0] for o, curves in pairs if o.label.lstrip().startswith("peak")
        }
        return [label for label, y in peaks.items() if y[-1] > y[:-1].max() + AT_REST * abs(y[-1])]

    def r0(self, points: Floats) -> Floats:
        parts = chunks(len(points), len(self.problem.calibration.model.compartments) ** 2)
        return np.concatenate([assess.r0(self.problem, points[part]) for part in parts])

    def left_out(self, point: Floats) -> Iterator[str]:
        """The parameters of which a share means nothing. An estimate may be 0 as well."""
        space = self.problem.space
        shared = (name for name in self.varied if name not in self.ranges)
        zeros = self._zeros + [name for name in shared if not point[space.indices(name)].any()]
        for which, reason in (
            (zeros, "a share of 0 is nothing"),
            (self._dates, "a date has no share"),
        ):
            if which:
                verb = "is" if len(which) == 1 else "are"
                yield f"{listed(which)} {verb} not varied, as {reason}"


def _ranges(settings: Sensitivity, calibration: Calibration, names: list[str]) -> Ranges:
    """A name without its stratum gives each stratum's parameter that range."""
    known = with_sums(calibration.model, names)
    for name in settings.ranges.keys() - known.keys():
        remedy = suggest(name, known)
        raise InputError(f"is no parameter that can be varied. {remedy}", ("ranges", name))
    return {each: ends for name, ends in settings.ranges.items() for each in known[name]}
