"""Rt, the growth rate and their intervals, against closed forms and simulation."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import epicalib
from benchmarks.rt import DELAY_MEAN, DELAY_SD, GAMMA, POPULATION, SIGMA, epidemic
from tests.analyses.forecast.support import SIR, frame, outbreak, run
from tests.support import FLU


def test_growth_is_the_leading_eigenvalue(tmp_path):
    parameters = {"beta": 2.0, "sigma": 0.5, "gamma": 0.4}
    rt = epicalib.run(FLU | {"model": "seir", "parameters": parameters}, tmp_path, jobs=1)["rt"]
    r = rt["growth_rate"]
    np.testing.assert_allclose((1 + r / 0.5) * (1 + r / 0.4), rt["rt"])
    assert rt[["lower", "upper"]].isna().all(axis=None)


def test_an_ordinary_fits_intervals_cover_its_rt(tmp_path):
    rng, days = np.random.default_rng(0), 7 * np.arange(9)
    s = outbreak(days)[0]
    towns = [
        frame(days[1:], town=town, cases=-np.diff(s) * rng.lognormal(0, 0.2, 8))
        for town in range(60)
    ]
    config = SIR | {"dataset": SIR["dataset"] | {"group": "town"}, "optimizer": "lm"}
    rt = epicalib.run(
        epicalib.load(config | {"forecast": False}, pd.concat(towns)), tmp_path, jobs=1
    )["rt"]
    last, truth = rt.drop_duplicates("group", keep="last"), 1.5 * s[-1] / 1e6
    assert ((last["lower"] < truth) & (truth < last["upper"])).mean() >= 0.88
    assert (last["upper"] - last["lower"]).median() < 8 * last["rt"].std()


def test_the_interval_is_as_wide_as_autocorrelated_errors_make_the_estimate(tmp_path):
    rng, days = np.random.default_rng(0), np.arange(150)
    errors = lfilter([0.05], [1, -0.7], rng.standard_normal((80, 200)))[:, -len(days) :]
    ill = 1000 * np.exp(0.02 * days + errors)
    data = pd.concat(frame(days, town=at, y=own) for at, own in enumerate(ill))
    config = {
        "model": "sir",
        "dataset": {"group": "town", "population": 1e12},
        "observe": {"model": "I", "data": "y"},
        "initial": {"I": "I0"},
        "parameters": {"beta": [0.01, 1], "gamma": 0.1, "I0": [100, 5000]},
        "loss": "log_mse",
        "optimizer": "lm",
    }
    rt = epicalib.run(epicalib.load(config, data), tmp_path, jobs=1)["rt"].drop_duplicates("group")
    stated = (rt["upper"] - rt["lower"]).mean() / (2 * 1.96)
    assert stated == pytest.approx(rt["rt"].std(), rel=0.25)


def test_a_rate_on_its_bound_gives_no_interval(tmp_path):
    rt = epicalib.run(FLU | {"parameters": {"beta": [0.1, 1.2]}}, tmp_path, jobs=1)["rt"]
    assert rt["rt"].notna().all()
    assert rt["lower"].isna().all()


def test_a_forecasts_rt_sees_through_delays_and_weekdays(tmp_path):
    rng = np.random.default_rng(0)
    cases, truth = zip(*(epidemic(rng, "wave") for _ in range(6)), strict=True)
    data = pd.concat(frame(np.arange(98), town=at, cases=own) for at, own in enumerate(cases))
    delay = {"mean": DELAY_MEAN, "sd": DELAY_SD}
    rt = run(
        tmp_path,
        data,
        model="seir",
        dataset={"group": "town", "population": POPULATION, "new_counts": "cases"},
        observe={"model": "new(onset)", "data": "cases", "delay": delay, "weekday": True},
        initial={"E": "I0", "I": "I0"},
        parameters=SIR["parameters"] | {"sigma": SIGMA, "gamma": GAMMA},
        optimizer="lm",
        forecast={"horizon": 2, "members": "model"},
    )["rt"]
    middle, lower, upper = (rt[c].to_numpy().reshape(6, 98) for c in ("rt", "lower", "upper"))
    assert np.abs(middle - truth)[:, 14:-7].mean() == pytest.approx(0, abs=0.05)
    assert ((lower < truth) & (truth < upper))[:, 14:].mean() > 0.88
    assert (np.log(upper / lower)[:, -1] > 1.5 * np.log(upper / lower)[:, -21]).all()
