"""Forecasts of series whose future is known, from SciPy or by construction."""

import pickle
import re

import numpy as np
import pandas as pd
import pytest
import yaml

import epicalib
from epicalib.analyses.forecast import brief
from epicalib.report.sections.cautions import all_warnings
from tests.analyses.forecast.support import NEW, SIR, N, frame, level, outbreak, run, weekly_cases


def assert_foresees(results, truth, tolerance):
    np.testing.assert_allclose(level(results, 0.5), truth, rtol=tolerance)
    assert (level(results, 0.025) < truth).all()
    assert (truth < level(results, 0.975)).all()


def test_ten_a_day_observed_weekly_forecasts_seventy(tmp_path):
    data = frame(np.arange(140), cases=10)
    results = run(tmp_path, data, dataset=SIR["dataset"] | {"aggregate": "weekly"})
    assert_foresees(results, np.full(4, 70), 0.08)

    forecast = results["forecast"]
    assert " ".join(forecast) == (
        "reference_date target horizon target_end_date location output_type output_type_id value"
    )
    assert set(forecast["reference_date"]) == {"2021-05-21"}
    assert forecast["target_end_date"].unique()[[0, -1]].tolist() == ["2021-05-28", "2021-06-18"]
    levels = [0.01, 0.025, *np.arange(0.05, 0.96, 0.05), 0.975, 0.99]
    np.testing.assert_allclose(forecast["output_type_id"], 4 * levels)
    assert "scores" not in results.files


def test_the_model_foresees_the_peak_of_counts_that_have_only_risen(tmp_path):
    data = weekly_cases(15)
    assert data["cases"][:11].is_monotonic_increasing
    assert data["cases"].iloc[-1] < data["cases"][10]
    assert_foresees(
        run(tmp_path, data[:11], forecast={"members": "model"}), data["cases"][11:], 0.12
    )


def test_the_runs_fit_the_whole_series_with_drift(tmp_path):
    """Late in an outbreak, beta is right only if the earlier cases have left S."""
    results = run(tmp_path, weekly_cases(20))
    best = results.runs.iloc[0]
    assert (best["start"], best["end"], best["warnings"]) == ("2021-01-09", "2021-05-22", "")
    np.testing.assert_allclose(results["varying"]["value"], 0.3, rtol=0.02)
    np.testing.assert_allclose(results["fit"]["fitted"], results["fit"]["observed"], rtol=0.01)


def test_daily_rows_are_forecast_by_the_week(tmp_path):
    data = frame(np.arange(59), cases=np.resize([200, 150, 100, 100, 100, 40, 10], 59))
    forecast = {"weekly": True, "horizon": 2, "backtest": {"from": "2021-02-10"}}
    results = run(tmp_path, data, observe=NEW | {"weekday": True}, forecast=forecast)
    assert len(results["fit"]) == 59
    assert results["forecast_data"]["observed"].tolist() == [700] * 8
    assert results["forecast_origins"]["reference_date"].tolist() == [
        *("2021-02-15", "2021-02-22", "2021-03-01")
    ]
    assert results["forecast"]["target_end_date"].iloc[-1] == "2021-03-15"
    np.testing.assert_allclose(level(results, 0.5), 700, rtol=0.1)


def test_daily_current_and_cumulative_counts(tmp_path):
    days = np.arange(91)
    s, i = outbreak(days)
    ever = {"model": "first(ever) + total(infection)", "data": "ever"}
    observe = [{"model": "I", "data": "active"}, ever]
    data = frame(days, active=i, ever=N - s)[:81]
    results = run(
        tmp_path,
        data,
        observe=observe,
        dataset={"population": N},
        forecast={"horizon": 10, "members": "model"},
    )
    assert_foresees(results, np.r_[i[81:], N - s[81:]], 0.03)
    assert level(results, 0.01)[10:].min() > data["ever"].iloc[-1]
    np.testing.assert_allclose(results["fit"]["fitted"], results["fit"]["observed"], rtol=0.01)


