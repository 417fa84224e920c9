"""Priors and sampling, from a config to the result files."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epicalib
from benchmarks.measuring import run_experiment, shipped
from benchmarks.posteriors import BOARDING_SCHOOL, errors
from epicalib.analyses.withholding import decided
from epicalib.base.errors import InputError
from epicalib.base.findings import Finding
from epicalib.report.contents import contents_of
from epicalib.report.sections import estimates
from epicalib.results.assemble import keys_of
from epicalib.results.batches import batch_paths, read_batch
from epicalib.results.statements import Answer, findings_table
from tests.support import reference, sir

COUNTS = np.array([3, 7, 4, 6, 2, 5])
QUICK = {"method": "mcmc", "samples": 2000}
SCALES = pytest.mark.parametrize("scale", ["linear", "log"])
GAMMA = {"name": "gamma", "mean": 2, "sd": 1}  # of shape 4 and rate 2


def load(parameters, y=COUNTS, noise="poisson", **changes):
    """Observations around k1 * k2, or for a negative k1 around its size."""
    config = {
        "model": {"compartments": ["X"], "equations": {"X": "0"}},
        "dataset": {"date": "day"},
        "observe": {"model": "abs(k1) * k2 + 0 * idle", "data": "y", "noise": noise},
        "initial": {"X": 0},
        "solver": "euler",
        "optimizer": "lm",
        "parameters": {"k2": 1, "idle": 0} | parameters,
        "uncertainty": QUICK,
    }
    return epicalib.load(config | changes, pd.DataFrame({"day": range(len(y)), "y": y}))


@pytest.fixture
def run(tmp_path):
    return lambda *given, **more: epicalib.run(load(*given, **more), tmp_path, jobs=1, fresh=True)


def row(results, name):
    return results["intervals"].set_index("parameter").loc[name]


def distance(results, name, cdf):
    """Kolmogorov's. That of 2,000 exact draws is under 0.04 in 997 cases of 1,000."""
    return stats.kstest(results["samples"][f"param_{name}"], cdf).statistic


def cut(distribution, low, high):
    below, mass = distribution.cdf(low), np.diff(distribution.cdf([low, high]))
    return lambda x: (distribution.cdf(x) - below) / mass


@pytest.fixture(scope="module")
def school(tmp_path_factory):
    return epicalib.run("boarding_school_bayes", tmp_path_factory.mktemp("school"), jobs=1)


def test_the_boarding_school_has_its_published_posterior(school):
    worst = errors(school["samples"], BOARDING_SCHOOL).abs().max()
    assert (worst < 0.1).all()
    found = school["intervals"].set_index("parameter")
    assert found.loc["r0", ["lower", "upper"]].tolist() == pytest.approx([2.737, 3.826], abs=0.05)
    assert found["rhat"].max() < 1.01
    assert found[["ess", "ess_tail"]].min().min() >= 4000
    assert set(found["identifiable"]) == {"true"}


def test_the_manuals_recipe_opens_the_draws_in_arviz(school, monkeypatch):
    page = (Path(__file__).parents[3] / "docs" / "bayes.md").read_text("utf-8")
    with warnings.catch_warnings(action="ignore"):
        import arviz
    monkeypatch.chdir(school.folder)
    names = {"arviz": arviz, "pandas": pd}
    exec(re.search(r"```py\n(draws = .*\n.*\n)```", page)[1], names)
    theirs = names["summary"].rename(lambda name: name.removeprefix("param_"))
    ours = school["intervals"].set_index("parameter").loc[theirs.index]
    assert len(ours) == 4
    np.testing.assert_allclose(
        ours[["rhat", "ess", "ess_tail"]], theirs[["r_hat", "ess_bulk", "ess_tail"]], rtol=1e-6
    )


def test_bands_and_rt_are_those_of_the_draws_solved_by_scipy(school):
    draws, rng = school["samples"].sample(300, random_state=0), np.random.default_rng(0)
    beta, gamma, phi_inv = (draws[f"param_{n}"].to_numpy() for n in ("beta", "gamma", "phi_inv"))

    def rates(t, y):
        return np.concatenate(sir(beta, gamma, 763)(t, y.reshape(4, -1)))

    start = np.repeat([762, 1, 0, 0], len(draws))
    s, i, _, _ = reference(rates, start, np.arange(14), begin=-1).reshape(4, len(draws), -1)
    size = 1 / phi_inv[:, None]
    new = rng.negative_binomial(size, size / (size + i), (20, *i.shape)).reshape(-1, 14)
    rt = (beta / gamma)[:, None] * s / 763
    for name, prefix, values in ("bands", "", i), ("bands", "predicted_", new), ("rt", "", rt):
        theirs = np.quantile(values, [0.025, 0.975], axis=0)
        ours = school[name][[f"{prefix}lower", f"{prefix}upper"]].to_numpy().T
        assert np.abs((ours - theirs) / (theirs[1] - theirs[0])).max() < 0.2, (name, prefix)


