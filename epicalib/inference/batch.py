"""Problems of one shape, solved side by side: the landscape that optimizers search."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.inference.gauss_newton import neighbours, normal_equations
from epicalib.inference.problem import Problem
from epicalib.kernels import Workload
from epicalib.optimizers import Landscape

_TRACED_VALUES = 250_000  # at a time, so that they stay in the processor's cache


def shape_of(problem: Problem) -> object:
    """Problems may share a batch where this is equal."""
    return problem.calibration.program, problem.calibration.loss_name, problem.space


class Batch:
    """One problem and one step for each run. Points are in search units."""

    def __init__(self, problems: Sequence[Problem], steps: Sequence[int]) -> None:
        self.problems, self.steps = problems, steps
        self.space, calibration = problems[0].space, problems[0].calibration
        self._loss = calibration.loss
        cases = [problem.case for problem in problems]
        self._workload = Workload(calibration.program, self.space.columns, cases, steps)
        self._constants = np.array([[problem.loss_constant] for problem in problems])

    @property
    def landscape(self) -> Landscape:
        lower, upper = self.space.box
        return Landscape(lower, upper, self.losses, self.linearise)

    def losses(self, x: Floats, active: Mask) -> Floats:
        losses = self._workload.losses(self.space.to_natural(x), active)
        if self._loss.likelihood:
            losses += self._constants
        elif self._loss.root:
            np.sqrt(losses, out=losses, where=active[:, None])
        if self.space.penalties:
            losses += self.space.penalty(x)
        return losses

    def linearise(self, x: Floats, active: Mask) -> tuple[Floats, Floats]:
        """The loss's gradient and Gauss-Newton curvature, at x of shape (runs, members, n)."""
        runs, members, n = x.shape
        points = x.reshape(-1, n)
        gradient, curvature = np.zeros((len(points), n)), np.zeros((len(points), n, n))
        for run, which in self._pieces(members, active):
            near, spacing = neighbours(points[which], self.space)
            natural = self.space.to_natural(near)
            sums, curves = self._workload.trace(run, natural.reshape(-1, n))
            gradient[which], curvature[which] = normal_equations(
                self.problems[run],
                natural[:, 0],
                spacing,
                curves.reshape(len(which), n + 1, -1),
                sums[:: n + 1],
            )
        if self.space.penalties:
            gradient += 2 * (points[:, None] @ self.space.roughness)[:, 0]
            curvature += 2 * self.space.roughness
        return gradient.reshape(x.shape), curvature.reshape(runs, members, n, n)

    def _pieces(self, members: int, active: Mask) -> Iterator[tuple[int, Ints]]:
        """A run, and the flat indices of some points that share its problem and step."""
        chosen = np.flatnonzero(active).tolist()
        for _, group in groupby(chosen, key=lambda run: (self.problems[run], self.steps[run])):
            runs = np.array(list(group))
            points = (runs[:, None] * members + np.arange(members)).ravel()
            each = self.problems[runs[0]].case.timeline.observed.size * (len(self.space) + 1)
            size = max(_TRACED_VALUES // each, 1)
            for first in range(0, len(points), size):
                yield runs[0], points[first : first + size]


@dataclass(frozen=True)
class Trajectories:
    """What some points of one problem do on every day from its start, the holdout included."""

    loss: Floats  # (points,)
    outputs: Floats  # (points, quantities, days); `problem.rows` picks the observed days
    states: Floats  # (points, compartments, days)


def solve(problem: Problem, natural: Floats, steps: int) -> Trajectories:
    """Solve points of shape (points, n), given in the parameters' own units."""
    calibration, space = problem.calibration, problem.space
    workload = Workload(calibration.program, space.columns, [problem.whole_case], [steps])
    sums, trace = workload.trace(0, natural, states=True)
    loss = np.sqrt(sums) if calibration.loss.root else sums + problem.loss_constant
    if space.penalties:
        loss += space.penalty(space.to_search(natural))
    return Trajectories(loss, *np.split(trace, [len(calibration.program.outputs)], axis=1))