def test_intervals_cover_noisy_outbreaks_whose_transmission_drifts(tmp_path):
    rng, days, towns = np.random.default_rng(3), 7 * np.arange(25), []
    for town in "abcd":
        betas = 0.24 * np.exp(np.convolve(rng.normal(0, 0.08, 27), [1, 0.7, 0.5], "valid"))
        means = -np.diff(outbreak(days, lambda t, betas=betas: betas[int(t // 7)])[0])
        towns.append(frame(days[1:], town=town, cases=rng.poisson(rng.gamma(50, means / 50))))
    dataset, forecast = SIR["dataset"] | {"group": "town"}, {"backtest": True}
    results = run(tmp_path, pd.concat(towns), dataset=dataset, forecast=forecast)
    assert 0.85 <= results["scores"]["coverage_95"].mean() <= 0.995
    assert 0.35 <= results["scores"]["coverage_50"].mean() <= 0.7
    quantiles = results["forecast"]["value"].to_numpy().reshape(-1, 23)
    assert len(quantiles) == 4 * (24 - 7) * 4
    assert quantiles.min() >= 0
    assert np.diff(quantiles).min() >= 0


@pytest.mark.parametrize(
    "preparation",
    [
        {"aggregate": "weekly"},
        {"aggregate": "weekly", "clean": ["redistribute_negatives", "spread_zeros"]},
    ],
)
def test_data_after_an_origin_do_not_reach_its_forecast(tmp_path, preparation):
    rng, days = np.random.default_rng(0), np.arange(85)
    cases = rng.poisson(-np.diff(outbreak(days)[0]))
    cases[67:70] = 0  # the origin is the 70th day; cleaning would fill these from the 71st
    changed = np.r_[cases[:70], 9e5, -4e4, rng.poisson(5, 30)]
    settings = {
        "dataset": SIR["dataset"] | preparation,
        "forecast": {"backtest": {"from": "2021-03-01", "to": "2021-03-19"}},
    }
    one, other = (
        run(tmp_path, frame(np.arange(len(counts)), cases=counts), **settings)["forecast"]
        for counts in (cases, changed)
    )
    known = one["reference_date"] <= "2021-03-12"
    assert one["reference_date"][known].nunique() == 2
    pd.testing.assert_frame_equal(one[known], other[known], check_exact=True)
    assert not one[~known].equals(other[~known])


def test_a_backtest_resumes_and_an_origin_alone_gives_the_same(tmp_path):
    def config(**backtest):
        return epicalib.load(SIR | {"forecast": {"backtest": backtest}}, weekly_cases(14))

    whole = epicalib.run(config(), tmp_path / "whole", jobs=1)
    epicalib.run(config(every=3), tmp_path / "parts", jobs=1)
    before = {unit.id for unit in config(every=3).stages[-1].units}
    assert before < {unit.id for unit in config().stages[-1].units}
    parts = epicalib.run(config(), tmp_path / "parts", jobs=1)
    for name in ("forecast.csv", "scores.csv"):
        assert (parts.folder / name).read_bytes() == (whole.folder / name).read_bytes()


def test_a_worker_can_do_its_tasks_from_a_pickle():
    stage = epicalib.load(SIR | {"forecast": {"backtest": True}}, weekly_cases(9)).stages[-1]
    for task in stage.tasks({unit.id for unit in stage.units}, {}, 2):
        assert repr([*pickle.loads(pickle.dumps(task.compute))()]) == repr([*task.compute()])


def test_no_quantile_exceeds_the_population(tmp_path):
    data = frame(7 * np.arange(4), cases=[1, 9, 20, 250])
    results = run(tmp_path, data, dataset=SIR["dataset"] | {"population": 763})
    assert 0 < results["forecast"]["value"].max() <= 763


def test_an_origin_without_a_forecast_is_reported(tmp_path):
    """The learned member needs three counts in six weeks, which the first origin lacks."""
    data = weekly_cases(11).drop(index=[2, 3, 4, 5])
    forecast = {"backtest": {"from": "2021-02-27"}, "members": "learned"}
    results = run(tmp_path, data, forecast=forecast)
    assert results["forecast_origins"]["status"].tolist() == ["failed", "ok", "ok", "ok"]
    assert any("from 1 of 3 past origins" in text for text in all_warnings(results))


def test_a_model_that_loses_to_the_baseline_is_told_so(cli, write):
    """The cramped model can only die out, while the counts hold steady."""
    cases = np.random.default_rng(1).poisson(500, 14)
    write("cases.csv", frame(7 * np.arange(14), cases=cases).to_csv(index=False))
    cramped = {"name": "sir", "label": "too/slow", "parameters": {"beta": [0.01, 0.12]}}
    config = SIR | {
        "model": ["sir", cramped],
        "dataset": SIR["dataset"] | {"path": "cases.csv"},
        "forecast": {"backtest": True, "members": "model"},
    }
    done = cli("run", write("trial.yaml", yaml.safe_dump(config)), "--jobs", 1)
    assert done.code == 0
    assert re.search(r"too/slow forecasts cases worse than the no-change .* for sir", done.said)
    assert "the forecast of too/slow for cases is doubtful" in done.said
    results = epicalib.read_results("results/trial")
    assert "ensemble" in set(results["scores"]["model"])
    (lead,) = (part for part in brief.parts(results) if part.sentences and not part.heading)
    assert "the forecast is doubtful" in lead.notes[0]
    members = [results[f"forecasts/{name}"]["value"] for name in ("sir", "too_slow")]
    np.testing.assert_allclose(results["forecast"]["value"], np.ceil(np.median(members, axis=0)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"parameters": {"beta": 0.3, "gamma": 0.2, "I0": 5}}, "needs a rate that can drift"),
        ({"forecast": {"weekly": True}}, "weekly: needs a row for each day"),
        ({"optimizer": "de"}, "forecast cannot be used with an optimizer other than auto or lm"),
        ({"forecast": {"drift": "bta"}}, "forecast.drift: bta cannot drift.*Did you mean beta"),
        ({"forecast": {"backtest": {"from": "2030-01-01"}}}, "forecast.backtest: has no origin"),
        ({"forecast": {"backtest": {"from": "soon"}}}, "backtest.from: soon is not a date"),
        ({"dataset": SIR["dataset"] | {"end": "2021-01-17"}}, "needs 3 observations"),
        (
            {"dataset": {"population": "people"}, "forecast": {"backtest": True}},
            "population: changes in time",
        ),
    ],
)
def test_what_cannot_be_forecast_is_refused(changes, message):
    with pytest.raises(epicalib.InputError, match=message):
        epicalib.load(SIR | changes, weekly_cases(12).assign(people=N + np.arange(12)))