def test_the_report_shows_the_posterior(school):
    contents = contents_of(school)
    assert {"posterior", "pairs", "traces", "predictive"} <= {item.name for item in contents.items}
    assert not contents.failures


def test_a_later_stage_resumes_from_the_stored_draws(school, monkeypatch):
    for path in batch_paths(school.folder):
        if "_bands" in read_batch(path).tables:
            path.unlink()
    monkeypatch.delattr("epicalib.analyses.intervals.mcmc.sample_in_rounds")
    again = epicalib.run("boarding_school_bayes", school.folder.parent, jobs=1)
    pd.testing.assert_frame_equal(again["bands"], school["bands"], check_exact=True)


def test_the_seed_decides_the_draws(school):
    config = shipped("boarding_school_bayes")
    pd.testing.assert_frame_equal(run_experiment(config)["samples"], school["samples"])
    assert not run_experiment(config | {"seed": 1})["samples"].equals(school["samples"])


@SCALES
def test_a_gamma_prior_on_a_poisson_mean_is_conjugate(run, scale):
    results = run({"k1": {"bounds": [1e-3, 50], "scale": scale, "prior": GAMMA}})
    posterior = stats.gamma(4 + COUNTS.sum(), scale=1 / (2 + len(COUNTS)))
    assert distance(results, "k1", posterior.cdf) < 0.04
    assert row(results, "k1")[["identifiable", "warnings"]].tolist() == ["true", ""]
    best, mode = results.runs.iloc[0], (3 + COUNTS.sum()) / (2 + len(COUNTS))
    likelihood = stats.poisson(mode).logpmf(COUNTS).sum()
    assert best["param_k1"] == pytest.approx(mode, rel=1e-5)
    assert best["loss"] == pytest.approx(-likelihood - stats.gamma(4, scale=0.5).logpdf(mode))
    assert best["aic"] == pytest.approx(2 - 2 * likelihood, rel=1e-5)


@SCALES
@pytest.mark.parametrize("prior", [GAMMA, None], ids=["gamma", "none"])
def test_without_data_the_posterior_is_the_prior_and_is_said_to_be(run, scale, prior):
    results = run({"k1": [0.1, 50], "idle": {"bounds": [0.5, 4], "scale": scale, "prior": prior}})
    flat = stats.loguniform(0.5, 4) if scale == "log" else stats.uniform(0.5, 3.5)
    assert (
        distance(results, "idle", cut(stats.gamma(4, scale=0.5) if prior else flat, 0.5, 4)) < 0.04
    )
    assert "the posterior of idle is just its prior" in row(results, "idle")["warnings"]
    assert results["intervals"]["identifiable"].tolist() == ["true", "false"]


@pytest.mark.parametrize("optimizer", ["auto", "hs"])
def test_a_prior_acts_in_any_optimizer_and_is_normalised_between_the_bounds(run, optimizer):
    prior = {"bounds": [0.5, 4], "prior": {"name": "normal", "mean": 2, "sd": 1}}
    best = run({"k1": prior}, optimizer=optimizer, budget=3000, uncertainty=None).runs.iloc[0]
    exact = optimize.minimize_scalar(
        lambda k: -stats.poisson.logpmf(COUNTS, k).sum() - stats.truncnorm.logpdf(k, -1.5, 2, 2),
        bounds=(0.5, 4),
    )
    assert best["loss"] == pytest.approx(exact.fun, abs=1e-4)


def test_a_prior_closes_the_profile_of_a_ridge(run):
    """In logarithms the model is linear, and the profile of k2 is its prior."""
    k2 = {"bounds": [0.01, 10], "prior": {"name": "normal", "mean": 1, "sd": 0.1}}
    results = run({"k1": [0.1, 50], "k2": k2}, uncertainty="profile")
    assert row(results, "k2")[["lower", "upper"]].tolist() == pytest.approx(
        [0.804, 1.196], abs=2e-3
    )
    assert "pin down" not in results.runs["warnings"].iloc[0]


