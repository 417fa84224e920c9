"""The confidence region: all points whose fit is not significantly worse than the best."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.fitting import assess
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.space import Space
from epicalib.solving.batch import Batch
from epicalib.solving.information import Curves, FisherInformation, differentiate

R0 = "r0"
CUT_OFF = np.array([["", "upper"], ["lower", "both"]])  # by which ends a bound sets


@dataclass(frozen=True, eq=False)
class ConfidenceRegion:
    """Points are in search units.

    Its targets are what gets an interval: the coordinates, and then log R0 if the model has one.
    """

    likelihood: Likelihood
    centre: Floats  # the best fit
    steps: int
    level: float

    @property
    def space(self) -> Space:
        return self.likelihood.problem.space

    def batch(self, runs: int) -> Batch:
        return Batch([self.likelihood.problem] * runs, [self.steps] * runs)

    def losses(self, x: Floats) -> Floats:
        return self.batch(1).losses(x[None], np.array([True]))[0]

    @cached_property
    def loss(self) -> Floats:
        """Of the centre, with shape (1,)."""
        return self.losses(self.centre[None])

    def deviance(self, x: Floats) -> Floats:
        return self.likelihood.deviance(self.losses(x), self.loss)

    @cached_property
    def critical_value(self) -> float:
        """The standard errors, at the fitted noise level, from an estimate to its interval's end.

        A noise level from few residuals is too low and uncertain, which Student's t allows for.
        """
        from scipy.special import ndtri, stdtrit

        count, df, upper = self.likelihood.count, self.likelihood.df, (1 + self.level) / 2
        if not self.likelihood.estimates_noise:
            return float(ndtri(upper))
        return float(stdtrit(df, upper) * np.sqrt(count / df))

    @cached_property
    def threshold(self) -> float:
        """The deviance at the edge: chi-squared's, or the F test's where the noise is estimated."""
        count = self.likelihood.count
        if not self.likelihood.estimates_noise:
            return self.critical_value**2
        return float(count * np.log1p(self.critical_value**2 / count))

    @cached_property
    def loss_threshold(self) -> float:
        """The same in the loss's units."""
        return float((self.likelihood.loss_at(self.threshold, self.loss) - self.loss)[0])

    @cached_property
    def curves(self) -> Curves:
        return Curves(self.likelihood.problem, self.steps)

    @cached_property
    def information(self) -> FisherInformation:
        x = self.centre[None]
        return FisherInformation(self.likelihood, self.curves, x, self.loss - self.space.penalty(x))

    def log_r0(self, x: Floats) -> Floats:
        """Of points (..., n)."""
        problem = self.likelihood.problem
        natural = self.space.to_natural(x).reshape(-1, x.shape[-1])
        numbers = assess.r0(problem, natural)
        return np.log(numbers.clip(1e-300, 1e300)).reshape(x.shape[:-1])

    @cached_property
    def names(self) -> list[str]:
        """Of the targets. An R0 that is unknown, 0 or infinite is none."""
        has_r0 = R0 not in self.space.names and abs(float(self.log_r0(self.centre))) < 100
        return [*self.space.names, *[R0] * has_r0]

    def targets(self, x: Floats) -> Floats:
        """Shape (points, targets), of points (points, n)."""
        x = self.space.normalised(x)
        return np.column_stack([x, self.log_r0(x)]) if len(self.names) > len(self.space) else x

    def jacobian(self, x: Floats) -> Floats:
        """Return the derivatives of the targets at one point, with shape (targets, n)."""
        if len(self.names) == len(x):
            return np.eye(len(x))
        return np.vstack([np.eye(len(x)), differentiate(self.log_r0, x[None], self.space)[1]])

    @property
    def logged(self) -> Mask:
        return np.append(self.space.logged, True)[: len(self.names)]

    def to_natural(self, targets: Floats) -> Floats:
        coordinates, log_r0 = np.split(targets, [len(self.space)], axis=-1)
        return np.concatenate([self.space.unlogged(coordinates), np.exp(log_r0)], axis=-1)
