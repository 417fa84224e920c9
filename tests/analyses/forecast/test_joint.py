"""Joint paths, the sum over places, and the current wave's peak."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from epicalib.analyses.forecast.copula import correlation_of, joint_paths, loadings_of
from epicalib.analyses.forecast.ensemble import ranks_of
from epicalib.analyses.forecast.holidays import holidays_in
from epicalib.analyses.forecast.overview import overview
from epicalib.analyses.forecast.peaks import current_peak
from epicalib.analyses.forecast.scoring import LEVELS
from tests.analyses.forecast.support import SIR, frame, run


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_paths_keep_the_correlations_and_so_the_variance_of_a_sum(correlation):
    walks = np.random.default_rng(0).standard_normal((4000, 10)).cumsum(axis=1)
    place = np.tile(norm.ppf(LEVELS), (10, 1)), loadings_of(ranks_of(walks))
    paths = [*joint_paths([place] * 9, correlation)]
    assert np.corrcoef(paths[0].T)[2, 8] == pytest.approx((3 / 9) ** 0.5, abs=0.04)
    assert sum(paths)[:, -1].std() == pytest.approx((9 + 72 * correlation) ** 0.5, rel=0.06)


@pytest.mark.parametrize("shared", [0.0, 0.9])
def test_the_correlation_between_places_is_that_of_their_past_changes(shared):
    z = np.random.default_rng(1).standard_normal((60, 13))
    steps = shared**0.5 * z[:, :1] + (1 - shared) ** 0.5 * z[:, 1:]
    assert correlation_of(1e4 * np.exp(0.05 * steps.cumsum(axis=0)), 1) == pytest.approx(
        shared, abs=0.1
    )


@pytest.mark.parametrize(
    ("counts", "peak"),
    [
        ([100, 200, 400, 800, 600, 450, 340, 250], 800),
        ([100, 300, 900, 500, 280, 150, 85, 50, 55, 75, 105, 150, 210], 210),  # a second wave
        ([100, 300, 900, 500, 280, 150, 85, 50, 55, 75, 105, 150, 210, 190], 210),
        ([10, 30, 90, 50, 28, 15, 8, 4, 2, 6], 90),  # a rise that counting explains
    ],
)
def test_the_peak_is_that_of_the_current_wave(counts, peak):
    assert counts[current_peak(np.array(counts, dtype=float), 1)] == peak


@pytest.mark.parametrize(("expected", "peak"), [(7, 130), (40, 12)])
def test_an_old_wave_is_not_the_current_one_where_the_forecast_rises(expected, peak):
    counts = np.array([20, 130, 90, 40, 15, 9, 6, 8, 7, 12, 11.0])
    assert counts[current_peak(counts, 1, expected)] == peak


def test_holidays_are_found_by_their_dates():
    assert holidays_in(date(2025, 4, 14), date(2025, 4, 20), {}) == "Easter (18 April)"
    assert not holidays_in(date(2025, 4, 22), date(2025, 12, 24), {"Eid": ["2025-03-30"]})
    assert (
        holidays_in(date(2025, 3, 24), date(2025, 3, 30), {"Eid": ["2025-03-30"]})
        == "Eid (30 March)"
    )


def grouped(tmp_path, column, names, **forecast):
    rng = np.random.default_rng(2)
    counts = [rng.poisson(mean, 16) for mean in (300, 500, 900)]
    counts = [*counts, sum(counts)]
    data = pd.concat(
        frame(7 * np.arange(16), cases=own).assign(**{column: name})
        for name, own in zip(names, counts, strict=False)
    )
    forecast = {"horizon": 2, "members": "learned"} | forecast
    return run(tmp_path, data, dataset=SIR["dataset"] | {"group": column}, forecast=forecast)


def test_places_have_a_total_with_its_own_interval(tmp_path):
    results = grouped(tmp_path, "region", "abc")
    assert set(results["forecast"]["location"]) == set("abc")
    apart = results["forecast"].query("horizon == 2").groupby("output_type_id")["value"].sum()
    whole = results["forecast_all"].query("horizon == 2 and measure == 'interval'")
    whole = whole.set_index("output_type_id")["value"]
    assert apart[0.025] < whole[0.025] < whole[0.975] < apart[0.975]
    assert whole[0.5] == pytest.approx(apart[0.5], rel=0.03)
    asked = set(results.answers.query("group == 'all'")["question"])
    assert asked == {"level", "forecast_total", "chance_peak_passed"}


def test_totals_among_new_counts_get_no_forecast_and_stay_out_of_the_sum(tmp_path):
    rng = np.random.default_rng(2)
    wave = rng.poisson(2000 * np.exp(-(((np.arange(16) - 6) / 3) ** 2)) + 20, (3, 16))
    wave[2] = wave[2].cumsum()
    data = pd.concat(
        frame(7 * np.arange(16), cases=own, region=name)
        for name, own in zip("abc", wave, strict=True)
    )
    forecast = {"horizon": 2, "members": "learned", "backtest": {"from": "2021-04-01"}}
    results = run(tmp_path, data, dataset=SIR["dataset"] | {"group": "region"}, forecast=forecast)
    assert set(results["forecast"]["location"]) == set("ab")
    assert results.answers.query("group == 'c'")["estimate"].isna().all()
    (level,) = results.answers.query("group == 'all' and question == 'level'")["estimate"]
    assert level == wave[:2, -1].sum()
    (text,) = results.findings.query("kind == 'no_forecast'")["text"]
    assert "for c" in text and "looks like cumulative" in text


def test_new_counts_that_cleaning_smooths_at_their_peak_are_still_forecast(tmp_path):
    days = np.arange(63)
    cases = np.random.default_rng(0).poisson(30_000 * np.exp(-(((days - 58) / 25) ** 2)))
    cases[::7] //= 2
    dataset = SIR["dataset"] | {"clean": ["rolling_mean"]}
    results = run(tmp_path, frame(days, cases=cases), dataset=dataset)
    assert results["forecast_origins"]["status"].tolist() == ["ok"]
    assert results.answers.query("question == 'rt'")["estimate"].between(0.7, 1.2).tolist() == [
        True
    ]


@pytest.mark.parametrize(
    ("column", "names", "more", "opening"),
    [
        ("disease", "abc", {}, "Of 3 diseases"),
        ("name", ["confirmed", "deaths", "tests"], {}, "Of 3 series"),
        ("region", "abc", {"add_up": False}, "Of 3 places"),
        ("region", [*"abc", "Italy"], {}, "Italy. Cases: "),
        ("lineage", "abc", {"add_up": True}, "All 3 series together."),
    ],
)
def test_only_the_parts_of_one_whole_are_added_up(tmp_path, column, names, more, opening):
    results = grouped(tmp_path, column, names, **more)
    assert next(overview(results)).startswith(opening)
    assert ("forecast_all" in results.files) == opening.startswith("All")


@pytest.mark.parametrize(("weeks", "low", "high"), [(9, 0, 0.3), (16, 0.9, 1)])
def test_the_peak_has_passed_after_a_fall_and_not_in_a_rise(tmp_path, weeks, low, high):
    cases = (3000 * np.exp(-(((np.arange(weeks) - 11) / 5) ** 2))).round()
    answers = run(tmp_path, frame(7 * np.arange(weeks), cases=cases)).answers
    assert low <= answers.query("question == 'chance_peak_passed'")["estimate"].item() <= high
