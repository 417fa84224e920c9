"""Fits of configs that state no loss, on counts from an outbreak that SciPy solves."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import nbinom

import epicalib
from epicalib.solving.batch import Batch, solve
from tests.support import reference, sir

N, R0, GAMMA, REPORTED, DAYS = 1e6, 1.8, 0.2, 0.3, 150
NEW = {"model": "reported * new(infection)", "data": "new"}
TOTAL = {"model": "first(total) + reported * total(infection)", "data": "total"}
FORMS = pytest.mark.parametrize("observe", [NEW, TOTAL], ids=["new", "total"])


def reported(r0=R0, begin=-1):
    """The model's running total on days -1 to 149."""
    days = np.arange(begin, DAYS)
    total = reference(sir(r0 * GAMMA, GAMMA, N), [N - 20, 20, 0, 0], days, begin)[3]
    return REPORTED * np.pad(total, (begin + 1, 0))


def scattered(means, seed=0):
    return nbinom.rvs(10, 10 / (10 + means), random_state=seed).astype(float)


def table(new):
    return pd.DataFrame({"day": range(len(new)), "new": new, "total": 500 + new.cumsum()})


def load(observe, data, dataset=(), **keys):
    parameters = {"beta": [0.05, 2], "gamma": GAMMA, "reported": [0.01, 1]}
    config = {
        "name": "wave",
        "model": "sir",
        "dataset": {"date": "day", "population": N} | dict(dataset),
        "observe": observe,
        "initial": {"I": "I0"},
        "parameters": parameters | {"I0": {"bounds": [0.1, 1e4], "scale": "log"}},
    }
    return epicalib.load(config | keys, data)


@pytest.fixture
def run(tmp_path):
    return lambda *given, **keys: epicalib.run(load(*given, **keys), tmp_path, jobs=1)


def r0_of(results):
    (row,) = results.answers.query("question == 'r0'").itertuples()
    assert not row.withheld
    return row


def kinds(results):
    return set(results.files["findings"]["kind"]) - {"exact_start"}


@FORMS
@pytest.mark.parametrize("method", ["profile", "bootstrap", "mcmc"])
def test_r0_is_recovered_with_a_narrow_interval_and_no_warning(run, observe, method):
    data = table(scattered(np.diff(reported())))
    results = run(observe, data, uncertainty=method)
    r0 = r0_of(results)
    assert R0 - 0.03 < r0.lower < R0 < r0.upper < R0 + 0.03
    assert r0.upper - r0.lower > 0.01
    assert 7 < results.runs["param_dispersion"].item() < 15
    assert not kinds(results)
    bands, seen = results.files["bands"], data[observe["data"]]
    assert seen.between(bands["predicted_lower"], bands["predicted_upper"]).mean() > 0.85


@FORMS
@pytest.mark.parametrize(("noise", "method"), [(None, None), (None, "mcmc"), (1, "bootstrap")])
def test_counts_that_are_as_good_as_poisson_get_no_warning(run, observe, noise, method):
    means = np.diff(reported())
    counts = np.random.default_rng(3).poisson(means) if noise else means.round()
    results = run(observe, table(counts), uncertainty=method)
    assert results.runs["param_dispersion"].item() > 3000
    assert r0_of(results).estimate == pytest.approx(R0, abs=0.005)
    assert not kinds(results)


@FORMS
def test_counts_where_the_model_expects_none_do_not_wreck_the_fit(run, observe):
    counts = scattered(np.diff(reported(begin=15)))
    counts[:15] = np.resize([0, 30, 40, 30, 2], 15)
    results = run(observe, table(counts), onset=15, uncertainty="profile")
    r0 = r0_of(results)
    assert R0 - 0.03 < r0.lower < R0 < r0.upper < R0 + 0.03
    assert results.runs["param_dispersion"].item() > 6


def test_a_total_and_its_new_counts_are_widened_alike_for_correlated_noise(run):
    data = table(scattered(np.diff(reported()) * np.exp(0.4 * np.sin(np.arange(DAYS)))))
    new = r0_of(run(NEW, data, uncertainty="profile"))
    total = r0_of(run(TOTAL, data, uncertainty="profile", name="total"))
    assert total.upper - total.lower == pytest.approx(new.upper - new.lower, rel=0.1)
    assert new.upper - new.lower > 0.06


def irregular():
    """Rows on uneven days, with a missing total, and one that a correction lowers."""
    data = table(scattered(np.diff(reported()))).iloc[np.r_[0:40, 40:DAYS:3]].copy()
    data.loc[20, "total"], data.loc[30, "total"] = np.nan, data["total"][29] - 1
    return data


def test_the_loss_is_the_negative_binomial_of_the_increases():
    data = irregular()
    problem = load(TOTAL, data, holdout=5).cells[0].problem
    fitted = data.dropna()[:-5]
    curve = reference(sir(0.36, GAMMA, N), [N - 23, 23, 0, 0], fitted["day"].to_numpy())[3]
    means, counts = REPORTED * np.diff(curve), np.diff(fitted["total"])
    expected = -nbinom.logpmf(counts, 4, 4 / (4 + means))[counts >= 0].sum()
    point = {"beta": 0.36, "reported": REPORTED, "I0": 23, "dispersion": 4}
    natural = np.array([[point[name] for name in problem.space.names]])
    assert solve(problem, natural, 4).loss[0] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("strata", [None, "groups"])
def test_the_gradient_is_that_of_the_loss_with_strays_too(strata):
    data = irregular().assign(place="a")
    other = data.assign(place="b", total=2 * data["total"].where(data["day"] != 9))
    data = pd.concat([data, other])
    data.loc[data["day"] >= 12, "total"] += 900
    problem = load(TOTAL, data, {"group": "place"}, strata=strata).cells[0].problem
    space, batch, one = problem.space, Batch([problem], [2]), np.array([True])
    point = {"beta": 0.35, "reported": 0.4, "I0": 30}
    x = space.to_search(np.array([point.get(name, 8) for name in space.names]))
    moves = 1e-6 * np.eye(len(x))
    ahead, behind = (batch.losses((x + side * moves)[None], one)[0] for side in (1, -1))
    gradient = batch.linearise(x[None, None], one)[0][0, 0]
    np.testing.assert_allclose(gradient, (ahead - behind) / 2e-6, rtol=1e-3)


def test_the_choice_is_said_once_and_is_no_warning(cli, write):
    table(scattered(np.diff(reported()))).to_csv("wave.csv", index=False)
    write(
        "wave.yaml",
        f"""
        model: sir
        dataset: {{path: wave.csv, date: day, population: 1e6}}
        observe: {TOTAL}
        initial: {{I: I0}}
        parameters: {{gamma: 0.2, reported: [0.01, 1], I0: [1, 100]}}
        """,
    )
    said = "negative_binomial of increases, as the data are whole running totals"
    checked, finished = cli("check", "wave.yaml"), cli("run", "wave.yaml", "--jobs", 1)
    assert f"loss: {said}" in checked.out
    assert "(loss: negative_binomial of increases)" in finished.out
    assert "warning" not in (checked.err + finished.err).lower()
    assert cli("report", "results/wave").code == 0
    assert said in next(iter(Path("results/wave").rglob("report.html"))).read_text("utf-8")
    stored = epicalib.read_results("results/wave")
    np.testing.assert_allclose(stored.fit().predict()["fitted"], stored["fit"]["fitted"], rtol=1e-3)
