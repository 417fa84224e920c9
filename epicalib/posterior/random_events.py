"""The error that a small outbreak's random events give the estimates of a deterministic fit.

Draws of the linear noise approximation move the data, and one Gauss-Newton step turns each into
a move of the estimates. That error is independent of the one that the noise of the data gives,
so it is added to every draw, and to the ends of an interval in quadrature.
"""

from dataclasses import dataclass

import numpy as np

from epicalib.base.arrays import Floats, Mask
from epicalib.posterior.linear_noise import LinearNoise
from epicalib.posterior.region import ConfidenceRegion
from epicalib.problems.problem import Problem
from epicalib.samplers.mixture import square_root
from epicalib.solving.batch import solve

_FEW_INFECTED = 1000  # at which random events are 3% of the count
_FEWEST_PEOPLE = 2  # a model with less holds shares
_TRIES = 20  # to draw an error that stays within the bounds


@dataclass(frozen=True, eq=False)
class RandomEvents:
    region: ConfidenceRegion  # as the loss assumes it
    covariance: Floats  # (n, n), in search units

    @property
    def sd(self) -> Floats:
        """The standard deviation of each of the region's targets."""
        return errors_of_targets(self.region, self.covariance)

    @property
    def _by_ratio(self) -> Mask:
        """The coordinates that cannot be negative, and are clear of 0: errors multiply them."""
        space, is_clear = self.region.space, self.region.centre**2 > self.covariance.diagonal()
        return np.asarray(~space.logged & (space.box[0] >= 0) & is_clear)

    def added_to(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Return points (count, n) with an error each."""
        (low, high), root = self.region.space.box, square_root(self.covariance)
        found, left, by_ratio = x.copy(), np.arange(len(x)), self._by_ratio
        for _ in range(_TRIES):
            errors = rng.standard_normal((len(left), len(root))) @ root.T
            ratios = np.exp(errors * by_ratio / np.where(by_ratio, self.region.centre, 1))
            moved = np.where(by_ratio, x[left] * ratios, x[left] + errors)
            inside = ((moved >= low) & (moved <= high)).all(axis=1)
            found[left[inside]], left = moved[inside], left[~inside]
        return found

    def widened(self, ends: Floats) -> tuple[Floats, Mask]:
        """Return the ends (2, targets) of intervals, and which of them have reached a bound."""
        from scipy.special import ndtri

        region, n, sides = self.region, len(self.region.space), np.array([[-1], [1]])
        centre, reach = region.targets(region.centre[None])[0], ndtri((1 + region.level) / 2)
        by_ratio = np.append(self._by_ratio, False)[: len(centre)]
        with np.errstate(all="ignore"):
            logs = np.hypot(np.log(ends / centre), reach * self.sd / centre)
            plain = centre + sides * np.hypot(ends - centre, reach * self.sd)
            wider = np.where(by_ratio, centre * np.exp(sides * logs), plain)
        beyond = np.zeros(ends.shape, dtype=bool)
        beyond[:, :n] = sides * (wider[:, :n] - region.space.box) > 0
        wider[:, :n] = wider[:, :n].clip(*region.space.box)
        return wider, beyond


def errors_of_targets(region: ConfidenceRegion, covariance: Floats) -> Floats:
    slopes = region.jacobian(region.centre)
    return np.sqrt(np.abs((slopes @ covariance * slopes).sum(axis=1)))


def random_events(region: ConfidenceRegion) -> RandomEvents | None:
    """Return nothing for an outbreak that is not small, or for data that are met exactly."""
    likelihood, problem = region.likelihood, region.likelihood.problem
    point = region.space.to_natural(region.centre[None])
    states = solve(problem, point, region.steps).states[0]
    if likelihood.is_exact(region.loss) or not _is_small(problem, states):
        return None
    information = region.information
    effects = information.errors.covariance[0] @ information.whitened_jacobian()[0]
    effects *= information.whitening()[0]
    parts = LinearNoise(problem, point, states).deviations()
    moves = np.vstack([likelihood.scored(each) @ effects.T for each in parts])
    widest = 1e3 * np.ptp(region.space.box, axis=0)  # also where the approximation has no value
    moves = np.where(np.isnan(moves), widest, moves).clip(-widest, widest)
    return RandomEvents(region, moves.T @ moves / len(moves))


def _is_small(problem: Problem, states: Floats) -> bool:
    """Return whether one point's states (compartments, days) are of few, and whole, people."""
    model, counts = problem.calibration.model, problem.observed[problem.observed > 0]
    if not (model.infected and model.structure.people) or states[:, 0].sum() <= _FEWEST_PEOPLE:
        return False
    infected = states[[*map(model.compartments.index, model.structure.cases)]].sum(axis=0)
    are_whole = 2 * np.count_nonzero(counts % 1) < len(counts)  # cleaning leaves some fractions
    return bool(are_whole and infected.max() < _FEW_INFECTED)