def test_a_prior_that_is_wider_than_the_bounds_pins_nothing_down(run):
    vague = {"bounds": [0.1, 10], "prior": {"name": "normal", "mean": 1, "sd": 100}}
    results = run({"k1": vague, "k2": vague}, uncertainty=None)
    assert "do not pin down k1, k2" in results.runs["warnings"].iloc[0]


def test_a_prior_on_a_date_is_one_on_its_time():
    k1 = {"bounds": ["2020-01-02", "2020-03-01"]}
    k1["prior"] = {"name": "normal", "mean": "2020-01-16", "sd": 0.5}
    data = pd.DataFrame({"day": pd.date_range("2020-01-01", periods=6), "y": COUNTS})
    config = load({"k1": [0, 1]}).config.document.values | {
        "time_unit": "week",
        "uncertainty": None,
    }
    config["parameters"] = {"k1": 4, "k2": 1, "idle": k1}
    assert run_experiment(config, data).runs["param_idle"].iloc[0] == pytest.approx(2, abs=1e-4)


def test_the_ridge_of_a_product_is_sampled_from_end_to_end(run):
    """With the product near 4.5, k1 is uniform in its logarithm as far as k2 can follow."""
    results = run({"k1": [0.01, 100], "k2": [0.1, 10]}, noise={"kind": "gaussian", "sd": 0.01})
    assert distance(results, "k1", stats.loguniform(0.45, 45).cdf) < 0.04
    assert results["intervals"]["cut_off"].tolist() == ["both", "both"]


def test_two_separate_modes_are_both_found_from_one_run(run):
    results = run({"k1": [-9, 20]}, noise={"kind": "gaussian", "sd": 0.1})
    assert (results["samples"]["param_k1"] < 0).mean() == pytest.approx(0.5, abs=0.04)
    modes = results["modes"].sort_values("estimate")
    np.testing.assert_allclose(modes[["estimate", "weight"]], [[-4.5, 0.5], [4.5, 0.5]], atol=0.1)
    assert "several_modes" in {*results["findings"]["kind"]}


def test_tables_and_findings_are_about_the_posterior_and_not_its_mode(run):
    """The prior of `idle` is highest on its bound."""
    results = run({"k1": [0, 9], "idle": {"bounds": [0, 9], "prior": GAMMA | {"sd": 2}}})
    assert results.runs["param_idle"][0] < 1e-6 and "bound" in results.runs["warnings"][0]
    assert "on_zero" not in {*results["findings"]["kind"]}
    (table,) = (each for each in estimates.tables(results) if each.name == "estimates")
    assert table.title.startswith("Posterior medians")
    assert table.frame["idle"].item() == row(results, "idle")["estimate"]


@pytest.mark.parametrize(("name", "withheld"), [("gamma", "unmixed"), ("phi_inv", "")])
def test_r0_is_withheld_only_if_what_it_depends_on_has_not_mixed(school, name, withheld):
    key = keys_of(school["intervals"])[0]
    findings = findings_table([(key, Finding("unmixed", "", parameters=(name,)))])
    results = replace(school, files=school.files | {"findings": findings})
    assert decided(results, [Answer(key, "r0", 3.2, 3, 3.4)])[0][0].withheld == withheld


def test_chains_that_have_not_mixed_give_a_warning_and_no_interval(run):
    noise, short = {"kind": "gaussian", "sd": 0.001}, QUICK | {"budget": 100}
    results = run({"k1": [0.01, 100], "k2": [0.1, 10]}, noise=noise, uncertainty=short)
    assert "the chains have not mixed" in row(results, "k1")["warnings"]
    assert results["intervals"][["lower", "upper"]].isna().all(axis=None)
    assert results["bands"][["lower", "predicted_upper"]].isna().all(axis=None)
    assert not contents_of(results).failures


def test_the_step_is_refined_until_it_suits_the_draws_and_not_only_the_best_fit():
    """The data allow a decay of any speed, and RK4 at one step a day is unstable beyond 2.8."""
    changes = {
        "model": {"compartments": ["X"], "equations": {"X": "-k1 * X"}},
        "observe": {"model": "X", "data": "y", "noise": {"kind": "gaussian", "sd": 0.5}},
        "initial": {"X": 1},
        "solver": "rk4",
    }
    y, rates = np.exp(-0.3 * np.arange(4)), np.linspace(0, 3, 301)
    config = {"dataset": {"date": "day"}, "parameters": {"k1": [0, 3]}, "uncertainty": QUICK}
    results = run_experiment(config | changes, pd.DataFrame({"day": range(4), "y": y}))
    cdf = stats.norm.pdf(np.exp(-np.outer(rates, range(4))), y, 0.5).prod(axis=1).cumsum()
    assert distance(results, "k1", lambda k: np.interp(k, rates, cdf / cdf[-1])) < 0.04


