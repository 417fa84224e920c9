"""Seasons that end abruptly, with years of few cases after the first."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from benchmarks.waves import simulated
from epicalib.fitting import sequential
from epicalib.fitting.fit import fit
from epicalib.solving.batch import solve

DAYS = np.arange(0, 2100, 7)
PEAKS = {55: 25_000, 1080: 50_000, 1490: 30_000, 1860: 45_000}
CASES = 10 + sum(
    top * np.exp(-0.5 * ((DAYS - day) / np.where(day > DAYS, 25, 8)) ** 2)
    for day, top in PEAKS.items()
)


def fitted(folder, **more):
    vary = {"every": 63, "shape": "linear", "penalty": 8e6}
    config = {
        "model": "sir",
        "dataset": {"population": 8e7, "new_counts": "cases"},
        "observe": {"model": "new(infection)", "data": "cases"},
        "initial": {"I": "I0"},
        "parameters": {
            "beta": {"bounds": [0.01, 3], "scale": "log", "vary": vary},
            "gamma": 0.1,
            "I0": {"bounds": [0.01, 2e6], "scale": "log"},
        },
    }
    frame = pd.DataFrame({"day": DAYS, "cases": np.random.default_rng(0).poisson(CASES)})
    return epicalib.run(epicalib.load(config | more, frame), folder, jobs=1).runs.iloc[0]


def test_every_season_is_fitted(tmp_path, monkeypatch):
    assert fitted(tmp_path / "with")["r2"] > 0.9
    monkeypatch.setattr(sequential, "missed", lambda objective, batch: np.array([False]))
    assert fitted(tmp_path / "without")["r2"] < 0.5


def test_a_pass_that_ends_worse_than_one_of_its_stages_goes_on_from_that():
    cell, truth = simulated(np.random.default_rng(8), "negative_binomial")
    (found,) = fit(cell.estimator, [cell.problem], [8], cell.budget)
    assert found.loss <= solve(cell.problem, truth, 4).loss[0]


@pytest.mark.parametrize("budget", [300, 5000])
def test_it_keeps_to_the_budget(tmp_path, budget):
    run = fitted(tmp_path, budget=budget)
    assert (run["status"], run["evaluations"] <= budget) == ("ok", True)
