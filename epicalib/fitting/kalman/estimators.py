"""Kalman filters on the `optimizer` axis. A run's estimate is that of its last date."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from epicalib.base.arrays import Floats, Ints
from epicalib.base.errors import InputError
from epicalib.filters import Gaussian, System, Track, extended, log_likelihood, track
from epicalib.fitting.kalman.curve_model import CurveModel
from epicalib.fitting.kalman.filtered import Filtered, all_guesses, fitted_part
from epicalib.fitting.method import Method
from epicalib.optimizers import History, Outcome
from epicalib.optimizers.streams import Streams
from epicalib.problems.problem import Problem
from epicalib.solving.batch import Batch, solve
from epicalib.solving.state_space.dynamics import Run, alike
from epicalib.solving.state_space.formulas import formulas_of, refuse_thresholds
from epicalib.solving.state_space.measurements import measurements
from epicalib.solving.state_space.system import Guesses, NoisyModel, limit
from epicalib.solving.state_space.variances import Variances

_NOISES = (0.003, 0.03, 0.3)
_DRIFTS = (0.0, 0.001, 0.01)
_FOLLOWED = 4  # starts, those with the least loss
_WIDENING = 5.0  # of a smoothed sd that serves as a prior, so that its data count 1/25 more


class KalmanEstimator(Variances, Method):
    """An estimator that goes through the observations in order."""

    is_sequential: ClassVar[bool] = True

    starts: int = Field(
        64, ge=1, le=10_000, description="Uniform first guesses. The best four are filtered."
    )
    passes: int = Field(
        3, ge=1, le=100, description="Times through the data, each from a better first guess."
    )

    @model_validator(mode="after")
    def _has_no_budget(self) -> Self:
        if self.budget:
            raise InputError(f"{self.name} takes one step an observation. Remove it.", ("budget",))
        return self

    def estimate(self, batch: Batch, seeds: Sequence[int], budget: int) -> Outcome:
        finest = [each.finest for each in batch.steps]
        followed = self.follow(batch.problems, finest, seeds)
        histories, divergence = [], []
        for problem, steps, found in zip(batch.problems, finest, followed, strict=True):
            path = found.states.mean[:, -len(batch.space) :]
            losses = _losses(problem, steps, path)
            histories.append(History(np.arange(1, len(path) + 1), losses, path))
            last = problem.date_of(int(problem.rows[len(path) - 1]))
            unstable = f"diverged by {last}: the model blows up at its last estimates"
            divergence.append(found.divergence or ("" if np.isfinite(losses[-1]) else unstable))
        evaluations, loss, x = (
            np.array([part[-1] for part in parts]) for parts in zip(*histories, strict=True)
        )
        return Outcome(x, loss, evaluations, np.isfinite(loss), tuple(histories), divergence)

    def follow(
        self,
        problems: Sequence[Problem],
        steps: Sequence[int],
        seeds: Sequence[int],
        smooth: bool = False,
    ) -> list[Filtered]:
        """Each run's estimates after each of its fitted observations."""
        runs = [Run(*pair, pair[0].space.bounds[0]) for pair in zip(problems, steps, strict=True)]
        results: dict[int, Filtered] = {}
        for members in alike(runs):
            group = [runs[index] for index in members]
            starts = self._starts(group, [seeds[index] for index in members])
            found = self._follow(group, starts, smooth)
            for place, index in enumerate(members):
                problem = runs[index].problem
                results[index] = Filtered.of(found, place, problem, tuple(problem.space.names))
        return [results[index] for index in range(len(runs))]

    def _starts(self, runs: Sequence[Run], seeds: Sequence[int]) -> Floats:
        lower, upper = runs[0].problem.space.box
        draws = lower + Streams(seeds).uniform(self.starts, len(lower)) * (upper - lower)
        order = np.argsort(_all_losses(runs, draws), axis=1, kind="stable")
        return np.take_along_axis(draws, order[:, :_FOLLOWED, None], axis=1)

    def _follow(self, runs: Sequence[Run], starts: Floats, smooth: bool) -> Track:
        """A filter that starts far off linearises in the wrong places, and never forgets it.

        So each further pass may start from what the one before, smoothed, says of the first day.
        """
        problem, n = runs[0].problem, starts.shape[2]
        observed = measurements([run.problem for run in runs], self.measurement_variance)

        def best(guesses: Guesses) -> Guesses:
            count = guesses.noise.shape[1]
            copies = fitted_part(observed, problem, count)
            likelihood, last = log_likelihood(self._model(runs, guesses), extended, copies)
            losses = _all_losses(runs, last[:, -n:].reshape(len(runs), count, n))
            return guesses.pick(self._choose(likelihood.reshape(-1, count), losses))

        def filtered(guess: Guesses, smooth: bool) -> Track:
            return track(self._model(runs, guess), extended, fitted_part(observed, problem), smooth)

        guess = best(self._guesses(problem, starts))
        for _ in range(self.passes - 1):
            first = Gaussian(*(part[:, :1, -n:] for part in filtered(guess, True).states))
            again = self._guesses(problem, np.where(np.isnan(first.mean), guess.start, first.mean))
            prior_sd = np.broadcast_to(_WIDENING * first.sd, again.prior_sd.shape)
            guess = best(guess.joined(again._replace(prior_sd=prior_sd)))
        return filtered(guess, smooth)

    @abstractmethod
    def _guesses(self, problem: Problem, starts: Floats) -> Guesses: ...

    @abstractmethod
    def _model(self, runs: Sequence[Run], guesses: Guesses) -> System:
        """Its state ends with the parameters."""

    @abstractmethod
    def _choose(self, likelihood: Floats, losses: Floats) -> Ints:
        """Each run's best guess, by its filter's likelihood and its last estimates' loss."""