def smoothed(y, sd, penalty):
    """A random walk seen with noise: its mean and covariance, and the log evidence.

    The last two rows share the last knot.
    """
    knots = len(y) - 1
    seen, changes = np.eye(knots)[np.r_[:knots, -1]], np.diff(np.eye(knots), axis=0)
    precision = seen.T @ seen / sd**2 + 2 * penalty * changes.T @ changes
    mean = np.linalg.solve(precision, seen.T @ y / sd**2)
    volume = (knots - 1) * np.log(penalty) - np.linalg.slogdet(precision).logabsdet
    return mean, np.linalg.inv(precision), (volume + mean @ precision @ mean) / 2


def walk(run, y, penalty):
    k1 = {"bounds": [0, 40], "vary": {"every": 1, "penalty": penalty}}
    noise = {"kind": "gaussian", "sd": 1}
    return run({"k1": k1}, y, noise, uncertainty=QUICK | {"samples": 1000})


def test_a_penalty_is_a_random_walk_prior(run):
    y = 20 + np.random.default_rng(0).normal(size=26).cumsum()
    draws = walk(run, y, 2)["samples"].filter(like="param_k1")
    mean, covariance, _ = smoothed(y, 1, 2)
    np.testing.assert_allclose(draws.mean(), mean, atol=0.08)
    np.testing.assert_allclose(draws.std(), covariance.diagonal() ** 0.5, rtol=0.1)


@pytest.mark.parametrize(("rows", "step"), [(9, 1), (26, 0)])
def test_the_size_of_a_walk_has_its_exact_posterior(run, rows, step):
    rng = np.random.default_rng(0)
    y = 20 + rng.normal(0, step, rows).cumsum() + rng.normal(size=rows)
    results, sds = walk(run, y, "auto"), np.geomspace(0.004, 40, 400)
    logs = np.array([smoothed(y, 1, 0.5 / sd**2)[2] + np.log(sd) - sd / 4 for sd in sds])
    cdf = np.exp(logs - logs.max()).cumsum()
    drawn = (2 * results["samples"]["param_penalty[k1]"]) ** -0.5
    assert stats.kstest(drawn, lambda sd: np.interp(sd, sds, cdf / cdf[-1])).statistic < 0.07
    assert row(results, "penalty[k1]")["rhat"] < 1.01


def with_prior(bounds=(0, 9), **prior):
    return {"k1": {"bounds": bounds, "prior": prior or GAMMA}}


AUTO = {"k1": {"bounds": [0, 9], "vary": {"every": 2, "penalty": "auto"}}}
REFUSED = [
    ({"k1": [0, 9]}, {"noise": None}, "uncertainty: mcmc .* needs a likelihood.*a noise"),
    (with_prior(), {"noise": None, "uncertainty": None}, "k1.prior: .* a likelihood.*a noise"),
    (with_prior(), {"uncertainty": "bootstrap"}, "bootstrap cannot be used with a prior"),
    (with_prior(), {"optimizer": "kf"}, "kf cannot be used with a prior"),
    (AUTO, {"noise": None, "uncertainty": None}, "penalty: auto .* a likelihood"),
    (with_prior((-1, 9)), {}, "k1.prior: is a density of values above 0"),
    (with_prior(name="normal", mean=100, sd=1), {}, "next to no weight"),
    (with_prior((0, 1), name="beta", mean=0.5, sd=0.6), {}, "prior.sd: .*under 0.5"),
    (with_prior(name="gama", mean=1, sd=1), {}, "Did you mean gamma"),
    (with_prior(name="normal", mean="2020-01-01", sd=1), {}, "the bounds are numbers"),
    ({"k1": {"value": 1, "prior": GAMMA}}, {}, "has a prior but no bounds"),
    ({"k1": [0, 9]}, {"uncertainty": {"method": "profile", "budget": 9}}, "for mcmc alone"),
]


@pytest.mark.parametrize(("parameters", "changes", "message"), REFUSED)
def test_what_cannot_work_is_refused(parameters, changes, message):
    with pytest.raises(InputError, match=message):
        load(parameters, **changes)


def test_a_prior_that_is_infinite_on_a_bound_gets_a_warning():
    assert "prior of k1 is infinite" in load(with_prior(name="gamma", mean=1, sd=2)).warnings[-1]
    assert not load(with_prior(name="exponential", mean=1)).warnings
