"""Intervals where the noise is not as the loss assumes, against the estimates' true spread."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import epicalib
from benchmarks.coverage import POPULATION, coverage, true_cases

METHODS = ["profile", {"method": "bootstrap", "samples": 400}, {"method": "mcmc", "samples": 1000}]


def run(tmp_path, y, **keys):
    config = {
        "model": "sir",
        "dataset": {"population": POPULATION},
        "observe": {"model": "new(infection)", "data": "y"},
        "initial": {"I": 10},
        "parameters": {"gamma": 0.16},
        "loss": "poisson",
    }
    experiment = epicalib.load(config | keys, pd.DataFrame({"day": range(len(y)), "y": y}))
    return epicalib.run(experiment, tmp_path, jobs=1, fresh=True)


def streaky(seed):
    errors = lfilter([0.1], [1, -0.7], np.random.default_rng(seed).standard_normal(100))[-60:]
    return (true_cases() * np.exp(errors)).round()


def width(rt, row=10):
    return np.array([rt["upper"] - rt["lower"], rt["growth_upper"] - rt["growth_lower"]])[:, row]


@pytest.mark.parametrize("uncertainty", METHODS, ids=["profile", "bootstrap", "mcmc"])
def test_every_method_gives_rt_the_plain_fits_widened_interval(tmp_path, uncertainty):
    plain, asked = (run(tmp_path, streaky(0), uncertainty=each) for each in (None, uncertainty))
    np.testing.assert_allclose(width(asked["rt"]), width(plain["rt"]), rtol=0.15)
    assert {"autocorrelated", "overdispersed"} <= {*asked.findings["kind"]}
    r0 = asked["intervals"].set_index("parameter").loc["r0"]
    assert r0["upper"] - r0["lower"] == pytest.approx(width(plain["rt"], 0)[0], rel=0.15)


def test_rt_and_growth_take_one_level(tmp_path):
    wide, half = (run(tmp_path, streaky(0), uncertainty={"level": p})["rt"] for p in (0.95, 0.5))
    np.testing.assert_allclose(width(half) / width(wide), 0.6745 / 1.96, rtol=0.15)


def test_new_observations_scatter_as_the_data_do(tmp_path):
    mean = true_cases()
    y = np.random.default_rng(0).negative_binomial(10, 10 / (10 + mean))
    bands = run(tmp_path, y, uncertainty="profile")["bands"]
    assert pd.Series(y).between(bands["predicted_lower"], bands["predicted_upper"]).mean() > 0.88


def test_noise_that_is_as_assumed_widens_nothing(tmp_path):
    found = run(tmp_path, np.random.default_rng(0).poisson(true_cases()), uncertainty="profile")
    assert not len(found.findings)


@pytest.mark.parametrize("study", ["overdispersed", "cumulative"])
def test_an_unsuitable_loss_still_holds_the_truth(study):
    shares = coverage(study, {"method": "profile"}, 16)
    assert min(shares[name] for name in ("beta", "gamma", "r0")) >= 0.75
