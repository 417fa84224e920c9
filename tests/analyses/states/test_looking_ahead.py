"""No prediction knows what it predicts."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.analyses.states.method import filter_states
from epicalib.solving.state_space import measurements
from epicalib.solving.state_space.dynamics import Run

SIR = {
    "model": "sir",
    "dataset": {"population": 100_000},
    "observe": {"model": "I", "data": "y"},
    "initial": {"I": 20},
    "solver": "euler",
}
DAYS = np.arange(50)
CURVE = 20 + 9000 * np.exp(-(((DAYS - 38) / 11) ** 2))
NOISE = np.random.default_rng(2).standard_normal(50)
GROWING, CONSTANT = CURVE * (1 + 0.1 * NOISE), CURVE + 100 + 30 * NOISE


def load(y, **keys):
    return epicalib.load(SIR | keys, pd.DataFrame({"date": DAYS, "y": y}))


def predictions(y, settings, holdout=0):
    experiment = load(y, filter=settings, holdout=holdout)
    run = Run(experiment.cells[0].problem, 1, np.array([0.3, 0.1]))
    (found,) = filter_states(experiment.settings.filter[0], [run])
    return np.hstack([found.predicted, found.predicted_sd])


def times_ten(y, day):
    return np.where(day == DAYS, 10 * y, y)


@pytest.mark.parametrize("day", [40, 44, 49])
@pytest.mark.parametrize("y", [GROWING, CONSTANT], ids=["growing", "constant"])
@pytest.mark.parametrize("settings", ["ekf", {"name": "ukf", "smooth": True, "track": "beta"}])
def test_a_held_out_value_changes_only_later_predictions(settings, y, day):
    before, after = (predictions(each, settings, 10) for each in (y, times_ten(y, day)))
    assert (before == after).all(axis=1).tolist() == (day >= DAYS).tolist()


@pytest.mark.parametrize("day", [0, 1, 20])
def test_so_does_a_fitted_one_once_the_variances_are_given(day):
    variances = {"measurement_variance": 900, "process_variance": 25, "initial_variance": 4}
    settings = {"name": "ekf", **variances}
    before, after = (predictions(y, settings) for y in (GROWING, times_ten(GROWING, day)))
    assert np.array_equal(before[: day + 1], after[: day + 1])
    assert before[day + 1, 0] != after[day + 1, 0]


@pytest.mark.parametrize("day", [1, 2, 20])
def test_a_fitted_value_reaches_its_own_noise_only_through_the_common_scale(day):
    changed = np.where(day == DAYS, 1.05 * GROWING, GROWING)
    ratio = np.divide(*(measurements.noise_sd(DAYS, y, 50)[0] for y in (changed, GROWING)))
    assert ratio[1 : day + 1] == pytest.approx(ratio[-1], rel=1e-12)
    assert ratio[day + 1] > 1.001 * ratio[-1]


@pytest.mark.parametrize("name", ["kf", "ekf"])
def test_an_estimator_knows_nothing_of_the_holdout(tmp_path, name):
    keys = {"optimizer": {"name": name, "passes": 2}, "filter": "ekf", "holdout": 10}
    before, after = (
        epicalib.run(load(y, **keys), tmp_path, jobs=1, fresh=True)["filter_predictions"]
        for y in (GROWING, times_ten(GROWING, 49))
    )
    assert before[["predicted", "sd"]].equals(after[["predicted", "sd"]])


@pytest.mark.parametrize("zero", [39, 45])
def test_cleaning_carries_no_held_out_count_back_to_a_prediction(tmp_path, zero):
    def predicted(report):
        counts = np.select([zero == DAYS, zero + 1 == DAYS], [0, report], GROWING / 10)
        dataset = {"population": 100_000, "clean": ["spread_zeros"]}
        experiment = load(counts.cumsum(), dataset=dataset, filter="ekf", holdout=10)
        return epicalib.run(experiment, tmp_path, jobs=1, fresh=True)["filter_predictions"]

    is_same = predicted(500)["predicted"].fillna(0) == predicted(900)["predicted"].fillna(0)
    assert is_same.tolist() == (zero + 1 >= DAYS).tolist()[-len(is_same) :]
