"""Strata that share a prior, against the exact posterior of a normal hierarchy."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicalib
from epicalib.base.errors import InputError
from epicalib.posterior.density import Density
from epicalib.report.contents import contents_of
from tests.support import reference, sir

SCHOOLS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])  # Rubin's eight, here with one error for all
NORMAL = {"name": "normal", "mean": "mu", "sd": "tau"}
SAMPLED = {"uncertainty": {"method": "mcmc", "samples": 2000}}


def load(error, prior=NORMAL, rows=2, **changes):
    """Each stratum's rows are together one observation of its level, with that error."""
    noise = {"kind": "gaussian", "sd": error * rows**0.5}
    config = {
        "model": {"compartments": ["X"], "equations": {"X": "0"}},
        "dataset": {"date": "day", "group": "school"},
        "strata": "groups",
        "observe": {"model": "level + X", "data": "y", "noise": noise},
        "initial": {"X": 0},
        "solver": "euler",
        "parameters": {
            "level": {"bounds": [-200, 400], "each": True, "prior": prior},
            "mu": [50, 150],
            "tau": {"bounds": [0, 50], "prior": {"name": "exponential", "mean": 10}},
        },
    }
    scatter = np.tile([error, -error], 4 * rows)
    table = {
        "day": np.tile(range(rows), 8),
        "school": np.repeat([*"abcdefgh"], rows),
        "y": np.repeat(100 + SCHOOLS, rows) + scatter,
    }
    return epicalib.load(config | changes, pd.DataFrame(table))


def exact_spread(error):
    """A grid of tau, and its density with the levels and their mean integrated out."""
    tau = np.linspace(0, 50, 2001)
    variance = tau**2 + error**2
    logs = -3.5 * np.log(variance) - 4 * SCHOOLS.var() / variance - tau / 10
    return tau, np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()


@pytest.mark.parametrize("error", [12, 1], ids=["a funnel", "strong data"])
def test_the_posterior_is_the_exact_one(error, tmp_path):
    results = epicalib.run(load(error, **SAMPLED), tmp_path, jobs=1)
    (tau, mass), draws = exact_spread(error), results["samples"]
    assert stats.kstest(draws["param_tau"], lambda x: np.interp(x, tau, mass.cumsum()))[0] < 0.05
    kept = mass @ (tau**2 / (tau**2 + error**2))
    first = draws["param_level[a]"]
    shrunk = 100 + SCHOOLS.mean() + kept * (SCHOOLS[0] - SCHOOLS.mean())
    assert abs(first.mean() - shrunk) < 0.1 * first.std()

    pooled = results["pooled"].set_index(["of", "stratum"])["estimate"]
    assert pooled["stratum", "a"] == first.median()
    assert pooled["typical", ""] == pytest.approx(draws["param_mu"].median())
    assert pooled["sd", ""] == pytest.approx(draws["param_tau"].median())
    assert not contents_of(results).failures


def test_a_best_fit_does_not_collapse_the_spread(tmp_path):
    """The joint density is infinite where tau is 0 and all levels are alike."""
    results = epicalib.run(load(6), tmp_path, jobs=1)
    tau, mass = exact_spread(6)
    low, high = np.interp([0.25, 0.75], mass.cumsum(), tau)
    assert low < results.runs["param_tau"][0] < high
    spread = results["pooled"].set_index("of").loc["sd"]
    assert spread["lower"] < low < high < spread["upper"]


def regions(count, prior):
    days, rng = np.arange(0, 36, 7), np.random.default_rng(0)
    means = np.diff(reference(sir(0.4, 0.2, 1e5), [1e5 - 9, 9, 0, 0], days)[3])
    rows = [
        {"day": day, "region": f"r{at}", "cases": rng.poisson(mean * (0.01 if at % 2 else 1))}
        for at in range(count)
        for day, mean in zip(days[1:], means, strict=True)
    ]
    config = {
        "model": "sir",
        "dataset": {"date": "day", "group": "region", "population": 1e5},
        "strata": "groups",
        "observe": {"model": "rho * new(infection)", "data": "cases", "noise": "negative_binomial"},
        "initial": {"I": "seed"},
        "parameters": {
            "beta": {"bounds": [0.05, 0.95], "each": True, "prior": prior},
            "seed": {"bounds": [0.01, 100], "scale": "log", "each": True},
            "gamma": 0.2,
            "rho": [0.5, 1],
            "typical": [0.2, 0.6],
            "tau": [0.01, 0.1],
        },
    }
    return Density(epicalib.load(config, pd.DataFrame(rows)).cells[0].problem, 2)


FAMILIES = [
    {"name": "lognormal", "median": "typical", "log_sd": "tau"},
    {"name": "gamma", "mean": "typical", "sd": "tau"},
    {"name": "beta", "mean": "typical", "sd": "tau"},
]


def target_of(density, rng):
    guess = {"beta": 0.4, "seed": 3, "rho": 0.9, "typical": 0.4, "tau": 0.03, "dispersion": 20}
    point = np.array([[guess[name.split("[")[0]] for name in density.space.names]])
    return density.target(density.modes(density.space.to_search(point), rng))


@pytest.mark.parametrize("prior", FAMILIES, ids=lambda prior: prior["name"])
def test_the_samplers_gradient_is_that_of_its_density(prior):
    rng = np.random.default_rng(0)
    target, modes = target_of(regions(4, prior), rng)
    assert target.chart is not target.box
    u = modes.means[:1] + 0.5 * modes.noise(np.zeros(1, dtype=int), rng)
    moves = 1e-5 * np.eye(u.shape[1])
    theirs = (target(target.chart, u + moves) - target(target.chart, u - moves)) / 2e-5
    np.testing.assert_allclose(target.with_gradient(u)[1][0], theirs, rtol=2e-3, atol=2e-2)


def test_a_gradient_takes_as_few_solves_for_many_strata_as_for_two():
    few, many = (regions(count, FAMILIES[0])._batch.gradient_cost for count in (2, 12))
    assert few == many


@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"mean": "mu", "sd": "tua"}, "tua is not known. Did you mean tau"),
        ({"mean": "mu + level", "sd": "tau"}, "depends on itself"),
    ],
)
def test_a_faulty_formula_is_refused(numbers, message):
    with pytest.raises(InputError, match=message):
        load(1, {"name": "normal"} | numbers)
