"""One trajectory from a series' first day on, as a least-squares problem without bounds.

Its residuals are the errors in the logarithms of the counts, then the priors: one for each constant
parameter, and for a drifting one its first value and each of its innovations.
"""

from dataclasses import dataclass

import numpy as np

from epicalib.analyses.forecast.method.drift import innovations, knot_spacing
from epicalib.analyses.forecast.method.targets import Target
from epicalib.base.arrays import Floats, Ints
from epicalib.kernels import workload_of
from epicalib.problems.priors import CutPrior
from epicalib.problems.problem import Problem

PRIOR_SD = 2.5  # of a constant's logit within its bounds, and of a drifting one's first logarithm
FIXED = -1  # the source of a residual whose variance is not estimated
NUDGE = 1e-6
_LOGITS, _ONE_SD = np.linspace(-20, 20, 4001), (0.1587, 0.5, 0.8413)
_EDGE = 0.03  # the width over which a drifting logarithm bends into its bound
_SHARES = 0.5 ** np.array([0, 1, 2, 3, 4, 6, 8, 11])[:, None]  # of a step, tried together


@dataclass(frozen=True)
class Readings:
    """Counts to be read off trajectories: a value on one day, less any on an earlier one."""

    quantity: Ints
    day: Ints
    since: Ints  # -1 where nothing is subtracted
    unit: Floats

    @classmethod
    def join(cls, parts: list[tuple[Ints, Ints]], targets: tuple[Target, ...]) -> "Readings":
        """From each quantity's days, and the days before them."""
        quantity = np.repeat(np.arange(len(parts)), [len(days) for days, _ in parts])
        day, since = (np.concatenate(column) for column in zip(*parts, strict=True))
        cumulative = np.array([target.cumulative for target in targets])[quantity]
        units = np.array([target.unit for target in targets])[quantity]
        return cls(quantity, day, np.where(cumulative, since, -1), units)

    def __call__(self, curves: Floats) -> Floats:
        """Curves (points, quantities, days) to counts (points, readings)."""
        counts = curves[:, self.quantity, self.day]
        if self.since.max(initial=-1) >= 0:
            counts -= np.where(self.since >= 0, curves[:, self.quantity, self.since], 0)
        return counts / self.unit

    def slopes(self, curves: Floats) -> tuple[Floats, Floats]:
        """The logarithms of the counts and their Jacobian, from the curves of `nudged` points."""
        logs = log_count(self(curves))
        slopes = (logs[1:] - logs[0]).T / NUDGE
        return logs[0], np.where(np.isfinite(slopes), slopes, 0)


def log_count(counts: Floats) -> Floats:
    """log(1 + x), mirrored below 0 so that a fit can find its way back from there."""
    return np.copysign(np.log1p(np.abs(counts)), counts)


