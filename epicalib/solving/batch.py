"""Problems of one shape, solved side by side: the landscape that optimizers search."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Ints, Mask
from epicalib.kernels import Case, Steps, Workload, workload_of
from epicalib.optimizers import Landscape
from epicalib.optimizers.differences import inward
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.solving.gauss_newton import GaussNewton
from epicalib.solving.traced import TracedLoss


def shape_of(problem: Problem) -> object:
    """Problems may share a batch where this is equal."""
    return problem.calibration.program, problem.calibration.loss, problem.space


class Batch:
    """One problem and one step for each run. Points are in search units.

    `cases` stand in for the problems' own, as with other observations.
    """

    def __init__(
        self, problems: Sequence[Problem], steps: Sequence[int | Steps], cases: Sequence[Case] = ()
    ) -> None:
        self.problems, self.steps = problems, [Steps.of(each) for each in steps]
        self.space, calibration = problems[0].space, problems[0].calibration
        self._loss = calibration.loss
        self._cases = cases or [problem.case for problem in problems]
        runs = zip(problems, self.steps, strict=True) if calibration.drifts else ()
        self.traced = [TracedLoss(problem, step.finest) for problem, step in runs]

    @cached_property
    def _workload(self) -> Workload:
        program = self.problems[0].calibration.program
        return workload_of(program, self.space.columns, self._cases, self.steps)

    @cached_property
    def _constants(self) -> Floats:
        return np.array([[problem.loss_constant] for problem in self.problems])

    @cached_property
    def _gauss_newton(self) -> GaussNewton:
        return GaussNewton(self.problems, self._workload)

    @cached_property
    def _scorers(self) -> list[TracedLoss]:
        """For each run, if the compiled derivatives do not know its noise."""
        if all(noise.is_plain for noise in self.problems[0].calibration.noises):
            return []
        own = zip(self.problems, self.steps, self._cases, strict=True)
        return [TracedLoss(problem, step.finest, case) for problem, step, case in own]

    @property
    def landscape(self) -> Landscape:
        lower, upper = self.space.box
        return Landscape(lower, upper, self.losses, self.linearise, self.bend)

    def losses(self, x: Floats, active: Mask) -> Floats:
        losses = self._traced_losses(x, active) if self.traced else self._summed(x, active)
        if self.space.is_penalised:
            losses += self.space.penalty(x)
        return losses

    def _summed(self, x: Floats, active: Mask) -> Floats:
        losses = self._workload.losses(self.space.unlogged(x), active)
        if self._loss.likelihood:
            losses += self._constants
        elif self._loss.root:
            np.sqrt(losses, out=losses, where=active[:, None])
        return losses

    def _traced_losses(self, x: Floats, active: Mask) -> Floats:
        losses = np.full(x.shape[:2], np.inf)
        for run in np.flatnonzero(active):
            losses[run] = self.traced[run].losses(x[run])
        return np.where(np.isnan(losses), np.inf, losses)

    def _derivatives(self, points: Floats, runs: Ints) -> tuple[Floats, Floats]:
        pairs = zip(points, runs, strict=True)
        if self.traced:
            found = [self.traced[run].at(x).derivatives for x, run in pairs]
        elif self._scorers:
            found = [self._scorers[run].scoring(x) for x, run in pairs]
        else:
            return self._gauss_newton(points, runs)
        return np.array([each[0] for each in found]), np.array([each[1] for each in found])

    def _bends(self, points: Floats, steps: Floats, runs: Ints) -> Floats:
        if self._scorers:
            return np.zeros(steps.shape)
        if not self.traced:
            return self._gauss_newton.bend(points, steps, runs)
        each = zip(points, steps, runs, strict=True)
        return np.array([self.traced[run].bend(x, own) for x, own, run in each])

    def linearise(self, x: Floats, active: Mask) -> tuple[Floats, Floats]:
        """The loss's gradient and Gauss-Newton curvature, at x of shape (runs, members, n)."""
        _, members, n = x.shape
        (runs,) = active.nonzero()
        points = x.take(runs, axis=0).reshape(-1, n)
        slopes, bends = self._derivatives(points, runs.repeat(members))
        if self.space.penalties:
            slopes += 2 * (points[:, None] @ self.space.roughness)[:, 0]
            bends += 2 * self.space.roughness
        if self.space.terms:
            of_priors = self.space.prior_derivatives(points)
            slopes, bends = slopes + of_priors[0], bends + of_priors[1]
        if len(runs) == len(x):
            return slopes.reshape(x.shape), bends.reshape(*x.shape, n)
        gradient, curvature = np.zeros(x.shape), np.zeros((*x.shape, n))
        gradient[runs] = slopes.reshape(-1, members, n)
        curvature[runs] = bends.reshape(-1, members, n, n)
        return gradient, curvature

    @cached_property
    def _moving(self) -> Ints:
        return np.flatnonzero(~self.space.hyper)

    @property
    def gradient_cost(self) -> int:
        """The evaluations that `gradient` takes for each point."""
        return self._workload.solves_for_rises(self._moving)

    def gradient(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the one run's loss at x (count, n), and its gradient. Not for drift or rmse."""
        space = self.space
        moves, natural = inward(space.spacing(x), x, *space.box), space.unlogged(x)
        own = np.where(space.logged, natural * moves, moves)
        sums, rises = self._workload.rises(natural, own, self._moving)
        gradient = rises / moves + 2 * x @ space.roughness if space.penalties else rises / moves
        for term in space.terms:
            term.add_derivatives(x, gradient, None)
        return sums + self._constants[0] + space.penalty(x), gradient

    def bend(self, x: Floats, steps: Floats, active: Mask) -> Floats:
        """See `Landscape`. The second derivatives of penalties and priors are left out."""
        (_, members, k, n), (runs,) = steps.shape, active.nonzero()
        own = x[runs].reshape(-1, n), steps[runs].reshape(-1, k, n), runs.repeat(members)
        bends = np.zeros(steps.shape)
        bends[runs] = self._bends(*own).reshape(-1, members, k, n)
        return bends


@dataclass(frozen=True)
class Trajectories:
    """What some points of one problem do on every day from its start, the holdout included."""

    loss: Floats  # (points,)
    outputs: Floats  # (points, quantities, days); `problem.rows` picks the observed days
    states: Floats  # (points, compartments, days); no compartments unless they were asked for


def solve(problem: Problem, natural: Floats, steps: int, states: bool = True) -> Trajectories:
    """Solve points of shape (points, n), given in the parameters' own units, on whole steps."""
    calibration, space = problem.calibration, problem.space
    workload = workload_of(calibration.program, space.columns, [problem.whole_case], [steps])
    sums, trace = workload.trace(0, natural, states)
    quantities, sums = len(calibration.program.outputs), sums + problem.loss_constant
    if calibration.drifts and problem.observations:
        likelihood = Likelihood(problem)
        with np.errstate(all="ignore"):
            fitted = likelihood.scored(trace[:, :quantities])
            sums = likelihood.costs(fitted, likelihood.sizes(natural)).sum(axis=1)
    loss = loss_of(problem, natural, sums)
    return Trajectories(loss, trace[:, :quantities], trace[:, quantities:])


def loss_of(problem: Problem, natural: Floats, sums: Floats) -> Floats:
    """From the summed terms of points (points, n), which include any constant."""
    loss, space = np.sqrt(sums) if problem.calibration.loss.root else sums, problem.space
    return loss + space.penalty(space.to_search(natural)) if space.is_penalised else loss
