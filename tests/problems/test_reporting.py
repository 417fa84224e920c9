"""Delays, weekdays and each entry's noise, against direct sums and scipy.stats."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import solve_ivp

import epicalib
from epicalib.base.errors import InputError
from epicalib.problems.likelihood import Likelihood
from epicalib.solving.batch import Batch, solve
from tests.support import error_by_peak, sir

N, DAYS = 1e5, 70
DATES = pd.date_range("2021-01-04", periods=DAYS)  # from a Monday
NOTHING = np.empty((1, 0))
WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"]


def load(observe, parameters=None, columns=None, **more):
    config = {
        "model": "sir",
        "dataset": {"population": N},
        "observe": observe,
        "initial": {"I": 50},
        "parameters": {"beta": 0.5, "gamma": 0.2} | (parameters or {}),
        "loss": "sse",
    }
    return epicalib.load(config | more, pd.DataFrame({"date": DATES, "y": 1.0} | (columns or {})))


def posed(*given, **more):
    return load(*given, **more).cells[0].problem


def convolved(beta, gamma, mean, sd, times):
    """Infections reported by these times since the start, by the midpoint rule on a fine grid."""
    grid = np.linspace(0, times[-1], 200 * times[-1] + 1)
    total = solve_ivp(
        sir(beta, gamma, N), grid[[0, -1]], [N - 50, 50, 0, 0], t_eval=grid, rtol=1e-10
    ).y[3]
    delay = stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    return delay.cdf(np.subtract.outer(times, (grid[1:] + grid[:-1]) / 2)) @ np.diff(total)


@pytest.mark.parametrize(("beta", "gamma"), [(0.5, 0.2), (1.7, 0.45)])
@pytest.mark.parametrize(("mean", "sd"), [(5, 3), (2, 2), (1, 3), (2.5, 0.1), (0.3, 0.2), (25, 9)])
def test_a_delay_is_a_convolution(beta, gamma, mean, sd):
    delay = {"mean": "m", "sd": "s"}
    observe = [
        {"model": "new(infection)", "data": "y", "delay": delay},
        {"model": "total(infection)", "data": "2 * y", "delay": delay},
    ]
    problem = posed(observe, {"beta": beta, "gamma": gamma, "m": mean, "s": sd})
    new, total = solve(problem, NOTHING, 8).outputs[0][:, problem.rows]
    expected = convolved(beta, gamma, mean, sd, np.arange(DAYS + 1))
    assert error_by_peak(new, np.diff(expected)) < 5e-3
    assert error_by_peak(total, expected[1:]) < 1e-3


def test_a_weeks_reports_are_summed_after_the_delay():
    entry = {"model": "0.3 * new(infection)", "data": "y", "delay": {"mean": 5, "sd": 3}}
    problem = posed(entry, columns={"date": DATES[::7]})
    expected = 0.3 * np.diff(convolved(0.5, 0.2, 5, 3, np.arange(0, DAYS + 1, 7)))
    assert error_by_peak(solve(problem, NOTHING, 2).outputs[0, 0, problem.rows], expected) < 1e-3


def test_a_delay_is_smooth_independent_of_other_candidates_and_never_negative():
    entry = {"model": "new(infection)", "data": "y", "delay": {"mean": "m", "sd": "s"}}
    problem = posed(entry, {"m": [-1, 20], "s": [0, 9]})
    points = np.random.default_rng(0).uniform([0, 0], [20, 9], (40, 2))
    points[:2] = [[0, 0], [-0.5, 1]]
    loss = solve(problem, points, 1).loss
    assert loss.tolist() == [solve(problem, point[None], 1).loss[0] for point in points]
    plain = solve(posed({"model": "new(infection)", "data": "y"}), NOTHING, 1).loss[0]
    assert loss[:2].tolist() == [pytest.approx(plain, rel=1e-6), np.inf]
    line = solve(problem, np.column_stack([np.linspace(3, 7, 200), np.full(200, 2)]), 1).loss
    assert np.abs(np.diff(line, 2)).max() < 0.05 * np.abs(np.diff(line)).max()


def test_weekday_factors_follow_the_calendar_and_have_a_mean_of_one():
    plain = posed({"model": "new(infection)", "data": "y"})
    problem = posed({"model": "new(infection)", "data": "y", "weekday": True})
    assert problem.space.names == [f"weekday[y][{day}]" for day in WEEK]
    ratio = solve(problem, np.arange(1.0, 8)[None], 1).outputs / solve(
        plain, NOTHING, 1
    ).outputs.clip(1e-9)
    assert ratio[0, 0, 1:] == pytest.approx((DATES.day_of_week + 1) / 4)


NOISES = {
    "gaussian": ({"sd": "2 * s"}, lambda m, s, n: stats.norm(m, 2 * s)),
    "lognormal": ({"log_sd": "s / 10"}, lambda m, s, n: stats.lognorm(s / 10, scale=m)),
    "poisson": ({}, lambda m, s, n: stats.poisson(m)),
    "negative_binomial": (
        {"dispersion": "s^2"},
        lambda m, s, n: stats.nbinom(s**2, s**2 / (s**2 + m)),
    ),
    "binomial": ({"trials": "n"}, lambda m, s, n: stats.binom(n, m / n)),
}
TRIALS = 2000 + 10 * np.arange(DAYS)


def noisy(kinds, **more):
    """A problem with one entry of each kind, on data drawn from it; and their distributions."""
    observe = [
        {"model": "I / N" if kind == "binomial" else "I / 50 + 9", "data": kind}
        | {"noise": {"kind": kind} | NOISES[kind][0]}
        for kind in kinds
    ]
    infected = solve(posed({"model": "I", "data": "y"}), NOTHING, 4).outputs[0, 0]
    means = {k: TRIALS * infected / N if k == "binomial" else infected / 50 + 9 for k in kinds}
    laws = {kind: NOISES[kind][1](means[kind], 3, TRIALS) for kind in kinds}
    columns = {kind: law.rvs(random_state=1).astype(float) for kind, law in laws.items()}
    parameters = {"beta": [0.1, 1]} | (
        {"s": [0.5, 9]} if set(kinds) - {"poisson", "binomial"} else {}
    )
    return load(observe, parameters, columns | {"n": TRIALS}, **more), laws, columns


KINDS = [*([kind] for kind in NOISES), list(NOISES)]


@pytest.mark.parametrize("kinds", KINDS, ids="+".join)
def test_the_loss_is_the_whole_negative_log_likelihood(kinds):
    experiment, laws, data = noisy(kinds)
    problem = experiment.cells[0].problem
    logs = [
        getattr(law, "logpmf", getattr(law, "logpdf", None))(data[k]) for k, law in laws.items()
    ]
    found = solve(problem, np.array([[0.5, 3][: len(problem.space)]]), 4).loss[0]
    assert found == pytest.approx(-np.sum(logs), rel=1e-11, abs=1e-9)


@pytest.mark.parametrize("kinds", KINDS, ids="+".join)
def test_the_slopes_are_the_losss(kinds):
    problem = noisy(kinds)[0].cells[0].problem
    batch, active = Batch([problem], [2]), np.array([True])
    x = np.array([[[0.52, 4][: len(problem.space)]]])
    moves = 1e-6 * np.eye(x.shape[2])
    expected = (batch.losses(x + moves, active) - batch.losses(x - moves, active)) / 2e-6
    assert batch.linearise(x, active)[0][0] == pytest.approx(expected, rel=1e-4)


def test_draws_and_residuals_follow_each_entrys_noise():
    experiment, laws, _ = noisy(list(NOISES))
    problem, point = experiment.cells[0].problem, np.array([0.5, 3])
    likelihood = Likelihood(problem)
    fitted, sizes = (
        likelihood.scored(solve(problem, point[None], 4).outputs[0]),
        likelihood.sizes(point),
    )
    drawn = likelihood.draw(fitted, np.zeros(1), sizes, 2000, np.random.default_rng(0))
    residuals = likelihood.residuals(fitted, sizes)
    for at, law in enumerate(laws.values()):
        own = drawn[:, likelihood.quantity == at]
        assert np.abs((own.mean(axis=0) - law.mean()) / law.std()).max() < 0.1
        assert np.mean(own.std(axis=0) / law.std()) == pytest.approx(1, abs=0.02)
        assert residuals[likelihood.quantity == at].std() == pytest.approx(1, abs=0.3)


@pytest.mark.parametrize("method", ["profile", {"method": "bootstrap", "samples": 200}])
def test_aic_and_intervals_follow_the_noise(tmp_path, method):
    experiment, _, _ = noisy(["gaussian"], uncertainty=method)
    results = epicalib.run(experiment, tmp_path, jobs=1)
    run = results.runs.iloc[0]
    assert run["aic"] == pytest.approx(2 * 2 + 2 * run["loss"])
    assert 2 * run["param_s"] == pytest.approx(run["rmse"], rel=1e-5)
    ends = results["intervals"].set_index("parameter").loc["s", ["lower", "upper"]]
    exact = run["param_s"] * np.sqrt(DAYS / stats.chi2(DAYS - 1).ppf([0.975, 0.025]))
    assert ends.tolist() == pytest.approx(exact, rel=0.06)


def test_a_fixed_noise_that_is_too_small_is_warned_of(tmp_path):
    _, _, data = noisy(["gaussian"])
    entry = {"model": "I / 50 + 9", "data": "y", "noise": {"kind": "gaussian", "sd": 2}}
    experiment = load(
        entry, {"beta": [0.1, 1]}, {"y": data["gaussian"]}, uncertainty="profile", loss="mae"
    )
    assert any("loss has no effect" in text for text in experiment.warnings)
    assert "estimate its sd" in epicalib.run(experiment, tmp_path)["intervals"]["warnings"][0]


def test_simulated_data_follow_the_entries_unless_told_otherwise():
    def scatter(**noise):
        entry = {"model": "100 + 0 * I", "data": "y", "noise": {"kind": "gaussian", "sd": "s"}}
        simulate = {"days": 2000, "parameters": {} if noise else {"s": 5}, **noise}
        config = {
            "model": "sir",
            "dataset": {"population": N, "simulate": simulate},
            "observe": entry,
        }
        config["parameters"] = {"beta": 0.5, "gamma": 0.2, "s": [1, 9]}
        return epicalib.load(config).cells[0].problem.observed.std()

    assert [scatter(), scatter(noise="poisson")] == pytest.approx([5, 10], rel=0.05)


def test_a_row_with_no_trials_is_no_observation():
    entry = {"model": "I / N", "data": "y", "noise": {"kind": "binomial", "trials": "n"}}
    columns = {"y": np.r_[1, 0, 1, [2] * 67], "n": np.r_[9, 0, np.nan, [9] * 67]}
    assert posed(entry, columns=columns).observations == DAYS - 2


NEW = {"model": "new(infection)", "data": "y"}


@pytest.mark.parametrize(
    ("observe", "more", "message"),
    [
        ([NEW | {"noise": "poisson"}, {"model": "I", "data": "2 * y"}], {}, "some entries only"),
        (
            [NEW | {"name": "a"}, {"model": "I", "data": "2 * y", "name": "a"}],
            {},
            "two are called a",
        ),
        (NEW | {"noise": "gaussian"}, {}, "needs sd"),
        (NEW | {"noise": {"kind": "lognormal", "sd": 1}}, {}, "Write log_sd in its place"),
        (NEW | {"noise": {"kind": "gaussian", "sd": 0}}, {}, "Make it above 0"),
        (NEW | {"noise": {"kind": "gaussian", "sd": "I"}}, {}, "I has no value yet"),
        (NEW | {"noise": {"kind": "lognormal", "log_sd": 1}}, {"columns": {"y": 0}}, "above 0"),
        (
            NEW | {"noise": {"kind": "binomial", "trials": "y / 2"}},
            {},
            "more than the row's trials",
        ),
        ({"model": "I", "data": "y", "delay": {"mean": 1, "sd": 1}}, {}, "counts none"),
        (NEW | {"delay": {"mean": -1, "sd": 1}}, {}, "0 or more"),
        (NEW | {"delay": {"mean": 1, "sd": 1}}, {"filter": "ekf"}, "a reporting delay"),
        ({"model": "total(infection)", "data": "y", "weekday": True}, {}, "a running total"),
        (NEW | {"weekday": True}, {"columns": {"date": DATES[::7]}}, "a row for each day"),
        (NEW | {"weekday": True}, {"parameters": {"weekday[y][sun]": 0}}, "all seven"),
        (NEW | {"weekday": True}, {"optimizer": "kf"}, "with estimated weekday factors"),
    ],
)
def test_mistakes_are_named(observe, more, message):
    with pytest.raises(InputError, match=message):
        load(observe, **more)
