"""The filters and the Kalman estimators, from a config to its result files."""

import numpy as np
import pandas as pd
import pytest

import epicalib
from benchmarks import filters as benchmark
from epicalib.analyses.states.method import filter_states
from epicalib.base.errors import InputError
from epicalib.solving.state_space.dynamics import Run

SIR = {
    "name": "sir",
    "model": "sir",
    "dataset": {"population": 10_000},
    "observe": {"model": "I", "data": "infected"},
    "initial": {"I": 100},
    "solver": "euler",
}
TRUE = {"beta": 0.3, "gamma": 0.1}


@pytest.fixture
def run(tmp_path):
    def run(config, infected=None, days=None):
        frame = None
        if infected is not None:
            frame = pd.DataFrame({"date": days or range(len(infected)), "infected": infected})
        return epicalib.run(epicalib.load(config, frame), tmp_path, jobs=1)

    return run


def simulated(replicates=1, **more):
    noise = {"kind": "gaussian", "level": 30}
    simulate = {"parameters": TRUE, "days": 80, "noise": noise, "replicates": replicates} | more
    return SIR | {"dataset": {"population": 10_000, "simulate": simulate}}


def outbreak(betas, seed=0):
    """Noisy I, and the true Rt."""
    s, i, rows = 9_900.0, 100.0, []
    for beta in betas:
        rows.append((i, beta * s / 10_000 / 0.1))
        s, i = s - beta * s * i / 10_000, i + beta * s * i / 10_000 - 0.1 * i
    infected, rt = np.transpose(rows)
    return infected + 5 * np.random.default_rng(seed).standard_normal(len(rows)), rt


@pytest.mark.parametrize("name", ["ekf", "ukf"])
def test_sir_agrees_with_filterpy(run, name):
    infected, _ = outbreak([0.3] * 60)
    variances = {"measurement_variance": 900, "process_variance": 25, "initial_variance": 1}
    states = run(SIR | {"parameters": TRUE, "filter": {"name": name, **variances}}, infected)
    expected = benchmark.filterpy_means(name, infected[:, None])
    np.testing.assert_allclose(states["states"]["estimate"], expected.ravel(), rtol=0, atol=1e-8)


def test_a_random_walk_seen_once_and_then_after_a_gap(run):
    """x0 = 0 and P0 = Q = R = 1. A second quantity gives day 0 a row, and says nothing of x."""
    ones = dict.fromkeys(["measurement_variance", "process_variance", "initial_variance"], 1)
    config = {
        "model": {"compartments": ["x", "z"], "equations": {"x": "0", "z": "0"}},
        "observe": [{"model": "x", "data": "a"}, {"model": "z", "data": "b"}],
        "initial": {"x": 0},
        "filter": [{"name": "ekf", **ones}, {"name": "ukf", **ones}],
    }
    frame = pd.DataFrame({"date": [0, 1, 4], "a": [np.nan, 1, 3], "b": [0, np.nan, np.nan]})
    experiment = epicalib.load(config, frame)
    for settings in experiment.settings.filter:
        (found,) = filter_states(settings, [Run(experiment.cells[0].problem, 1, np.empty(0))])
        np.testing.assert_allclose(found.states.mean[:, 0], [0, 2 / 3, 5 / 2], atol=1e-12)
        np.testing.assert_allclose(found.states.sd[:, 0] ** 2, [1, 2 / 3, 11 / 14])


@pytest.mark.parametrize("smooth", [False, True])
def test_nearly_exact_data_leave_the_ukf_positive_definite(smooth):
    settings = {"measurement_variance": 1e-12, "process_variance": 0, "initial_variance": 1}
    config = SIR | {
        "dataset": {"population": 1e8, "simulate": {"days": 300}},
        "initial": {"I": 1},
        "parameters": TRUE,
        "filter": {"name": "ukf", "smooth": smooth, **settings},
    }
    experiment = epicalib.load(config)
    (cell,) = experiment.cells
    (found,) = filter_states(experiment.settings.filter[0], [Run(cell.problem, 1, np.empty(0))])
    np.testing.assert_allclose(found.states.mean[:, 1], cell.truth.states["I"], rtol=0, atol=1e-4)
    assert np.isfinite(found.states.root).all()
    assert (np.linalg.svd(found.states.root, compute_uv=False) > 0).all()


