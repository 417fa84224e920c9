"""The chance of passing a threshold, in the forecast and in scenarios."""

import numpy as np
import pytest

import epicalib
from epicalib.report.answer import sentences
from tests.analyses.forecast.support import SIR, frame, level, outbreak, run
from tests.analyses.test_derived import ALONE
from tests.support import FLU


def chances(results, name, scenario=""):
    rows = results.answers.query("question == 'chance_above' and quantity == @name")
    return rows[rows["scenario"] == scenario].set_index("date")["estimate"]


def test_the_forecasts_chance_is_that_of_whole_paths(tmp_path):
    data = frame(7 * np.arange(20), cases=np.random.default_rng(0).poisson(500, 20))
    first = run(tmp_path, data)
    value = float(level(first, 0.75)[0])
    thresholds = {"busy": {"quantity": "cases", "above": value}}
    results = epicalib.run(epicalib.load(SIR | {"thresholds": thresholds}, data), tmp_path, jobs=1)
    found, forecast = chances(results, "busy"), results["forecast"]
    assert found.index.tolist() == forecast["target_end_date"].unique().tolist()
    by_week = forecast.groupby("horizon")
    each = np.array([1 - np.interp(value, g["value"], g["output_type_id"]) for _, g in by_week])
    assert found.iloc[0] == pytest.approx(0.25, abs=0.03)
    # The weeks are neither one and the same, nor independent.
    assert each.max() + 0.05 < found.iloc[-1] < 1 - np.prod(1 - each) - 0.05


def test_a_scenario_passes_on_the_day_that_scipy_finds(tmp_path):
    more = {"derived": {"ill": "I"}, "thresholds": {"many": {"quantity": "ill", "above": 9000}}}
    results = epicalib.run(ALONE | more, tmp_path, jobs=1)
    day = int(np.argmax(outbreak(np.arange(101))[1] > 9000))
    found = chances(results, "many", "baseline")
    assert (found[str(day - 1)], found[str(day)], found["100"]) == (0, 1, 1)
    assert not chances(results, "many", "half").any()


def test_daily_counts_pass_a_threshold_by_the_week_where_weeks_are_forecast(tmp_path):
    data = frame(np.arange(70), cases=np.random.default_rng(0).poisson(100, 70))
    values = {"low": 400, "same": 700, "high": 2000}
    results = run(
        tmp_path,
        data,
        loss=None,
        forecast={"weekly": True, "horizon": 1},
        scenarios={"until": "2021-03-19"},
        thresholds={name: {"quantity": "cases", "above": value} for name, value in values.items()},
    )
    for scenario in "", "baseline":
        low, same, high = (chances(results, name, scenario)["2021-03-19"] for name in values)
        assert low > 0.95 and 0.2 < same < 0.8 and high < 0.05
    assert "We have cases above 400 a week already." in sentences(results)


def test_a_fit_without_draws_gives_no_chance(tmp_path):
    config = FLU | {
        "observe": {"model": "a * b * I", "data": "in_bed"},
        "parameters": {"a": [0.1, 10], "b": [0.1, 10]},
        "scenarios": {"until": "1978-02-10"},
        "thresholds": {"again": {"quantity": "in_bed", "above": 10}},
    }
    results = epicalib.run(config, tmp_path, jobs=1)
    assert set(results.answers.query("question == 'chance_above'")["withheld"]) == {"no_interval"}
    assert any("above 10 is not given, as" in text for text in sentences(results))


@pytest.mark.parametrize(
    ("threshold", "more", "said"),
    [
        ({"quantity": "in_bed", "above": 5}, {}, "need a future"),
        ({"quantity": "in_beds", "above": 5}, {"forecast": True}, "Did you mean in_bed"),
        ({"quantity": "I", "above": 5}, {"forecast": True}, "Name the compartment first"),
        ({"quantity": "in_bed", "above": {"north": 5}}, {"forecast": True}, "north is no group"),
    ],
)
def test_a_threshold_without_an_answer_is_refused(threshold, more, said):
    with pytest.raises(epicalib.InputError, match=said):
        epicalib.load(FLU | {"thresholds": {"full": threshold}} | more)
