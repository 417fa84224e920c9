"""A filter of the `filter` axis applied to fitted runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from epicalib.base.arrays import Floats
from epicalib.filters import (
    Gaussian,
    Measurements,
    Track,
    extended,
    log_likelihood,
    track,
    unscented,
)
from epicalib.inference.kalman.dynamics import Run, alike
from epicalib.inference.kalman.formulas import formulas_of
from epicalib.inference.kalman.measurements import measurements
from epicalib.inference.kalman.settings import Filter, Variances, stated_sd
from epicalib.inference.kalman.system import Guesses, NoisyModel
from epicalib.inference.problem import Problem

_NOISES = (0.03, 0.1, 0.3, 1.0, 3.0)  # never less, as the fitted parameters are not exact
_DRIFTS = (0.0003, 0.001, 0.003, 0.01, 0.03)


@dataclass(frozen=True)
class Filtered:
    """One run's estimates on its problem's rows. Those that it lacks are NaN."""

    compartments: tuple[str, ...]  # the first entries of the state
    tracked: tuple[str, ...]  # the last ones, in search units
    states: Gaussian
    predicted: Floats
    predicted_sd: Floats
    divergence: str  # when it diverged, or nothing

    @classmethod
    def of(cls, found: Track, run: int, problem: Problem, tracked: tuple[str, ...]) -> "Filtered":
        rows = problem.rows[problem.rows < found.predicted.shape[1]]
        divergence = ""
        if (step := int(found.diverged_at[run])) >= 0:
            divergence = f"diverged on {date_of(problem, step)}"
        states = Gaussian(found.states.mean[run, rows], found.states.root[run, rows])
        predictions = found.predicted[run, rows], found.predicted_sd[run, rows]
        has_states = states.mean.shape[1] > len(tracked)
        compartments = problem.calibration.model.compartments if has_states else ()
        return cls(compartments, tracked, states, *predictions, divergence)


def date_of(problem: Problem, step: int) -> str:
    label = problem.series.label(problem.start + step)
    return label if problem.series.calendar else f"day {label}"


def filter_states(settings: Filter, runs: Sequence[Run]) -> list[Filtered]:
    """The filter goes on through the holdout, but its default variances know nothing of it."""
    transform = extended if settings.name == "ekf" else unscented
    results = {}
    for members in alike(runs):
        group = [runs[index] for index in members]
        problem = group[0].problem
        formulas = formulas_of(problem.calibration, settings.track)
        which = [problem.space.names.index(name) for name in settings.track]
        starts = problem.space.to_search(np.array([run.point for run in group]))[:, None, which]
        guesses = all_guesses(settings, problem, settings.track, starts, _NOISES, _DRIFTS)
        observed = measurements([run.problem for run in group], settings.measurement_variance)
        if (count := guesses.noise.shape[1]) > 1:
            trial = NoisyModel(formulas, group, settings, guesses, settings.nonnegative)
            likelihood, _ = log_likelihood(trial, transform, fitted_part(observed, problem, count))
            guesses = guesses.pick(likelihood.reshape(-1, count).argmax(axis=1))
        model = NoisyModel(formulas, group, settings, guesses, settings.nonnegative)
        found = track(model, transform, observed, settings.smooth)
        for place, index in enumerate(members):
            results[index] = Filtered.of(found, place, runs[index].problem, settings.track)
    return [results[index] for index in range(len(runs))]


def all_guesses(
    variances: Variances,
    problem: Problem,
    tracked: Sequence[str],
    starts: Floats,
    noises: Sequence[float],
    drifts: Sequence[float],
) -> Guesses:
    """Each start (runs, starts, tracked) with each size of noise that the config leaves open."""
    compartments = problem.calibration.model.compartments
    stated = variances.process_variance, variances.initial_variance
    if not any(np.isnan(stated_sd(variance, compartments)).all() for variance in stated):
        noises = noises[:1]
    if not np.isnan(stated_sd(variances.process_variance, tracked, plain=False)).any():
        drifts = drifts[:1]
    start, noise, drift = zip(*product(range(starts.shape[1]), noises, drifts), strict=True)
    each_run = len(starts), 1
    starts = starts[:, list(start)]
    doubt = np.full(starts.shape, np.inf)
    return Guesses(np.tile(noise, each_run), np.tile(drift, each_run), starts, doubt)


def fitted_part(observed: Measurements, problem: Problem, copies: int = 1) -> Measurements:
    days = problem.rows[problem.fitted_rows - 1] + 1
    return Measurements(*(part[:, :days].repeat(copies, axis=0) for part in observed))
