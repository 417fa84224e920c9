"""The members that need no model, and how all are joined."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from epicalib.analyses.forecast.ensemble import join, ranks_of
from epicalib.analyses.forecast.members.autoregression import autoregression
from epicalib.analyses.forecast.members.learned import learned
from epicalib.analyses.forecast.method.targets import Target
from epicalib.analyses.forecast.scoring import LEVELS, covers, weighted_interval_score
from epicalib.analyses.reading import statements
from tests.analyses.forecast.support import SIR, N, frame, level, run, weekly_cases

MEDIAN, NEW = LEVELS.index(0.5), Target(cumulative=False, unit=1, summed=True)


def seasons(rng, places, weeks):
    angle = 2 * np.pi * (np.arange(weeks) + rng.normal(0, 1, (places, 1))) / 52.18
    return np.log1p(rng.poisson(np.exp(5 + 2 * np.sin(angle) + rng.normal(0, 0.1, angle.shape))))


def regress(logs):
    return autoregression(logs, np.isfinite(logs), 7, 4)


@pytest.mark.parametrize("member", [regress, learned])
def test_a_member_beats_no_change_on_seasons_and_covers_them(member):
    logs, origins = seasons(np.random.default_rng(0), 10, 190), range(130, 182, 4)
    quantiles = np.array([member(logs[:, :end])[:, 3] for end in origins])
    truth, last = (np.array([logs[:, end + ahead] for end in origins]) for ahead in (3, -1))
    assert weighted_interval_score(quantiles, truth).mean() < 0.3 * np.abs(truth - last).mean()
    assert covers(quantiles, truth, 95).mean() > 0.88


@pytest.mark.parametrize("member", [regress, learned])
def test_a_small_group_borrows_the_growth_of_the_others(member):
    logs = seasons(np.random.default_rng(1), 12, 60)
    logs[0] = np.log1p(np.random.default_rng(2).poisson(np.expm1(logs[1]) / 60))
    rising, falling = logs.copy(), logs.copy()
    rising[1:, -3:] += [0.3, 0.6, 0.9]
    falling[1:, -3:] -= [0.3, 0.6, 0.9]
    assert member(rising)[0, 1, MEDIAN] > member(falling)[0, 1, MEDIAN] + 0.1


def test_the_forecast_lies_among_the_members_and_nearest_the_learned_one(tmp_path):
    data = weekly_cases(16)
    alone = np.array(
        [
            run(tmp_path, data, forecast={"members": name})["forecast"]["value"]
            for name in ("model", "autoregression", "learned")
        ]
    )
    joined = run(tmp_path, data, forecast=True)["forecast"]["value"].to_numpy()
    assert ((alone.min(axis=0) <= joined) & (joined <= alone.max(axis=0))).all()
    distances = np.abs(np.log1p(alone) - np.log1p(joined)).mean(axis=1)
    assert 0 < distances[2] < distances[:2].min()


@pytest.mark.parametrize("weeks", [3, 5, 8])
def test_after_a_few_weeks_of_growth_the_interval_holds_more_growth_and_an_abrupt_end(weeks):
    cases = np.round(20 * 1.6 ** np.arange(weeks))
    low, high = np.expm1(learned(np.log1p(cases)[None])[0, 3, [1, -2]])
    assert low < cases[-1] < cases[-1] * 1.6**4 < high


def test_the_model_members_interval_is_as_wide_as_the_observation_noise(tmp_path):
    """The level is known and steady, so nearly all of next day's uncertainty is that noise."""
    noise = stats.t(4, scale=0.2)
    cases = np.round(1000 * np.exp(noise.rvs(120, random_state=np.random.default_rng(0))))
    forecast = {"members": "model", "horizon": 1, "window": 100}
    dataset = SIR["dataset"] | {"population": 1e9}
    results = run(tmp_path, frame(np.arange(120), cases=cases), dataset=dataset, forecast=forecast)
    for share in (0.25, 0.05):
        width = np.log(level(results, 1 - share) / level(results, share))[0]
        assert width == pytest.approx(2 * noise.isf(share), rel=0.3)


def test_the_learned_member_expects_the_holidays_only_on_a_calendar(tmp_path):
    def forecast(**time):
        data = pd.DataFrame(time | {"cases": np.round(500 * 1.2 ** np.arange(12))})
        return level(run(tmp_path, data, forecast={"members": "learned"}), 0.5)

    winter, summer = (
        forecast(date=pd.date_range(end=end, freq="7D", periods=12))
        for end in ("2021-12-18", "2021-07-24")
    )
    assert (winter[1:] < summer[1:]).all()
    np.testing.assert_array_equal(forecast(day=7 * np.arange(12) - 91), summer)


