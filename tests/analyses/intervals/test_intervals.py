"""Intervals and bands, from a config to the result files."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import epicalib
from benchmarks.coverage import coverage

DAYS = np.arange(12)
LINE = 20 + 2 * DAYS + np.random.default_rng(0).normal(0, 3, 12)
COUNTS = np.random.default_rng(1).negative_binomial(5, 5 / (5 + 20 + 6 * np.arange(40)))


def config_of(uncertainty="profile", **changes):
    """A straight line, for which the textbook has exact intervals. Its r0 is a ratio."""
    parameters = {"k1": [-20, 20], "k2": 1, "c": [1, 100]} | changes.pop("parameters", {})
    return {
        "model": {"compartments": ["X"], "equations": {"X": "0"}, "r0": "k1 * k2 / c"},
        "dataset": {"date": "day"},
        "observe": {"model": "k1 * k2 * t + c", "data": "y"},
        "initial": {"X": 0},
        "solver": "euler",
        "parameters": parameters,
        "uncertainty": uncertainty,
    } | changes


def load(y, *arguments, **changes):
    data = pd.DataFrame({"day": range(len(y)), "y": y})
    return epicalib.load(config_of(*arguments, **changes), data)


@pytest.fixture
def run(tmp_path):
    return lambda *given, **changes: epicalib.run(load(*given, **changes), tmp_path, jobs=1)


def ends(results, name):
    return results["intervals"].set_index("parameter").loc[name, ["lower", "upper"]].tolist()


def column(results, name):
    return results["intervals"].set_index("parameter")[name].to_dict()


def regression(level):
    """LINE's intercept and slope, their covariance, and Student's t."""
    design = np.column_stack([np.ones(12), DAYS])
    estimates, (squares,), *_ = np.linalg.lstsq(design, LINE, rcond=None)
    covariance = squares / 10 * np.linalg.inv(design.T @ design)
    return design, estimates, covariance, stats.t.ppf((1 + level) / 2, 10)


@pytest.mark.parametrize(
    ("uncertainty", "loss", "tolerance"),
    [
        ({"level": 0.95}, "sse", 0.002),
        ({"level": 0.8}, "rmse", 0.002),
        ({"level": 0.95, "method": "bootstrap", "samples": 4000}, "rmse", 0.15),
    ],
)
def test_a_line_gets_the_intervals_and_band_of_a_regression(run, uncertainty, loss, tolerance):
    results = run(LINE, uncertainty, loss=loss)
    design, estimates, covariance, t = regression(uncertainty["level"])
    halves = t * np.sqrt(covariance.diagonal())
    for name, estimate, half in zip(("c", "k1"), estimates, halves, strict=True):
        expected = [estimate - half, estimate + half]
        assert ends(results, name) == pytest.approx(expected, abs=tolerance * half)
    half = t * np.sqrt(((design @ covariance) * design).sum(axis=1))
    assert (results["bands"]["upper"] - design @ estimates).tolist() == pytest.approx(
        half, rel=tolerance
    )
    assert set(column(results, "identifiable").values()) == {"true"}
    assert set(results["intervals"]["warnings"]) == {""}


def test_a_ratio_gets_the_interval_of_fieller(run):
    _, (c, k), v, t = regression(0.95)
    quadratic = [c**2 - t**2 * v[0, 0], -2 * (c * k - t**2 * v[0, 1]), k**2 - t**2 * v[1, 1]]
    assert ends(run(LINE), "r0") == pytest.approx(sorted(np.roots(quadratic)), rel=1e-3)


def test_a_poisson_profile_is_that_of_scipy(run):
    days = np.arange(40)
    counts = np.random.default_rng(1).poisson(20 + 6 * days)
    results = run(counts, loss="poisson")

    def deviance(slope):
        def misfit(c):
            return -2 * stats.poisson.logpmf(counts, slope * days + c).sum()

        least = optimize.minimize_scalar(misfit, bounds=(1, 100)).fun
        return least - 2 * results.runs["loss"][0]

    assert [deviance(end) for end in ends(results, "k1")] == pytest.approx([3.8415] * 2, rel=2e-3)
    trace = results["profiles"].query("parameter == 'k1'")
    assert trace["deviance"].tolist() == pytest.approx(trace["value"].map(deviance), abs=1e-3)


@pytest.mark.parametrize("method", ["profile", "bootstrap"])
def test_a_product_is_not_identifiable_although_the_bounds_bend_its_profiles(run, method):
    results = run(LINE, method, parameters={"k1": [0.01, 100], "k2": [0.5, 2]})
    assert column(results, "identifiable") == {
        "k1": "false",
        "k2": "false",
        "c": "true",
        "r0": "true",
    }
    lower, upper = ends(results, "k1")
    assert 0.01 < lower < upper / 4 < 25
    assert ends(results, "k2") == pytest.approx([0.5, 2])


def test_an_interval_that_a_bound_cuts_off_is_marked(run):
    _, (_, slope), *_ = regression(0.95)
    results = run(LINE, parameters={"k1": [0, slope + 0.1]})
    assert ends(results, "k1")[1] == pytest.approx(slope + 0.1)
    assert column(results, "cut_off")["k1"] == "upper"
    assert column(results, "identifiable")["k1"] == "false"


def test_a_second_minimum_widens_the_interval(run):
    results = run(LINE, observe={"model": "k1 * k1 * k2 * t + c", "data": "y"})
    lower, upper = ends(results, "k1")
    assert lower < -1 < 1 < upper


def test_a_run_that_stopped_short_is_finished_first(run):
    results = run(LINE, optimizer="grs", budget=20)
    assert column(results, "estimate")["c"] == pytest.approx(regression(0.95)[1][0])
    assert "a better fit than any run found" in results["intervals"]["warnings"][0]


def test_a_bootstrap_depends_on_the_seed_alone(tmp_path):
    def bootstrap(folder, seed):
        experiment = load(LINE, {"method": "bootstrap", "samples": 100}, seed=seed)
        return ends(epicalib.run(experiment, tmp_path / folder, jobs=1), "c")

    assert bootstrap("first", 1) == bootstrap("again", 1) != bootstrap("other", 2)


def test_cumulative_counts_are_warned_of_with_what_to_observe(cli, write):
    totals = 20 + np.random.default_rng(2).poisson(5, 60).cumsum()
    write("totals.csv", pd.DataFrame({"day": range(60), "y": totals}).to_csv(index=False))
    write("a.yaml", str(config_of(dataset={"path": "totals.csv", "date": "day"}, loss="sse")))
    finished = cli("run", "a.yaml", "--jobs", 1)
    assert "95% intervals by profile likelihood" in finished.out
    assert "are correlated, so the intervals are made" in finished.said
    assert "observe the new counts" in finished.said


def test_least_squares_on_noise_that_grows_is_warned_of(run):
    y = (1 + 5 * np.arange(100)) * np.random.default_rng(0).normal(1, 0.1, 100)
    assert "changes with its size" in run(y)["intervals"]["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loss": "mae"}, "profile cannot be used with mae"),
        ({"parameters": {"k1": 2, "c": 20}}, "every parameter is fixed"),
        ({"holdout": 10}, "has 2 for 2 parameters"),
        ({"uncertainty": {"method": "bootstrap", "samples": 10}}, "Draw at least 80"),
        ({"uncertainty": {"samples": 100}}, "has no use in a profile"),
        ({"uncertainty": {"level": 95}}, "uncertainty.level"),
        ({"parameters": {"c": {"bounds": [1, 9], "vary": {"every": 6, "penalty": 1}}}}, "pulls"),
        (
            {"loss": "poisson", "observe": {"model": "k1 * t + c", "data": "y", "weight": 2}},
            "cannot be used with a weight on a likelihood",
        ),
    ],
)
def test_what_has_no_sound_intervals_is_refused(changes, message):
    with pytest.raises(epicalib.InputError, match=message):
        load(LINE, **changes)


@pytest.mark.parametrize("noise", ["poisson", "negative_binomial"])
@pytest.mark.parametrize("method", [{"method": "profile"}, {"method": "bootstrap", "samples": 100}])
def test_intervals_hold_the_truth_as_often_as_their_level_says(noise, method):
    """At a low level, where a few outbreaks can show intervals too wide as well as too narrow."""
    outbreaks, level = 16, 0.6
    shares = coverage(noise, method | {"level": level}, outbreaks)
    least, most = np.divide(stats.binom.interval(0.995, outbreaks, level), outbreaks)
    del shares["warned"]
    assert all(least <= share <= most for share in shares.values()), shares


def test_a_bootstraps_r0_stays_within_what_the_bounds_allow(run):
    parameters = {"k1": [0.5, 4], "c": [15, 25]}
    lower, upper = ends(run([20, 31, 14], "bootstrap", parameters=parameters), "r0")
    assert 0.5 / 25 * (1 - 1e-9) <= lower < upper <= 4 / 15 * (1 + 1e-9)


def test_a_segment_too_short_for_intervals_leaves_the_others_theirs(run):
    assert set(run(LINE, segmentation={"days": 11})["intervals"]["segment"]) == {1}