def test_bands_cover_the_truth_and_beat_the_observations(run):
    config = benchmark.config(TRUE)
    results = run(config | {"filter": config["filter"][::3]})  # ekf, and ukf smoothed
    ranking = results["tables/hybrid_ranking"]
    assert ranking["coverage_95"].between(0.9, 0.99).all()
    infected = ranking[ranking["compartment"] == "I"]
    assert infected["filter"].tolist() == ["ukf smoothed", "ekf"]
    assert (infected["rmse"] < infected["baseline_rmse"]).all()
    assert infected["baseline_rmse"].to_numpy() == pytest.approx(30, rel=0.03)

    states = results["states"].query("replicate == 7 and filter == 'ekf' and compartment == 'R'")
    score = results["filter_scores"].query("replicate == 7 and filter == 'ekf'").iloc[2]
    assert score["mae"] == pytest.approx((states["estimate"] - states["truth"]).abs().mean())


def test_process_noise_has_its_variance_and_only_where_it_is_named():
    cells = epicalib.load(simulated(50, process_variance={"R": 16})).cells
    infected, recovered = (np.array([cell.truth.states[name] for cell in cells]) for name in "IR")
    assert np.std(np.diff(recovered) - 0.1 * infected[:, :-1]) == pytest.approx(4, rel=0.05)
    assert np.ptp(infected, axis=0).max() == 0


def test_the_estimators_recover_the_truth_whatever_their_batch(run):
    hybrids = {"optimizer": ["kf", "ekf"], "filter": ["ekf", "ukf"]}
    together = run(simulated(3) | hybrids)
    for name, true in TRUE.items():
        assert together.runs[f"param_{name}"].to_numpy() == pytest.approx(true, rel=0.03)
        assert together["history"][f"param_{name}"].between(0.01, 3).all()
    last = together["parameter_paths"].query("date == '80' and parameter == 'beta'")
    assert last["estimate"].tolist() == together.runs["param_beta"].tolist()
    assert len(together["tables/parameter_ranking"]) == 4
    totals = together["states"].groupby(["replicate", "optimizer", "filter", "date"])["estimate"]
    np.testing.assert_allclose(totals.sum(), 10_000)

    alone = run(simulated(1) | hybrids | {"name": "alone"})
    for table in ("states", "parameter_paths"):
        pd.testing.assert_frame_equal(
            alone[table],
            together[table].query("replicate == 1").reset_index(drop=True),
            check_exact=True,
        )


def test_the_smoothers_follow_a_change_of_transmission(run):
    betas = np.repeat([0.25, 0.1, 0.2], 25)
    infected, rt = outbreak(betas)
    config = SIR | {
        "parameters": {"beta": [0.01, 1], "gamma": 0.1},
        "optimizer": {"name": "ekf", "smooth": True},
        "filter": {"name": "ukf", "smooth": True, "track": "beta"},
    }
    paths = run(config, infected)["parameter_paths"]
    assert set(paths["filter"]) == {"", "ukf"}
    for (_, name), path in paths.groupby(["filter", "parameter"]):
        true = {"beta": betas, "rt": rt}[name]
        assert ((path["lower"] <= true) & (true <= path["upper"])).mean() > 0.85
        assert np.median(np.abs(path["estimate"] / true - 1)) < 0.05


