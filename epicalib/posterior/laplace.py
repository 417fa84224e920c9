"""The Laplace approximation around a best fit, with the one rule for when it gives no interval.

Its covariance serves the delta method. Its normal draws are checked against the loss itself, and
where they fail that check, short chains that start from them take their place.
"""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from epicalib.base import limits
from epicalib.base.advice import Advice
from epicalib.base.arrays import Floats
from epicalib.base.errors import listed
from epicalib.base.findings import Finding
from epicalib.posterior.density import Density
from epicalib.posterior.random_events import RandomEvents, errors_of_targets, random_events
from epicalib.posterior.region import ConfidenceRegion
from epicalib.posterior.residuals import NOTABLE, Residuals, check_residuals
from epicalib.problems.likelihood import Likelihood
from epicalib.problems.problem import Problem
from epicalib.samplers.chains import sample
from epicalib.samplers.mixture import square_root

_NEAR_ENOUGH = 0.9  # the effective share of the draws, under their importance weights
_BUDGET, _RHAT = 1_000_000, 1.04  # for chains: many short ones cost the least


@dataclass(frozen=True, eq=False)
class Approximation:
    problem: Problem
    point: Floats  # (n,): the best fit, in the parameters' own units
    steps: int
    level: float
    advice: Advice = field(default_factory=Advice)
    has_random_events: bool = False  # whether the data may hold any, which the model leaves out

    def _region(self, inflation: float) -> ConfidenceRegion:
        likelihood = Likelihood(replace(self.problem, inflation=inflation))
        centre = self.problem.space.to_search(self.point)
        return ConfidenceRegion(likelihood, centre, self.steps, self.level)

    @cached_property
    def as_assumed(self) -> ConfidenceRegion:
        """The region that would hold if the noise were as the loss assumes."""
        return self._region(1.0)

    @cached_property
    def random_events(self) -> RandomEvents | None:
        """What they add to the errors of the region, if the outbreak is small."""
        if self._lack or not self.has_random_events or self.problem.space.drifts:
            return None
        with np.errstate(all="ignore"):
            return random_events(self.as_assumed)

    @cached_property
    def _tested(self) -> Residuals:
        with np.errstate(all="ignore"):
            return Residuals() if self._lack else check_residuals(self.as_assumed, self.advice)

    @cached_property
    def residuals(self) -> Residuals:
        """With a finding on any random events, which include the noise of a start."""
        if not (events := self.random_events):
            return self._tested
        found = [each for each in self._tested.findings if each.kind != "exact_start"]
        with np.errstate(all="ignore"):
            usual = errors_of_targets(self.region, self.region.information.errors.covariance[0])
            ratios = 1 + np.nan_to_num(events.sd / usual) ** 2
        text = (
            "so few are infected that chance shapes this outbreak, so the intervals are made up "
            f"to {float(f'{ratios.max() ** 0.5:.2g}'):g} times as wide"
        )
        text += f". For better ones, {self.advice.stochastic}" * bool(self.advice.stochastic)
        found += [Finding("small_outbreak", text)] * bool(ratios.max() > NOTABLE)
        return replace(self._tested, findings=(*found,))

    @property
    def remedy(self) -> str:
        """The end of a sentence on an interval that this approximation cannot give."""
        can_sample = len(self.problem.space) <= limits.SAMPLED_PARAMETERS
        return f": {self.advice.mcmc * can_sample or 'fix a parameter'}"

    @cached_property
    def region(self) -> ConfidenceRegion:
        """The region from which every method takes its likelihood."""
        inflation = self._tested.inflation
        return self._region(inflation) if inflation > 1 else self.as_assumed

    @property
    def covariance(self) -> Floats:
        added = self.random_events.covariance if self.random_events else 0
        return np.asarray(self.region.information.errors.covariance[0] + added)

    def with_random_events(self, x: Floats, rng: np.random.Generator) -> Floats:
        """Return draws (count, n) from the region with their error, if there is one."""
        return self.random_events.added_to(x, rng) if self.random_events else x

    @property
    def freedom(self) -> float:
        """The degrees of freedom of Student's t, for the delta method."""
        likelihood = self.region.likelihood
        return likelihood.df if likelihood.estimates_noise else np.inf

    @cached_property
    def _lack(self) -> str:
        """Why there is no likelihood to approximate, if there is none."""
        problem, calibration = self.problem, self.problem.calibration
        if not len(problem.space):
            return "every parameter is fixed"
        if calibration.is_stochastic:
            return "a stochastic model has only those of uncertainty: mcmc"
        if problem.is_too_short:
            return "there are no more observations than parameters: fix some"
        if calibration.loss.likelihood and any(q.weight != 1 for q in calibration.quantities):
            return "this loss, with its weights, is no likelihood: remove them"
        if Likelihood(problem).absolute:
            return "mae gives none: use loss: sse"
        return ""

    def doubt(self, about: Collection[str] | None = None) -> Finding | None:
        """Return why a number that rests on these coordinates, or on all, gets no interval.

        That is so where a bound would set it: one of them sits on a bound, or two of its standard
        errors span its whole range. The size of the noise does not count.
        """
        if self._lack:
            return Finding("no_interval", self._lack)
        space = self.problem.space
        with np.errstate(all="ignore"):
            errors = self.region.information.errors
        counts = np.array([about is None or name in about for name in space.names])
        counts[self.region.likelihood.noise_at] = False
        is_open = ~(2 * errors.marginal[0] <= space.box[1] - space.box[0])
        for which, text in (
            (is_open, "the data do not pin down {}"),
            (space.on_bounds(self.point).any(axis=0), "the estimate of {} is on a bound"),
        ):
            if names := tuple(np.array(space.names)[which & counts].tolist()):
                who = listed(map(self.problem.titles.get, names), most=4)
                return Finding("no_interval", text.format(who) + self.remedy, parameters=names)
        return None

    def draws(self, known: Floats, count: int, rng: np.random.Generator) -> Floats | Finding:
        """Return `count` or more points in search units, or why not. `known` holds other fits."""
        if doubt := self.doubt():
            return doubt
        region, space = self.region, self.problem.space
        if len(space) > limits.SAMPLED_PARAMETERS:
            text = f"over {limits.SAMPLED_PARAMETERS} values are estimated: fix some"
            return Finding("no_interval", text)
        x, log_density = self._normal_draws(count, rng)
        inside = ((x >= space.box[0]) & (x <= space.box[1])).all(axis=1)
        likelihood = region.likelihood
        density = Density(
            likelihood.problem, self.steps, lambda loss: likelihood.deviance(loss, region.loss) / 2
        )
        modes = density.modes(known, rng)
        if len(modes.weights) == 1 and not space.hyper.any() and inside.mean() >= _NEAR_ENOUGH:
            logs = density.log_density(x[inside]) - log_density[inside]
            weights = np.exp(logs - logs.max())
            if weights.sum() ** 2 >= _NEAR_ENOUGH * len(x) * (weights @ weights):
                return self.with_random_events(x[inside][weights > 0], rng)
        chains = sample(*density.target(modes), count, _BUDGET, rng, rhat=_RHAT)
        if not chains.diagnostics.mixed.all():
            text = f"the good fits lie along a bent ridge, or in separate modes{self.remedy}"
            return Finding("no_interval", text)
        x = chains.points.reshape(-1, len(space))
        return self.with_random_events(x, rng)

    def _normal_draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Return mirrored pairs, with their log density. Least squares gets Student's t."""
        likelihood, n = self.region.likelihood, len(self.point)
        z = rng.standard_normal((count // 2, n))
        if not likelihood.is_stated:
            z *= np.sqrt(likelihood.df / rng.chisquare(likelihood.df, (len(z), 1)))
        z = np.vstack([z, -z])
        x = self.region.centre + z @ square_root(self.region.information.errors.covariance[0]).T
        if likelihood.is_stated:
            return x, -(z**2).sum(axis=1) / 2
        return x, -(likelihood.df + n) / 2 * np.log1p((z**2).sum(axis=1) / likelihood.df)
