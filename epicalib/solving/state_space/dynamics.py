"""One day of a model, for many runs: the solver's own step, and the Jacobian of that step."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from epicalib.base.arrays import Floats, chunks
from epicalib.filters import Gaussian
from epicalib.kernels import INTERVAL_BEGINS
from epicalib.problems.problem import Problem
from epicalib.solving.state_space.formulas import (
    CLOCK,
    DAWN,
    START,
    STEP,
    STEP_END,
    Formulas,
    Values,
    Vector,
    pace,
)


class Run(NamedTuple):
    problem: Problem
    steps: int  # a day
    point: Floats  # the estimated parameters in their own units: fixed there, or starting there


def alike(runs: Sequence[Run]) -> Iterator[list[int]]:
    """The indices of runs that can be filtered together: they differ in their numbers alone."""
    groups = defaultdict(list)
    for index, (problem, steps, _) in enumerate(runs):
        days = problem.rows, problem.whole_case.timeline.events, np.isnan(problem.observed)
        pattern = tuple(part.tobytes() for part in days)
        groups[problem.calibration, problem.space, problem.holdout, steps, pattern].append(index)
    for members in groups.values():
        problem = runs[members[0]].problem
        n = len(problem.calibration.model.compartments) + len(problem.space)
        yield from (members[part] for part in chunks(len(members), n * n * (problem.rows[-1] + 1)))


class Dynamics:
    """Days count from the model's start. Each run is there `copies` times in a row."""

    def __init__(self, formulas: Formulas, runs: Sequence[Run], copies: int = 1) -> None:
        self.formulas, self.steps = formulas, runs[0].steps
        problem = runs[0].problem
        self.timeline = problem.whole_case.timeline
        self._euler = problem.calibration.solver.method == "euler"
        names, time = problem.space.names, self.timeline.time
        given = [run.problem.constants | dict(zip(names, run.point, strict=True)) for run in runs]
        program = problem.calibration.program
        self._inputs = {
            name: np.repeat([each[name] for each in given], copies)[:, None]
            for name in program.inputs
            if name not in program.varying
        }
        # What changes from day to day: its value in each row, and as the next day starts.
        self._paths: dict[bool, dict[str, Floats]] = {False: {}, True: {}}
        changing, dawns = (*program.varying, *program.covariates), np.append(time, time[-1] + 1)
        for ahead, daily in self._paths.items() if changing else ():
            paths = [run.problem.values(run.point[None], dawns, ahead) for run in runs]
            daily |= {n: np.repeat([each[n][0] for each in paths], copies, 0) for n in changing}
        for name in program.varying:
            vary, path = problem.calibration.parameters[name].vary, self._paths[True][name]
            for daily in self._paths.values():
                daily[pace(name)] = np.diff(path) * bool(vary and vary.shape == "linear")

    def values(self, day: int, ahead: bool = True) -> dict[str, Any]:
        """All that the formulas need but the state: as a day begins, or in the row before."""
        time, step = self.timeline.time, 1 / self.steps
        now = time[day]
        values = {CLOCK: now, DAWN: now, START: time[0], STEP: step, STEP_END: now + step}
        values.update(self._inputs)
        for name, path in self._paths[ahead].items():
            values[name] = path[:, day, None]
        return values

    def initial(self, parameters: Gaussian) -> Gaussian:
        """The state at the start, from one in which only the tracked parameters are set."""
        return self.formulas.initial.linearised(parameters, self.values(0))

    def measurement(self, day: int) -> "_Formula":
        return _Formula(self.formulas.outputs, self.values(day, ahead=False))

    def transition(self, day: int) -> "_Day":
        return _Day(self, day)

    def advance(
        self, day: int, x: Floats, apply: Callable[[Vector, Floats, Values], Floats]
    ) -> Floats:
        """x has the shape (runs, columns, state), and `apply` gives a vector's value for it."""
        formulas, values, h = self.formulas, self.values(day), 1 / self.steps
        if formulas.summands and values[DAWN] >= 0:
            x = x + apply(formulas.summands, x, self.values(day, ahead=False))
        if formulas.resets and self.timeline.events[day] & INTERVAL_BEGINS:
            x = x.copy(order="K")
            x[..., formulas.resets] = 0

        def slope(at: Floats, time: float) -> Floats:
            values[CLOCK] = time
            return apply(formulas.rates, at, values)

        for step in range(self.steps):
            now = values[DAWN] + step * h
            values[STEP_END] = now + h
            k1 = slope(x, now)
            if self._euler:
                x = x + h * k1
                continue
            k2 = slope(x + h / 2 * k1, now + h / 2)
            k3 = slope(x + h / 2 * k2, now + h / 2)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + slope(x + h * k3, now + h))
        return x


@dataclass(frozen=True)
class _Formula:
    vector: Vector
    values: Values

    def at(self, points: Floats) -> Floats:
        return self.vector.at(points, self.values)

    def linearised(self, x: Gaussian) -> Gaussian:
        return self.vector.linearised(x, self.values)


@dataclass(frozen=True)
class _Day:
    dynamics: Dynamics
    day: int

    def at(self, points: Floats) -> Floats:
        return self.dynamics.advance(self.day, points, Vector.at)

    def linearised(self, x: Gaussian) -> Gaussian:
        """The root's columns take every stage of the step beside the mean, by the chain rule."""

        def apply(vector: Vector, packed: Floats, values: Values) -> Floats:
            value, jacobian = vector.with_jacobian(packed[:, 0], values)
            moved = (jacobian @ packed.swapaxes(-1, -2)).swapaxes(-1, -2)
            moved[:, 0] = value
            return moved

        packed = np.concatenate([x.mean[..., None], x.root], axis=2)
        packed = self.dynamics.advance(self.day, packed.swapaxes(-1, -2), apply).swapaxes(-1, -2)
        return Gaussian(packed[..., 0], packed[..., 1:])
