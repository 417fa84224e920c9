"""The logistic baseline, on curves whose parameters are known."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from benchmarks.default_optimizer import study
from epicalib.fitting.fit import fit

TRUTH = {"rise": (5e4, 0.08, 70), "fall": (300, -1.5, 33.3)}


def cell_of(days=120):
    time = np.arange(days)
    curves = {name: k / (1 + np.exp(-r * (time - mid))) for name, (k, r, mid) in TRUTH.items()}
    config = {
        "model": "sir",
        "dataset": {"population": 1e6, "date": "day"},
        "observe": [{"model": "R", "data": "rise"}, {"model": "I", "data": "fall"}],
        "initial": {"I": 1},
        "optimizer": "logistic",
    }
    return epicalib.load(config, pd.DataFrame({"day": time} | curves)).cells[0]


def test_it_recovers_a_slow_rise_and_a_steep_fall_in_every_run():
    cell = cell_of()
    one, other = fit(cell.estimator, [cell.problem] * 2, [1, 2], cell.budget)
    assert one.estimates == pytest.approx(np.ravel(list(TRUTH.values())), rel=1e-6)
    assert np.array_equal(one.estimates, other.estimates) and not one.findings


@pytest.mark.parametrize("days", [2, 120])
@pytest.mark.parametrize("budget", [1, 79, 80, 500])
def test_it_keeps_its_budget(budget, days):
    cell = cell_of(days)
    (run,) = fit(cell.estimator, [cell.problem], [1], budget)
    assert run.status == "ok" and run.history.evaluations[-1] == run.evaluations <= budget


def test_no_bound_holds_it_back_in_pakistan():
    cells = epicalib.load(study("pakistan_de_variants", optimizer="logistic")).cells
    fits = [fit(cell.estimator, [cell.problem], [0], 25_050)[0] for cell in cells]
    assert not any("bound" in each.text for run in fits for each in run.findings)
    for other in fit(cells[3].estimator, [cells[3].problem] * 2, [98, 99], 25_050):
        assert np.array_equal(other.estimates, fits[3].estimates)