class ParameterFilter(KalmanEstimator):
    """A Kalman filter of the parameters alone, as a random walk seen through the model's curve."""

    name: Literal["kf"] = Field("kf", description="Kalman filter of the parameters alone.")

    def pose(self, problem: Problem) -> Problem:
        estimated = [item.parameter for item in problem.space.coordinates]
        self.check_variances(problem.calibration, estimated, "estimated parameter")
        return problem

    def _guesses(self, problem: Problem, starts: Floats) -> Guesses:
        drifts = (0.0,) if isinstance(self.process_variance, float) else _DRIFTS
        return all_guesses(self, problem, problem.space.names, starts, (0.0,), drifts)

    def _model(self, runs: Sequence[Run], guesses: Guesses) -> System:
        return CurveModel(runs, self, guesses)

    def _choose(self, likelihood: Floats, losses: Floats) -> Ints:
        return losses.argmin(axis=1)


class AugmentedFilter(KalmanEstimator):
    """An extended Kalman filter of the compartments and the parameters together."""

    name: Literal["ekf"] = Field("ekf", description="Extended Kalman filter, augmented state.")
    smooth: bool = Field(
        False, description="Use the later observations too, for the parameters and Rt over time."
    )

    def pose(self, problem: Problem) -> Problem:
        calibration = problem.calibration
        refuse_thresholds(calibration, problem.space.names, self.name, "Fix it, or use kf.")
        state = [*calibration.model.compartments, *problem.space.names]
        self.check_variances(calibration, state, "compartment or estimated parameter")
        return problem

    def _guesses(self, problem: Problem, starts: Floats) -> Guesses:
        return all_guesses(self, problem, problem.space.names, starts, _NOISES, _DRIFTS)

    def _model(self, runs: Sequence[Run], guesses: Guesses) -> System:
        problem = runs[0].problem
        formulas = formulas_of(problem.calibration, tuple(problem.space.names))
        return NoisyModel(formulas, runs, self, guesses)

    def _choose(self, likelihood: Floats, losses: Floats) -> Ints:
        """The loss of constant parameters says little of ones that change, but must exist."""
        return np.lexsort([-likelihood, np.isinf(losses)])[:, 0]


def _all_losses(runs: Sequence[Run], x: Floats) -> Floats:
    return np.array([_losses(*run[:2], points) for run, points in zip(runs, x, strict=True)])


def _losses(problem: Problem, steps: int, x: Floats) -> Floats:
    """Of points in search units. A curve beyond all reason counts as unsolved."""
    known = np.isfinite(x.sum(axis=1))
    points = problem.space.to_natural(np.where(known[:, None], x, problem.space.box[0]))
    solved = solve(problem, points, steps)
    with np.errstate(all="ignore"):
        sizes = np.abs(solved.states[..., : len(problem.case.timeline.time)])
        sound = sizes.max(axis=(1, 2)) <= limit(problem, sizes[..., 0].sum(axis=1))
    return np.where(known & sound, solved.loss, np.inf)
