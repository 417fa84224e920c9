"""A rate that drifts: its noise, its scales, the constants that it hides, and its draws."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epicalib
from epicalib.fitting.fit import fit
from epicalib.optimizers import Auto
from epicalib.posterior.drift import approximation_of
from epicalib.problems.drift import innovation_matrix
from epicalib.problems.noise import FAMILIES
from epicalib.solving.traced import TracedLoss
from tests.analyses.forecast.support import N, outbreak

GAMMA = {"bounds": [0.02, 2], "prior": {"name": "lognormal", "median": 0.3, "log_sd": 0.3}}
CONFIG = {
    "model": "sir",
    "dataset": {"population": 1e12, "new_counts": "cases"},
    "observe": {"model": "new(infection)", "data": "cases"},
    "initial": {"I": "I0"},
    "parameters": {
        "beta": {"bounds": [0.01, 3], "vary": "drift"},
        "gamma": 0.2,
        "I0": {"bounds": [1, 1e6], "scale": "log"},
    },
}


def fitted(data, parameters=None, **keys):
    config = CONFIG | {"parameters": CONFIG["parameters"] | (parameters or {})} | keys
    (cell,) = epicalib.load(config, pd.DataFrame(data)).cells
    (result,) = fit(Auto(), [cell.problem], [0], cell.budget)
    return cell.problem, result, dict(zip(cell.problem.space.names, result.estimates, strict=True))


def wandering(weeks, sd, size, seed=0):
    """Weekly counts of an SIR epidemic that nobody is immune to, and that stays in range."""
    rng, ill, log_r, means = np.random.default_rng(seed), 1000.0, [0.0], []
    for _ in range(weeks):
        log_r.append(0.8 * log_r[-1] + rng.normal(0, sd) - 0.02 * np.log(ill / 1000))
        means.append(0.0)
        for beta in 0.2 * np.exp(np.linspace(*log_r[-2:], 70)):
            means[-1], ill = means[-1] + beta * ill / 10, ill * np.exp((beta - 0.2) / 10)
    cases = rng.negative_binomial(size, size / (size + np.array(means)))
    return {"day": 7 * np.arange(weeks), "cases": cases}


@pytest.mark.parametrize(
    ("kind", "size", "density"),
    [
        ("gaussian", 2.0, lambda y: stats.norm.logpdf(y, 6.5, 2)),
        ("lognormal", 0.4, lambda y: stats.lognorm.logpdf(y, 0.4, scale=6.5)),
        ("poisson", np.inf, lambda y: stats.poisson.logpmf(y, 6.5)),
        ("negative_binomial", 3.0, lambda y: stats.nbinom.logpmf(y, 3, 3 / 9.5)),
        ("binomial", 20.0, lambda y: stats.binom.logpmf(y, 20, 6.5 / 20)),
    ],
)
def test_a_deviance_and_a_perfect_fits_cost_make_the_density(kind, size, density):
    family, data = FAMILIES[kind], np.array([0.0, 1, 6, 20])[int(kind == "lognormal") :]
    sizes = np.full(len(data), size)
    cost = family.deviance(np.full(len(data), 6.5), data, sizes) / 2 + family.saturated(data, sizes)
    np.testing.assert_allclose(-cost, density(data))


def test_the_scale_is_that_of_a_weeks_innovation_whatever_the_spacing():
    assert innovation_matrix(50, 7)[-1, -1] == pytest.approx(1, rel=0.02)
    assert 1 / innovation_matrix(50, 14)[-1, -1] == pytest.approx(1.35, rel=0.02)


@pytest.mark.parametrize(("sd", "size"), [(0.05, 20), (0.2, 200)])
def test_the_scales_of_drift_and_noise_are_told_apart_with_a_knot_for_each_row(sd, size):
    fits = [fitted(wandering(150, sd, size, seed))[1:] for seed in range(3)]
    assert not any(result.findings for result, _ in fits)
    values = pd.DataFrame([each for _, each in fits]).mean()
    assert values["drift[beta]"] == pytest.approx(sd, rel=0.25)
    assert values["dispersion[cases]"] ** -0.5 == pytest.approx(size**-0.5, rel=0.3)


@pytest.mark.parametrize(("noise", "moves"), [({}, False), ({"noise": "poisson"}, True)])
def test_a_batch_of_late_reports_moves_only_a_fit_without_heavy_tails(noise, moves):
    cases = np.random.default_rng(0).poisson(100, 60)
    cases[-4] = 2000
    observe = CONFIG["observe"] | noise
    problem, result, _ = fitted({"day": np.arange(60), "cases": cases}, observe=observe)
    curve = TracedLoss(problem, result.steps).fitted(problem.space.to_search(result.estimates))
    assert (abs(curve[-4] / 100 - 1) > 0.15) == moves


def test_the_fit_survives_a_year_without_rows_that_follows_a_steep_rise():
    weeks = np.r_[0:30, 82:110]
    cases = np.r_[[50] * 26, 100, 250, 600, 1500, [40] * 28]
    dataset = CONFIG["dataset"] | {"population": 5e6}
    _, result, _ = fitted({"day": 7 * weeks, "cases": cases}, dataset=dataset)
    assert (result.errors["r2"] > 0.9, result.findings) == (True, [])


def test_a_fit_that_a_bound_holds_back_is_poor():
    data = {"day": 7 * np.arange(12), "cases": (50 * 1.8 ** np.arange(12)).round()}
    data["cases"][:8] = data["cases"][7]
    _, result, _ = fitted(data, {"beta": {"bounds": [0.01, 0.2], "vary": "drift"}})
    assert "on_bound" in {each.kind for each in result.findings}


@pytest.mark.parametrize(("observed", "expected"), [(1, 0.3), (2, 0.2)])
def test_a_constant_keeps_its_prior_unless_the_data_tell_it(observed, expected):
    days = np.arange(71)
    s, i = outbreak(days)
    observe = [CONFIG["observe"], {"model": "I", "data": "ill"}][:observed]
    data = {"day": days[1:], "cases": -np.diff(s).round(), "ill": i[1:].round()}
    dataset = CONFIG["dataset"] | {"population": N}
    *_, values = fitted(data, {"gamma": GAMMA}, observe=observe, dataset=dataset)
    assert values["gamma"] == pytest.approx(expected, rel=0.02)


def test_draws_span_a_held_constants_prior_and_still_follow_the_data():
    problem, result, _ = fitted(wandering(80, 0.15, 100), {"gamma": GAMMA})
    approximation = approximation_of(problem, result.estimates, result.steps, 0.95)
    x = approximation.draws(None, 400, np.random.default_rng(0))
    assert x[:, problem.space.names.index("gamma")].std() == pytest.approx(0.3, rel=0.15)
    errors = np.log(TracedLoss(problem, result.steps).fitted(x) / problem.observed[:, 0])
    assert 0.08 < np.sqrt(np.mean(errors**2)) < 0.14


def test_counts_that_scatter_more_than_the_stated_noise_widen_the_intervals():
    cases = np.random.default_rng(0).negative_binomial(25, 25 / 225, 100)
    data = {"day": np.arange(100), "cases": cases}
    problem, result, _ = fitted(data, loss="poisson")
    residuals = approximation_of(problem, result.estimates, result.steps, 0.95).residuals
    assert residuals.inflation == pytest.approx(1 + 200 / 25, rel=0.3)
    assert [each.kind for each in residuals.findings] == ["overdispersed"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [("drifts", "Write drift"), ({"drift": True, "penalty": 3}, "Keep only every")],
)
def test_what_is_no_drift_is_refused(vary, message):
    with pytest.raises(epicalib.InputError, match=message):
        fitted(wandering(5, 0.1, 9), {"beta": {"bounds": [0.01, 3], "vary": vary}})
