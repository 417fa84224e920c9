"""Which loss a config gets that states none. Nothing is fitted here."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.experiment.provenance import manifest_of

NEW = np.array([3, 5, 4, 9, 12, 11, 20, 26, 24, 31, 22, 25, 14, 12, 13, 6, 5, 2, 3, 1], float)
TOTAL = {"observe": {"model": "total(infection)", "data": "y"}}
BOTH = [{"model": "new(infection)", "data": "y"}, {"model": "R", "data": "z"}]
COUNTS, INCREASES = "negative_binomial", "negative_binomial of increases"


def load(y=NEW, dataset=(), columns=(), **keys):
    config = {
        "model": "sir",
        "dataset": {"date": "day", "population": 1000} | dict(dataset),
        "observe": {"model": "new(infection)", "data": "y"},
        "initial": {"I": 3},
    }
    table = pd.DataFrame({"day": range(len(y)), "y": y} | dict(columns))
    return epicalib.load(config | keys, table)


def loss(*arguments, **keys):
    (title,) = {model["loss"] for model in manifest_of(load(*arguments, **keys))["models"]}
    return title


def changed(values, at, value):
    return np.where(np.isin(np.arange(len(values)), at), value, values)


@pytest.mark.parametrize(
    ("model", "data", "y", "expected"),
    [
        ("new(infection)", "y", NEW, COUNTS),
        ("new(infection)", "diff(y)", NEW.cumsum(), COUNTS),
        ("new(infection)", "y", changed(NEW, [4, 9], [[np.nan]])[0], COUNTS),
        ("new(infection)", "y", changed(NEW, 9, -2), COUNTS),
        ("total(infection)", "y", NEW.cumsum(), INCREASES),
        ("total(infection)", "cumsum(y)", NEW, INCREASES),
        ("first(y) + total(infection)", "y", NEW.cumsum(), INCREASES),
        ("I + R", "y", NEW.cumsum(), INCREASES),
        ("I", "y", NEW, "sse"),
        ("I", "y", NEW.cumsum(), "sse"),
        ("new(infection)", "y / 7", NEW, "sse"),
        ("new(infection) - new(recovery)", "diff(y)", NEW, "sse"),
        ("total(infection) - total(recovery)", "y", NEW, "sse"),
    ],
)
def test_only_whole_counts_get_the_negative_binomial(model, data, y, expected):
    assert loss(y, observe={"model": model, "data": data}) == expected


def test_cleaning_does_not_flip_the_choice_but_means_and_rates_do():
    y = changed(changed(NEW, [5, 6], 0), 12, -3)
    cleaning = {"clean": ["redistribute_negatives", "spread_zeros"], "new_counts": ["y"]}
    assert (load(y, cleaning).cells[0].problem.observed % 1).any()
    assert loss(y, cleaning) == COUNTS
    assert loss(["<10", *NEW[1:].astype(int).astype(str)]) == COUNTS
    assert loss(dataset={"clean": [{"rolling_mean": 3}]}) == "sse"
    assert loss(dataset={"columns": {"y": "rate"}}, columns={"rate": NEW}) == "sse"


def test_held_out_rows_have_no_say():
    assert loss(changed(NEW, 18, 2.5), holdout=2) == COUNTS
    assert loss(changed(NEW, 17, 2.5), holdout=2) == "sse"
    halves = {"segmentation": {"at": [10]}, "holdout": 2}
    assert loss(changed(NEW, 9, 2.5), **halves) == COUNTS
    assert loss(changed(NEW, 10, 2.5), **halves) == "sse"


def test_one_choice_serves_all_quantities_groups_and_models():
    experiment = load(observe=BOTH, columns={"z": NEW.cumsum()})
    assert experiment.cells[0].problem.space.names[2:] == ["dispersion[y]", "dispersion[z]"]
    assert loss(observe=BOTH, columns={"z": NEW.cumsum() / 7}) == "sse"
    places = {"day": [*range(20)] * 2, "place": ["a"] * 20 + ["b"] * 20}
    assert loss(np.r_[NEW, 0 * NEW], {"group": "place"}, places) == COUNTS
    assert loss(np.r_[NEW, NEW / 7], {"group": "place"}, places) == "sse"
    beds = {"name": "sir", "label": "beds", "observe": {"model": "I", "data": "y"}}
    assert loss(model=["sir", beds]) == "sse"


@pytest.mark.parametrize(
    "keys",
    [
        {"observe": {"model": "new(infection)", "data": "y", "weight": 2}},
        {"parameters": {"beta": {"bounds": [0, 1], "vary": {"every": 7, "penalty": 10}}}},
        {"optimizer": ["auto", "kf"]},
        {"optimizer": ["auto", "logistic"], **TOTAL},
        {"filter": "ekf"},
        {"compare": {"metric": "mse"}},
        {"published": {"source": "a paper", "optimizers": ["auto"], "figures": {}}},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_what_rests_on_least_squares_keeps_them(keys):
    (model,) = manifest_of(load(NEW.cumsum(), **keys))["models"]
    assert model["loss"] == "sse"
    assert model["why_loss"].endswith("rests on least squares")


def test_too_few_counts_for_a_dispersion_keep_sse():
    assert (loss(NEW[:3]), loss(NEW[:4])) == ("sse", COUNTS)


def test_a_fixed_model_is_still_only_scored():
    assert loss(parameters={"beta": 0.4, "gamma": 0.2}) == "sse"


def test_what_is_stated_is_obeyed_and_a_drift_keeps_its_noise():
    assert load(loss="sse").cells[0].problem.calibration.loss_title == "sse"
    stated = load(NEW.cumsum(), loss="negative_binomial", **TOTAL).cells[0].problem
    assert stated.scored[:, 0].tolist() == NEW.cumsum().tolist()
    assert load(forecast=True).cells[0].problem.calibration.noises[0].has_heavy_tails


def test_what_needs_a_likelihood_now_has_one():
    assert loss(uncertainty="mcmc") == loss(solver="binomial") == COUNTS


@pytest.mark.parametrize(
    ("noise", "model", "expected"),
    [
        ("poisson", "new(infection)", COUNTS),
        ("poisson", "total(infection)", "sse"),
        ({"kind": "gaussian", "level": 2}, "new(infection)", "sse"),
    ],
)
def test_simulated_data_get_the_loss_of_their_noise(noise, model, expected):
    simulate = {"parameters": {"beta": 0.4, "gamma": 0.2}, "days": 30, "noise": noise}
    config = {"model": "sir", "dataset": {"population": 1e4, "simulate": simulate}}
    config |= {"observe": {"model": model, "data": "y"}, "initial": {"I": 30}}
    assert epicalib.load(config).cells[0].problem.calibration.loss_title == expected


@pytest.mark.parametrize(
    ("model", "keys", "is_scored"),
    [
        ("total(infection)", {}, False),
        ("first(y) + share * total(infection)", {"parameters": {"share": [0, 1]}}, False),
        ("earlier + total(infection)", {"parameters": {"earlier": [0, 99]}}, True),
        ("I + R", {}, False),
        ("I + R", {"initial": {"I": "I0"}, "parameters": {"I0": [1, 9]}}, True),
        ("total(infection)", {"begins": -3}, True),
    ],
)
def test_a_first_total_is_a_count_only_where_an_estimate_moves_it(model, keys, is_scored):
    problem = load(NEW.cumsum(), observe={"model": model, "data": "y"}, **keys).cells[0].problem
    np.testing.assert_array_equal(problem.scored[:, 0], [3 if is_scored else np.nan, *NEW[1:]])