def test_one_of_two_members_cannot_spoil_the_other():
    members = {"a": np.full((1, 23), 99.0), "b": np.full((1, 23), 9999.0)}
    members["c"] = np.full((1, 23), np.nan)
    assert (join(members, np.array([[0.5]]), NEW, np.array([5.0]), np.inf).joined == 999).all()


@pytest.mark.parametrize(("correlation", "sd"), [(0, 20), (1, 40)])
def test_a_total_is_as_wide_as_the_horizons_move_together(correlation, sd):
    rng = np.random.default_rng(0)
    paths = rng.normal(size=(8000, 1 if correlation else 4)) * np.ones(4)
    each = {"a": np.tile(stats.norm.ppf(LEVELS, 100, 10), (4, 1))}
    total = join(each, ranks_of(paths), NEW, np.array([0.5]), np.inf).total
    np.testing.assert_allclose(total[1:-1], stats.norm.ppf(LEVELS[1:-1], 400, sd), atol=2.5)


def test_a_running_total_goes_on_by_its_increases(tmp_path):
    data = frame(7 * np.arange(20), cases=np.random.default_rng(0).poisson(200, 20))
    new = run(tmp_path, data, forecast=True)
    data["ever"] = data["cases"].cumsum()
    observe = {"model": "total(infection)", "data": "ever"}
    totals = run(tmp_path, data, dataset={"population": N}, observe=observe, forecast=True)
    rise = level(totals, 0.5)[-1] - data["ever"].iloc[-1]
    for results in new, totals:
        total = results["forecast_totals"].set_index("output_type_id")["value"]
        assert total[0.5] == pytest.approx(rise, rel=0.05) == pytest.approx(800, rel=0.1)
        assert total[0.025] < 800 < total[0.975]


@pytest.mark.parametrize(
    ("dates", "horizon", "members", "reason"),
    [
        (("W-SAT", 30), 9, "model, autoregression, learned", "learned from horizon 7"),
        (("ME", 24), 3, "model, autoregression", "learned, as it needs weekly data"),
        (("W-SAT", 4), 4, "model, learned", "autoregression, as the series is too short"),
    ],
)
def test_where_a_member_cannot_serve_the_rest_do(tmp_path, dates, horizon, members, reason):
    days = pd.date_range("2021-01-01", freq=dates[0], periods=dates[1])
    data = pd.DataFrame({"date": days, "cases": np.random.default_rng(0).poisson(300, len(days))})
    results = run(tmp_path, data, forecast={"horizon": horizon})
    np.testing.assert_allclose(level(results, 0.5), np.full(horizon, 300), rtol=0.3)
    assert results["forecast_origins"]["members"].item() == members
    assert reason in results.findings.query("kind == 'member_left_out'")["text"].item()


@pytest.mark.parametrize("members", ["model", ["model", "autoregression", "learned"]])
def test_sparse_counts_do_not_explode(tmp_path, members):
    results = run(
        tmp_path,
        frame(7 * np.arange(7), cases=[1, 0, 0, 1, 0, 0, 1]),
        dataset=SIR["dataset"] | {"population": 1e9},
        forecast={"members": members},
    )
    assert 1 <= level(results, 0.99).max() < 50
    assert (results["forecast"]["value"] % 1 == 0).all()


def test_a_second_wave_that_doubles_is_forecast_to_rise(tmp_path):
    growth = np.r_[[0.8] * 4, [-0.3] * 12, [0.1] * 10, [0.5] * 4]
    cases = np.round(300 * np.exp(growth.cumsum()))
    dataset = SIR["dataset"] | {"population": 6e7}
    results = run(tmp_path, frame(7 * np.arange(30), cases=cases), dataset=dataset, forecast=True)
    assert (np.diff([cases[-1], *level(results, 0.5)[:3]]) > 0.1 * cases[-1]).all()
    now = results["rt"].iloc[-1]
    assert 1 < now["lower"] < 1 + 0.5 / 7 / 0.2 < now["upper"]
    assert now["growth_lower"] < 0.5 / 7 < now["growth_upper"]
    assert results["rt"]["date"].iloc[0] == "2021-01-02"


@pytest.mark.parametrize("rt", [0.7, 1.3])
def test_readers_are_told_where_the_forecast_goes_against_rt(tmp_path, rt):
    results = run(tmp_path, frame(7 * np.arange(9), cases=100 * 1.3 ** np.arange(9)), forecast=True)
    ends = np.array([rt, rt / 1.1, rt * 1.1])
    results["rt"][["rt", "lower", "upper"]] = ends
    results["rt"][["growth_rate", "growth_lower", "growth_upper"]] = 0.2 * (ends - 1)
    found = statements(results)["findings"].query("kind == 'turning'")
    assert [text.split(",")[0] for text in found["text"]] == [
        "the forecast rises although Rt is below 1"
    ] * (rt < 1)
