"""A filter of the `filter` axis applied to fitted runs."""

from collections.abc import Sequence

import numpy as np

from epicalib.analyses.states.settings import Filter
from epicalib.filters import extended, log_likelihood, track
from epicalib.filters.transforms import unscented
from epicalib.fitting.kalman.filtered import Filtered, all_guesses, fitted_part
from epicalib.solving.state_space.dynamics import Run, alike
from epicalib.solving.state_space.formulas import formulas_of
from epicalib.solving.state_space.measurements import measurements
from epicalib.solving.state_space.system import NoisyModel

_NOISES = (0.03, 0.1, 0.3, 1.0, 3.0)  # never less, as the fitted parameters are not exact
_DRIFTS = (0.0003, 0.001, 0.003, 0.01, 0.03)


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
