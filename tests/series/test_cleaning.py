import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epicalib.series import Change, DatasetSettings, prepare

BOTH = ["redistribute_negatives", "spread_zeros"]


def cleaned(series, **settings):
    return prepare(series, DatasetSettings(**settings))[0].columns["cases"]


def test_ceara_keeps_its_total_and_each_quarters(bundled):
    (raw,) = bundled("ceara", "cases").raw
    before = raw.columns["cases"]
    falls = raw.days[1:][np.diff(before) < 0]
    assert list(map(raw.label, falls)) == ["2020-09-05", "2021-02-19", "2021-09-21", "2023-03-04"]
    redistributed = cleaned(raw, clean=BOTH[0])
    quarter_ends = [raw.label(day)[5:] in ("03-16", "06-16", "09-16", "12-16") for day in raw.days]
    assert_array_equal(redistributed[quarter_ends], before[quarter_ends])
    assert not np.diff(redistributed)[np.diff(before) < 0].any()
    after = cleaned(raw, clean=BOTH)
    assert after[-1] == 1_455_149
    assert (np.trim_zeros(np.diff(after), "b") > 0).all()


def test_negatives_are_zeroed_and_the_rest_scaled(make_series):
    assert_allclose(cleaned(make_series([10, -20, 30], new=True), clean=BOTH[0]), [5, 0, 15])
    totals = make_series([100, 110, 90, 120])
    assert_allclose(cleaned(totals, clean=BOTH[0]), [100, 105, 105, 120])


def test_a_fall_larger_than_its_block_reaches_back(make_series):
    after = cleaned(make_series([312654, 313483, 283757, 284276]), clean=BOTH[0])
    assert after[-1] == 284276
    assert (np.diff(after) >= 0).all()


def test_zeros_share_the_next_count_and_trailing_ones_stay(make_series):
    new = make_series([4, 0, 0, 9, 2, 0], new=True)
    assert_allclose(cleaned(new, clean="spread_zeros"), [4, 3, 3, 3, 2, 0])
    totals = make_series([4, 4, np.nan, 13, 15, 15])
    assert_allclose(cleaned(totals, clean="spread_zeros"), [4, 7, np.nan, 13, 15, 15])


def test_changes_list_each_changed_cell(make_series):
    series = make_series([4, 4, 10, 11])
    _, changes = prepare(series, DatasetSettings(clean=BOTH))
    assert changes == (Change("spread_zeros", "cases", series.days[1], 4, 7),)
    assert series.columns["cases"][1] == 4


def test_current_counts_keep_their_falls(bundled):
    (raw,) = bundled("boarding_school_flu", "in_bed").raw
    assert prepare(raw, DatasetSettings(clean=BOTH))[1] == ()


@pytest.mark.parametrize("seed", range(20))
def test_cleaning_keeps_any_total(make_series, seed):
    rng = np.random.default_rng(seed)
    counts = rng.integers(-30, 100, 400) * rng.choice([0, 1, np.nan], 400, p=[0.3, 0.6, 0.1])
    after = cleaned(make_series(counts, new=True), clean=BOTH)
    assert np.nansum(after) == pytest.approx(np.nansum(counts))
    assert np.nanmin(after) >= 0
    assert_array_equal(np.isnan(after), np.isnan(counts))


def test_the_rolling_mean_trails_in_days(make_series):
    series = make_series([3, 6, 9, np.nan, 30], days=[0, 1, 2, 3, 4])
    assert_allclose(cleaned(series, clean={"rolling_mean": 3}), [3, 4.5, 6, np.nan, 19.5])
    assert cleaned(make_series(range(10)), clean="rolling_mean")[-1] == 6


def test_only_whole_weeks_of_new_counts_are_summed(make_series):
    series = make_series([10] * 29, days=[day for day in range(30) if day != 9], new=True)
    weekly, changes = prepare(series, DatasetSettings(aggregate="weekly"))
    assert list(map(weekly.label, weekly.days)) == ["2021-01-07", "2021-01-21", "2021-01-28"]
    assert_array_equal(weekly.columns["cases"], [70, 70, 70])
    assert_array_equal(weekly.days - weekly.interval_starts, [7, 7, 7])
    assert sum(np.isnan(change.after) for change in changes) == 8


def test_weeks_do_not_depend_on_the_last_row(make_series):
    series = make_series(np.arange(30) ** 2)
    for length in range(30):
        weeks = cleaned(series.rows(slice(length)), aggregate="weekly")
        assert_array_equal(weeks, [36, 169, 400, 729][: length // 7])


def test_start_sets_the_weekday_and_weekly_data_is_left_alone(make_series):
    series = make_series(range(14), new=True)
    assert_array_equal(cleaned(series, aggregate="weekly", start="2020-12-30"), [sum(range(5, 12))])
    weekly = make_series([0, 3, 34], interval=7, new=True)
    assert_array_equal(cleaned(weekly, aggregate="weekly", start="2020-12-30"), [0, 3, 34])
