"""The sensitivity check that every fit gets."""

import re

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.fitting.fit import fit
from epicalib.optimizers import Auto


def warnings_of(config, data=None):
    """For each problem."""
    problems = list(dict.fromkeys(cell.problem for cell in epicalib.load(config, data).cells))
    return [
        [*map(str, each.findings)] for each in fit(Auto(), problems, [1] * len(problems), 100_000)
    ]


def named(warnings, pattern):
    matches = filter(None, (re.match(pattern, text) for text in warnings))
    return {name for match in matches for name in match[1].split(", ")}


def loose(warnings):
    return named(warnings, r"the data do not pin down (.*) \(")


def trading(warnings):
    return named(warnings, r"(.*) trade off")


def line(y, **parameters):
    """k1 * k2 * t + c, whose errors are those of a regression."""
    config = {
        "model": {"compartments": ["X"], "equations": {"X": "0"}},
        "dataset": {"date": "day"},
        "observe": {"model": "k1 * k2 * t + c", "data": "y"},
        "initial": {"X": 0},
        "parameters": {"k1": 1, "k2": 1, "c": 0} | parameters,
        "solver": "euler",
    }
    return warnings_of(config, pd.DataFrame({"day": range(len(y)), "y": y}))[0]


def test_the_boarding_school_is_not_flagged():
    assert warnings_of("boarding_school_flu") == [[]]


@pytest.mark.parametrize("noise", [0, 1])
def test_a_product_is_flagged_even_on_exact_data(noise):
    y = 20 + 2 * np.arange(30) + np.random.default_rng(0).normal(0, noise, 30)
    found = line(y, k1=[0.1, 5], k2=[0.1, 5], c=[0, 100])
    assert loose(found) == trading(found) == {"k1", "k2"}
    assert not any("; " in text for text in found)


def test_exact_data_alone_flag_nothing():
    assert line(20 + 2.0 * np.arange(30), k1=[0.1, 5], c=[0, 100]) == []


@pytest.mark.parametrize(("relative_error", "flagged"), [(0.45, False), (0.55, True)])
def test_the_limit_is_a_standard_error_of_half_the_estimate(relative_error, flagged):
    noise = np.tile([1, -1], 13)  # their mean has a standard error of 1 / 5
    assert bool(loose(line(0.2 / relative_error + noise, k1=0, c=[0, 100]))) == flagged


@pytest.mark.parametrize(("noise", "flagged"), [(0.01, False), (10, True)])
def test_an_estimate_on_a_bound_of_zero_is_judged_by_its_range(noise, flagged):
    found = line(noise * (np.tile([1, -1], 13) - 0.1), k1=0, c=[0, 10])
    assert "c sits on its lower bound of 0" in found
    assert bool(loose(found)) == flagged


def test_knots_without_signal_are_counted_in_one_warning():
    y = np.repeat([50, 0.1], [120, 80]) + np.tile([1, -1], 100)
    found = line(y, k1=0, c={"bounds": [0, 100], "vary": {"every": 2}})
    assert loose(found) == {"40 of the 100 values of c"}


@pytest.mark.parametrize(("alpha", "flagged"), [([0, 0.1], True), (0.01, False)])
def test_the_delay_model_is_flagged_once_alpha_is_free(alpha, flagged):
    truth = {"alpha": 0.01, "beta": 0.18, "gamma": 0.03, "tau1": 3, "tau2": 8}
    noise = {"kind": "relative_gaussian", "level": 0.1}
    simulate = {"parameters": truth, "days": 200, "noise": noise, "replicates": 3}
    config = {
        "model": "delayed_sir",
        "dataset": {"population": 1, "simulate": simulate},
        "observe": {"model": "I", "data": "infected"},
        "initial": {"I": 0.001},
        "parameters": {"alpha": alpha},
        "loss": "rmse",
    }
    for found in warnings_of(config):
        assert {"alpha", "gamma"} <= loose(found) & trading(found) if flagged else found == []


@pytest.mark.parametrize(
    ("config", "expected"), [("kalman_seir", {"rho"}), ("kalman_sveir", {"gamma", "phi"})]
)
def test_what_the_kalman_study_cannot_recover_is_flagged(config, expected):
    assert loose(warnings_of(config)[0]) == expected
