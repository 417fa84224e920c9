"""A model with noise, as a filter sees it: the stated variances, and defaults for the rest."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.expressions import names
from epicalib.filters import Gaussian
from epicalib.models import Model
from epicalib.problems.problem import Problem
from epicalib.solving.state_space.dynamics import Dynamics, Run
from epicalib.solving.state_space.formulas import Formulas
from epicalib.solving.state_space.measurements import peak
from epicalib.solving.state_space.variances import Variances, stated_sd

_BEYOND_REASON = 1e4  # times the population or the data, whichever is larger
_STEADY_FLOW = 0.1  # the noise of a flow that infects nobody, against that of one that does
_IDLE_FLOW = 0.1  # of the smallest compartment: what keeps a flow noisy while its rate is 0


class Guesses(NamedTuple):
    """What the config leaves open. Each array has the leading axes (runs, guesses)."""

    noise: Floats  # the daily error of the infection flow, as a share of its rate
    drift: Floats  # the daily change of a parameter, as a share of its range
    start: Floats  # of the tracked parameters, in search units
    prior_sd: Floats  # the most that each start's standard deviation may be

    def pick(self, chosen: Sequence[int] | np.ndarray) -> "Guesses":
        """One guess for each run."""
        return Guesses(*(part[np.arange(len(part)), chosen][:, None] for part in self))

    def joined(self, other: "Guesses") -> "Guesses":
        return Guesses(*(np.concatenate(pair, axis=1) for pair in zip(self, other, strict=True)))


def limit(problem: Problem, population: Floats | float = 0.0) -> Floats:
    """The size beyond which a number can only mean divergence."""
    scale = max(peak(problem), problem.series.population or 0, 1)
    return _BEYOND_REASON * np.maximum(population, scale)


def parameter_sd(
    variances: Variances, problem: Problem, which: list[int], guesses: Guesses, plain: bool
) -> tuple[Floats, Floats]:
    """The standard deviations of some coordinates: at the start, and of a day's change."""
    space, program = problem.space, problem.calibration.program
    owners = [space.coordinates[index].parameter for index in which]
    width = (space.box[1] - space.box[0])[which]
    acts_daily = np.isin(owners, names(*program.rates, *program.outputs))
    initial = stated_sd(variances.initial_variance, owners, plain)
    daily = stated_sd(variances.process_variance, owners, plain)
    initial = np.where(np.isnan(initial), width / np.sqrt(12), initial)  # as if uniform
    drift = guesses.drift.reshape(-1, 1)
    return (
        np.fmin(initial, guesses.prior_sd.reshape(len(drift), len(which))),
        np.where(np.isnan(daily), drift * width * acts_daily, daily),
    )


class NoisyModel(Dynamics):
    """A `System` with one entry for each guess of each run."""

    def __init__(
        self,
        formulas: Formulas,
        runs: Sequence[Run],
        variances: Variances,
        guesses: Guesses,
        nonnegative: bool = False,
    ) -> None:
        copies = guesses.noise.shape[1]
        super().__init__(formulas, runs, copies)
        problem, n, count = runs[0].problem, formulas.size, len(runs) * copies
        own, compartments = formulas.parameters, slice(formulas.compartments)
        which = [problem.space.names.index(name) for name in formulas.tracked]
        self._noise = guesses.noise.reshape(count, 1)

        mean, (initial_sd, daily_sd) = np.zeros((count, n)), np.zeros((2, count, n))
        mean[:, own] = guesses.start.reshape(count, len(which))
        initial_sd[:, own], daily_sd[:, own] = parameter_sd(
            variances, problem, which, guesses, plain=False
        )
        with np.errstate(all="ignore"):
            mean, root = self.initial(Gaussian(mean, _diagonal(initial_sd)))
        sizes = np.abs(mean[:, compartments])
        peaks = np.repeat([peak(run.problem) or 1.0 for run in runs], copies)[:, None]
        self._smallest = np.where(sizes > 0, np.minimum(sizes, peaks), peaks).min(1, keepdims=True)
        root[:, compartments, compartments] = self._initial_root(variances, sizes)
        self.start = Gaussian(mean, root)

        stated = stated_sd(variances.process_variance, formulas.state[compartments])
        self._noisy_flows = bool(np.isnan(stated).all())
        daily_sd[:, compartments] = np.nan_to_num(stated)
        self._shares = _noise_shares(problem.calibration.model)
        self._daily = _diagonal(daily_sd)[..., own if self._noisy_flows else slice(None)]

        self.bounds = np.array([[-np.inf], [np.inf]]).repeat(n, axis=1)
        self.bounds[:, own] = problem.space.box[:, which]
        self.bounds[0, compartments] = 0 if nonnegative else -np.inf
        populations = sizes.sum(axis=1).reshape(len(runs), copies)
        limits = [limit(run.problem, total) for run, total in zip(runs, populations, strict=True)]
        self.limit = np.full((count, n), np.finfo(float).max)
        self.limit[:, compartments] = np.reshape(limits, (count, 1))

    def _initial_root(self, variances: Variances, sizes: Floats) -> Floats:
        """By default the infected are in doubt, and the first compartment makes up the total."""
        model = self.formulas.calibration.model
        stated = stated_sd(variances.initial_variance, model.compartments)
        if not np.isnan(stated).all():
            return np.diag(np.nan_to_num(stated))
        uncertain = np.isin(model.compartments, model.infected or model.compartments)
        sd = np.sqrt(self._noise.clip(max=1)) * np.maximum(sizes, self._smallest) * uncertain
        root = _diagonal(sd)
        if model.flows and not uncertain[0]:
            root[:, 0] = -sd
        return root

    def process_root(self, step: int, mean: Floats) -> Floats:
        """By default each flow is noisy, which moves people and loses none."""
        if not self._noisy_flows:
            return self._daily
        flows, effects = self.formulas.flows
        rates = np.abs(flows.at(mean[:, None], self.values(step))[:, 0])
        sd = self._noise * self._shares * (rates + _IDLE_FLOW * self._smallest)
        return np.concatenate([effects * sd[:, None], self._daily], axis=2)


def _noise_shares(model: Model) -> Floats:
    """Transmission is what a model knows least. Where it cannot be told apart, all are alike."""
    infects = [name in model.infecting_flows for name in model.flows]
    return np.where(infects, 1, _STEADY_FLOW) if any(infects) else np.ones(1)


def _diagonal(sd: Floats) -> Floats:
    return sd[:, None] * np.eye(sd.shape[1])
