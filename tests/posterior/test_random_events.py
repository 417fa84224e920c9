"""A small outbreak's intervals, against closed forms and against Gillespie's algorithm."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from benchmarks.random_events import STUDIES, intervals
from epicalib.posterior.linear_noise import LinearNoise
from epicalib.report.answer import sentences
from epicalib.report.sections.cautions import all_warnings
from epicalib.solving.batch import solve
from tests.support import FLU, problem_of, reference, sir

DAYS = np.arange(13)
EQUATIONS = {
    "compartments": ["S", "I", "R"],
    "infected": ["I"],
    "equations": {"S": "-beta * S * I / N", "I": "beta * S * I / N - gamma * I", "R": "gamma * I"},
}


def spread(observe, beta, model="sir", start=20):
    """The standard deviation of the observed curve on each day, among very many people."""
    config = {
        "model": model,
        "dataset": {"population": 1e9},
        "observe": {"data": "y"} | observe,
        "initial": {"I": start},
        "parameters": {"beta": [0, 1], "gamma": 0.2},
        "loss": "sse",
    }
    problem, point = problem_of(config, day=DAYS, y=DAYS + 20), np.array([[beta]])
    parts = LinearNoise(problem, point, solve(problem, point, 8).states[0]).deviations()
    return np.vstack([*parts])[:, 0, problem.rows].std(axis=0)


@pytest.mark.parametrize("model", ["sir", EQUATIONS], ids=["flows", "equations"])
def test_early_growth_has_the_variance_of_births_and_deaths(model):
    growth = np.exp(0.3 * DAYS)
    exact = np.sqrt(20 * 0.7 / 0.3 * growth * (growth - 1))
    np.testing.assert_allclose(spread({"model": "I"}, 0.5, model), exact, rtol=0.1)


def test_counted_recoveries_are_binomial():
    share = 1 - np.exp(-0.2 * DAYS)
    for counted, p in ("total", share), ("new", np.diff(share, append=1 - np.exp(-0.2 * 13))):
        found = spread({"model": f"0.5 * {counted}(recovery)"}, 0)
        np.testing.assert_allclose(found, 0.5 * np.sqrt(20 * p * (1 - p)), rtol=0.12)


def test_a_start_that_is_read_from_the_data_is_a_poisson_count():
    found = spread({"model": "I"}, 0, start="first(y)")
    np.testing.assert_allclose(found, np.sqrt(20 * np.exp(-0.2 * DAYS)), rtol=0.12)


def test_delays_show_the_same_events_later():
    late = spread({"model": "total(infection)", "delay": {"mean": 3, "sd": 0.1}}, 0.5)
    np.testing.assert_allclose(late[4:], spread({"model": "total(infection)"}, 0.5)[1:-3], 0.02)
    np.testing.assert_allclose(
        spread({"model": "lag(I, 3)"}, 0.5)[3:], spread({"model": "I"}, 0.5)[:-3], 1e-4
    )


def test_a_lag_in_a_rate_passes_errors_on():
    """With a lag of 6 days, the first 6 hold only immigration and death."""
    flows = {
        "infection": {"from": "S", "to": "I", "rate": "beta * S * lag(I, 6) / N"},
        "recovery": {"from": "I", "to": "R", "rate": "gamma * I"},
    }
    lagged = {"compartments": ["S", "I", "R"], "infected": ["I"], "flows": flows}
    left, found = np.exp(-0.2 * DAYS), spread({"model": "I"}, 1.0, lagged)
    alone = np.sqrt(20 * left * (1 - left) + 100 * (1 - left))
    np.testing.assert_allclose(found[:7], alone[:7], rtol=0.1)
    assert found[-1] > 1.5 * alone[-1]


def test_intervals_hold_the_truth_of_stochastic_outbreaks():
    rows = intervals(STUDIES[1], 12)
    assert rows.groupby("parameter")["holds"].sum().min() >= 9
    assert (rows["upper"] - rows["lower"])[rows["parameter"] == "r0"].median() < 2


@pytest.mark.parametrize("method", ["profile", {"method": "bootstrap", "samples": 200}, "mcmc"])
def test_every_method_widens_the_boarding_schools_r0_and_states_it(tmp_path, method):
    config = FLU | {"loss": "negative_binomial", "uncertainty": method}
    plain, wide = (
        epicalib.run(config | {"solver": solver}, tmp_path, jobs=1, fresh=True)
        for solver in ({"demographic_noise": False}, {})
    )
    (narrow,), (r0,) = (
        [*each.answers.query("question == 'r0'").itertuples()] for each in (plain, wide)
    )
    assert 1.7 < r0.lower < narrow.lower - 0.3 and narrow.upper + 0.5 < r0.upper < 6
    rt = wide["rt"].iloc[0]
    assert (rt["lower"], rt["upper"]) == pytest.approx((r0.lower, r0.upper), rel=0.15)
    assert "chance shapes" in " ".join(sentences(wide))
    assert not any("chance shapes" in text or "as exact" in text for text in all_warnings(wide))


@pytest.mark.parametrize(
    ("people", "scale", "is_small"), [(120, 1, True), (12_000, 1, False), (1, 120, False)]
)
def test_only_few_and_whole_people_count_as_small(tmp_path, people, scale, is_small):
    start = people / 120
    ill = reference(sir(0.5, 0.25, people), [people - start, start, 0, 0], np.arange(50))[1]
    config = {
        "model": "sir",
        "dataset": {"population": people},
        "observe": {"model": f"{scale} * I", "data": "ill"},
        "initial": {"I": start},
        "loss": "sse",
    }
    frame = pd.DataFrame({"day": range(50), "ill": (scale * ill).round()})
    found = epicalib.run(epicalib.load(config, frame), tmp_path, jobs=1).findings
    assert ("small_outbreak" in {*found["kind"]}) == is_small


def test_data_that_were_simulated_without_random_events_get_none(tmp_path):
    simulate = {"parameters": {"beta": 0.5, "gamma": 0.2}, "days": 40, "noise": "poisson"}
    config = FLU | {"dataset": {"population": 500, "simulate": simulate}, "initial": {"I": 3}}
    for solver, is_widened in ({}, False), ({"demographic_noise": True}, True):
        results = epicalib.run(
            config | {"loss": "poisson", "solver": solver}, tmp_path, jobs=1, fresh=True
        )
        assert ("small_outbreak" in {*results.findings["kind"]}) == is_widened
