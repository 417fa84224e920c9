"""The Kalman estimators' settings, and the figures of several hybrids."""

import numpy as np
import pytest

import epicalib
from epicalib.analyses.states import figures
from epicalib.fitting.kalman.estimators import AugmentedFilter, ParameterFilter
from epicalib.optimizers.streams import Streams

SIMULATE = {"parameters": {"beta": 0.4, "gamma": 0.1}, "days": 25}
SIR = {
    "model": "sir",
    "dataset": {"population": 10_000, "simulate": SIMULATE | {"noise": "poisson"}},
    "observe": {"model": "I", "data": "infected"},
    "initial": {"I": 100},
    "solver": "euler",
}
CHANGES = {
    "starts": 1,
    "passes": 1,
    "measurement_variance": 7.0,
    "process_variance": {"beta": 1e-3},
    "initial_variance": {"beta": 1e-4},
}
estimators = pytest.mark.parametrize("kind", [ParameterFilter, AugmentedFilter])


def path(estimator):
    (found,) = estimator.follow([epicalib.load(SIR).cells[0].problem], [1], [5])
    return found.states.mean[:, -2:]


@estimators
def test_every_setting_changes_the_estimates(kind):
    assert CHANGES.keys() == kind.model_fields.keys() - {"name", "label", "budget", "smooth"}
    usual = path(kind())
    assert [
        key for key in CHANGES if np.array_equal(path(kind(**{key: CHANGES[key]})), usual)
    ] == []


@estimators
def test_one_start_and_one_pass_begin_at_the_first_draw(kind):
    lower, upper = np.array([0.01, 0.01]), np.array([3, 1])
    draw = lower + Streams([5]).uniform(2)[0] * (upper - lower)
    assert path(kind(starts=1, passes=1))[0] == pytest.approx(draw)


def test_a_parameter_on_the_log_scale_has_its_sd_in_its_own_units(tmp_path):
    config = SIR | {"parameters": {"beta": {"bounds": [0.01, 3], "scale": "log"}, "gamma": 0.1}}
    paths = epicalib.run(config | {"optimizer": "kf"}, tmp_path, jobs=1)["parameter_paths"]
    last = paths.iloc[-1]
    assert last["sd"] == pytest.approx((last["upper"] - last["lower"]) / (2 * 1.96), rel=0.01)


@pytest.mark.parametrize(
    ("figure", "dataset"),
    [(figures.states, SIR["dataset"]), (figures.predictions, "boarding_school_flu")],
)
def test_a_figure_shows_every_hybrid(tmp_path, monkeypatch, figure, dataset):
    drawn = {}
    monkeypatch.setattr(figures.Sheet, "chart", lambda *_: None)
    monkeypatch.setattr(
        figures.marks,
        "curve",
        lambda _, rows, column, **style: drawn.update({style["label"]: style}),
    )
    data = "in_bed" if figure is figures.predictions else "infected"
    config = SIR | {"dataset": dataset, "observe": {"model": "I", "data": data}}
    config |= {"optimizer": ["kf", "ekf", {"name": "ga", "budget": 500}], "filter": ["ekf", "ukf"]}
    list(figure(epicalib.run(config, tmp_path, jobs=1)))
    assert list(drawn) == ["kf-ekf", "kf-ukf", "ekf-ekf", "ekf-ukf", "ga-ekf", "ga-ukf"]
    assert len({(style["color"], style["linestyle"]) for style in drawn.values()}) == 6
