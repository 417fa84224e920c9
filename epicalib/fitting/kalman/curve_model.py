"""The parameters alone as a state: a random walk, observed through the model's whole curve."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.filters import Gaussian
from epicalib.kernels import workload_of
from epicalib.optimizers.differences import forward_differences, inward
from epicalib.solving.state_space.dynamics import Run
from epicalib.solving.state_space.system import Guesses, parameter_sd
from epicalib.solving.state_space.variances import Variances

_SPACING = 1e-6  # of a parameter's range


class CurveModel:
    """A `System` with one entry for each guess of each run, in search units."""

    def __init__(self, runs: Sequence[Run], variances: Variances, guesses: Guesses) -> None:
        problem = runs[0].problem
        self.space, self.runs, n = problem.space, len(runs), len(problem.space)
        cases, steps = [run.problem.case for run in runs], [run.steps for run in runs]
        self.workload = workload_of(problem.calibration.program, self.space.columns, cases, steps)
        initial, daily = parameter_sd(variances, problem, list(range(n)), guesses, plain=True)
        mean = guesses.start.reshape(-1, n)
        self.start = Gaussian(mean, initial[:, None] * np.eye(n))
        self.bounds, self.limit = self.space.box, np.full(mean.shape, np.inf)
        self._daily = daily[:, None] * np.eye(n)

    def transition(self, step: int) -> "_Stay":
        return _Stay()

    def measurement(self, step: int) -> "_Curve":
        return _Curve(self, step)

    def process_root(self, step: int, mean: Floats) -> Floats:
        return self._daily


class _Stay:
    def at(self, points: Floats) -> Floats:
        return points

    def linearised(self, x: Gaussian) -> Gaussian:
        return x


@dataclass(frozen=True)
class _Curve:
    """The observed quantities on one day, solved from the start with constant parameters."""

    model: CurveModel
    day: int

    def at(self, points: Floats) -> Floats:
        space = self.model.space
        solvable = np.where(np.isnan(points), space.box[0], points)  # a run that has diverged
        natural = space.to_natural(solvable).reshape(-1, len(space))
        runs = np.arange(self.model.runs).repeat(len(natural) // self.model.runs)
        curves = self.model.workload.traces(runs, natural).curves
        return curves[..., self.day].reshape(*points.shape[:2], -1)

    def linearised(self, x: Gaussian) -> Gaussian:
        lower, upper = self.model.space.box
        moves = inward(_SPACING * (upper - lower), x.mean, lower, upper)
        values, slopes = forward_differences(self.at, x.mean, moves)
        return Gaussian(values, slopes.swapaxes(-1, -2) @ x.root)