class Trajectory:
    """Points hold a constant's logit, and a drifting parameter's logarithm at each knot."""

    def __init__(self, problem: Problem, targets: tuple[Target, ...], steps: int) -> None:
        self.problem, self.targets, space = problem, targets, problem.space
        self.use_steps(steps)
        self.knots = {name: np.array(space.indices(name)) for name in problem.knots}
        self.knot_day = np.full(len(space), -1)  # from the model's start; -1 for a constant
        for name, at in self.knots.items():
            self.knot_day[at] = problem.knots[name] + problem.rows[0]
        self.drifts = self.knot_day >= 0
        self.free = np.arange(len(space))  # the coordinates that a step may move
        self.every = knot_spacing(problem)
        self.centre = np.where(self.drifts, space.box.mean(axis=0), 0)
        self.readings, self.counts = self._observations()
        self._data = log_count(self.counts)
        self._prior, sources = self._priors()
        for own, prior in space.priors:
            self.centre[own], sd = _as_logit_normal(prior, *space.box[:, own])
            self._prior[own, own] = PRIOR_SD / sd
        # For each residual: the quantity or drifting parameter that it belongs to, and its day.
        self.source = np.concatenate([self.readings.quantity, sources])
        self.day = np.concatenate([self.readings.day, self.knot_day])

    def use_steps(self, steps: int) -> None:
        program, columns = self.problem.calibration.program, self.problem.space.columns
        self.steps, self._workload = (
            steps,
            workload_of(program, columns, [self.problem.case], [steps]),
        )

    def _observations(self) -> tuple[Readings, Floats]:
        """A negative count is a correction of earlier ones, and says nothing of its own day."""
        parts, counts = [], []
        for target, values in zip(self.targets, self.problem.observed.T, strict=True):
            days, known = self.problem.rows[~np.isnan(values)], values[~np.isnan(values)]
            count = np.diff(known, prepend=np.nan) if target.cumulative else known
            parts.append((days[count >= 0], np.roll(days, 1)[count >= 0]))
            counts.append(count[count >= 0] / target.unit)
        return Readings.join(parts, self.targets), np.concatenate(counts)

    def _priors(self) -> tuple[Floats, Ints]:
        matrix, sources = np.eye(len(self.centre)), np.full(len(self.centre), FIXED)
        for source, at in enumerate(self.knots.values(), start=len(self.targets)):
            matrix[at[0] + 1 : at[-1] + 1, at[0] : at[-1] + 1] = innovations(len(at), self.every)
            sources[at[1:]] = source
        return matrix, sources

    def natural(self, x: Floats) -> Floats:
        """In the parameters' own units, and always within their bounds."""
        low, high = self.problem.space.box
        edge = np.minimum(_EDGE, (high - low) / 20)
        bent = low + edge * (_softplus((x - low) / edge) - _softplus((x - high) / edge))
        squashed = low + (high - low) * (1 + np.tanh(x / 2)) / 2
        return self.problem.space.unlogged(np.where(self.drifts, bent, squashed))

    def nudged(self, x: Floats) -> Floats:
        """A point and then a small move of each free coordinate, in the parameters' own units."""
        here, moved = self.natural(np.array([x, x + NUDGE]))
        points = np.tile(here, (len(self.free) + 1, 1))
        points[np.arange(1, len(points)), self.free] = moved[self.free]
        return points

    def solve(self, natural: Floats, states: bool = False) -> Floats:
        """Shape (points, quantities, days); with `states`, the compartments follow."""
        return self._workload.trace(0, natural, states)[1]

    def residuals(self, x: Floats) -> Floats:
        errors = log_count(self.readings(self.solve(self.natural(x)))) - self._data
        return np.hstack([errors, (x - self.centre) @ self._prior.T])

    def linearise(self, x: Floats, curves: Floats | None = None) -> tuple[Floats, Floats]:
        """The residuals at one point, and their Jacobian by the free coordinates."""
        logs, slopes = self.readings.slopes(
            self.solve(self.nudged(x)) if curves is None else curves
        )
        residuals = np.concatenate([logs - self._data, self._prior @ (x - self.centre)])
        return residuals, np.vstack([slopes, self._prior[:, self.free]])

    def step(
        self, x: Floats, residuals: Floats, jacobian: Floats, weights: Floats
    ) -> tuple[Floats, float]:
        """A Gauss-Newton step with a line search, and by how much it lowers the sum of squares.

        An early error grows through all that follows, so each trial is also bent back to the
        residuals that the linear model promised it.
        """
        from scipy.linalg import cho_solve

        def moved(moves: Floats) -> Floats:
            points = np.tile(x, (len(moves), 1))
            points[:, self.free] += moves
            return points

        factor = root_of(jacobian, weights), True
        gradient = (weights * residuals) @ jacobian
        moves = -_SHARES * cho_solve(factor, gradient, check_finite=False)
        trials = self.residuals(moved(moves))
        strayed = np.where(np.isfinite(trials), trials - residuals - moves @ jacobian.T, 0)
        bent = moves - cho_solve(factor, (strayed * weights @ jacobian).T, check_finite=False).T
        squares = np.vstack([residuals, trials, self.residuals(moved(bent))]) ** 2 @ weights
        best = np.where(np.isnan(squares), np.inf, squares).argmin()
        taken = np.vstack([np.zeros(len(self.free)), moves, bent])[best]
        return moved(taken[None])[0], float(squares[0] - squares[best])


def _as_logit_normal(prior: CutPrior, low: float, high: float) -> tuple[float, float]:
    """The mean and SD of the logit that give a constant's stated prior its median and spread."""
    shares = prior.cdf(low + (high - low) * (1 + np.tanh(_LOGITS / 2)) / 2)
    below, median, above = np.interp(_ONE_SD, shares, _LOGITS)
    return median, (above - below) / 2


def root_of(jacobian: Floats, weights: Floats) -> Floats:
    """The Cholesky factor of the precision, with enough on its diagonal to outweigh rounding."""
    scaled = jacobian * np.sqrt(weights)[:, None]
    precision = scaled.T @ scaled
    precision[np.diag_indices_from(precision)] *= 1 + 1e-12
    return np.asarray(np.linalg.cholesky(precision), dtype=float)


def _softplus(x: Floats) -> Floats:
    return np.maximum(x, 0) + np.log1p(np.exp(-np.minimum(np.abs(x), 40)))