def test_real_data_are_scored_by_predictions_that_do_not_look_ahead(run):
    infected, _ = outbreak([0.3] * 40)
    config = SIR | {"parameters": TRUE, "filter": "ukf", "holdout": 10}
    results = run(config, infected)
    ahead, score = results["filter_predictions"].iloc[1:], results["filter_scores"].iloc[0]
    assert score["against"] == "next_observation"
    assert score["mae"] == pytest.approx(np.abs(ahead["predicted"] - infected[1:]).mean())
    assert score["baseline_rmse"] == pytest.approx(np.sqrt(np.mean(np.diff(infected) ** 2)))

    infected[35:] *= 3
    changed = run(config | {"name": "changed"}, infected)["filter_predictions"].iloc[1:]
    assert (changed["predicted"] == ahead["predicted"]).tolist() == [True] * 35 + [False] * 4


def test_a_filter_that_diverges_says_when_and_is_not_ranked(run):
    infected, _ = outbreak([0.3] * 40)
    infected[20] = 1e6
    trusting = {"name": "ekf", "measurement_variance": 1e-6, "process_variance": {"I": 1e6}}
    wary = {"name": "ukf", "measurement_variance": 1e12, "process_variance": 0}
    days = [*range(21), *range(40, 59)]
    results = run(SIR | {"parameters": TRUE, "filter": [trusting, wary]}, infected, days)
    lost = results["filter_scores"].iloc[0]
    assert lost["status"] == "diverged"
    assert lost["warnings"].startswith("diverged on day 2")
    ranking = results["tables/hybrid_ranking"].set_index("filter")
    assert ranking["diverged"].to_dict() == {"ukf": 0, "ekf": 1}
    assert ranking.loc["ekf", ["rmse", "mae", "rmse_rank"]].isna().all()
    assert np.isfinite(results["states"][["estimate", "sd"]]).all(axis=None)
    assert lost["warnings"] in results.findings.set_index("kind").loc["filter_failed", "text"]


def test_nonnegative_holds_the_compartments_at_zero(run):
    settings = {"name": "ekf", "measurement_variance": 1, "process_variance": 100}
    filters = [settings, settings | {"label": "held", "nonnegative": True}]
    results = run(SIR | {"parameters": TRUE, "filter": filters}, [100, 50, -20, -20, 5])
    lowest = results["states"].groupby("filter")["estimate"].min()
    assert lowest["ekf"] < -15
    assert lowest["held"] == 0
    assert "filter_negative" in [*results.findings["kind"]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "delayed_sir", "filter": "ukf"}, "filter: .* cannot be used with lag"),
        ({"model": "delayed_sir", "optimizer": "ekf"}, "optimizer: .* cannot be used with lag"),
        ({"optimizer": "logistic", "filter": "ekf"}, "cannot be used with logistic"),
        ({"optimizer": "kf", "loss": "negative_binomial"}, "estimated size of the noise"),
        ({"optimizer": {"name": "kf", "budget": 5}}, "budget: kf takes one step"),
        ({"optimizer": {"name": "kf", "process_variance": {"I": 1}}}, "I is no estimated param"),
        (
            {"optimizer": "ekf", "parameters": {"beta": {"bounds": [0, 1], "vary": {"every": 2}}}},
            "Remove vary",
        ),
        ({"filter": {"name": "ekf", "track": "bta"}}, "track: bta .* Did you mean beta"),
        ({"filter": {"name": "ekf", "process_variance": {"beta": 1}}}, "no parameter under track"),
        ({"filter": {"name": "ekf", "process_variance": -1}}, "process_variance: -1 is no var"),
        ({"filter": {"name": "ekf", "measurement_variance": 0}}, "must be above 0"),
        ({"filter": {"name": "ekf", "measurement_variance": {"R": 1}}}, "R is no observed"),
    ],
)
def test_refusals(change, message):
    frame = pd.DataFrame({"date": range(5), "infected": [1, 2, 3, 4, 5]})
    with pytest.raises(InputError, match=message):
        epicalib.load(SIR | change, frame)
