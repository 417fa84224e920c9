"""What is averted is not quoted from curves that nothing ties to the data."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.posterior import draws
from tests.support import reference, sir

DAYS = np.arange(40)
GROWTH = {
    "model": {
        "compartments": ["I"],
        "infected": ["I"],
        "flows": {
            "infection": {"to": "I", "rate": "beta * I"},
            "recovery": {"from": "I", "rate": "0.2 * I"},
        },
    },
    "observe": {"model": "new(infection)", "data": "cases", "noise": "poisson"},
    "initial": {"I": 2000},
    "parameters": {"beta": [0.1, 1]},
}


@pytest.mark.parametrize(("until", "withheld"), [(60, ""), (200, "no_population")])
def test_without_a_population_growth_is_followed_only_near_the_data(tmp_path, until, withheld):
    cases = np.random.default_rng(0).poisson(10_000 * np.diff(np.exp(0.05 * np.arange(41))))
    changes = {"less": {"from": 41, "multiply": {"beta": 0.5}}}
    config = GROWTH | {"scenarios": {"until": until, "changes": changes}}
    experiment = epicalib.load(config, pd.DataFrame({"day": DAYS, "cases": cases}))
    answers = epicalib.run(experiment, tmp_path, jobs=1).answers
    assert answers.query("question == 'averted'")["withheld"].item() == withheld


def test_widened_draws_whose_typical_curve_misses_the_data_are_not_used(tmp_path, monkeypatch):
    wave = np.diff(reference(sir(0.5, 0.2, 1e6), [1e6 - 2000, 2000, 0, 0], np.arange(41.0))[3])
    cases = (0.02 * wave * np.exp(0.3 * np.sin(DAYS / 2))).round()
    config = {
        "model": "sir",
        "dataset": {"population": 1e6},
        "observe": {"model": "rho * new(infection)", "data": "cases", "noise": "poisson"},
        "initial": {"I": 2000},
        "parameters": {"beta": 0.5, "gamma": 0.2, "rho": [0.001, 1]},
        "scenarios": {"changes": {"less": {"from": 9, "multiply": {"beta": 0.5}}}},
    }
    experiment = epicalib.load(config, pd.DataFrame({"day": DAYS, "cases": cases}))
    found = []
    for factor in 1, 3:
        monkeypatch.setattr(draws, "thinned", lambda x, count, by=factor: x[:count] * by**0.5)
        answers = epicalib.run(experiment, tmp_path, jobs=1, fresh=True).answers
        found.append(answers.query("question == 'averted'").iloc[0])
    assert found[0]["lower"] < found[0]["estimate"] and np.isnan(found[1]["lower"])
    assert found[1]["estimate"] == pytest.approx(found[0]["estimate"], rel=0.1)
