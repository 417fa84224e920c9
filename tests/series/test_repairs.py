import numpy as np
import pytest
from numpy.testing import assert_array_equal

from benchmarks.repairs import faults, sound
from epicalib.series import DatasetSettings, prepare
from epicalib.series.survey.readings import kind_of

WEEKDAYS = np.array([1.3, 1.2, 1.1, 1, 1, 0.8, 0.6])


def daily(level=200, rate=0.01, days=84):
    t = np.arange(days)
    return np.random.default_rng(1).poisson(level * np.exp(rate * t) * WEEKDAYS[t % 7]) * 1.0


def mended(series, cuts=(), moves_held_out=True, **step):
    settings = DatasetSettings(clean=[{"repair": ["cases"], **step}])
    after, _ = prepare(series, settings, cuts, moves_held_out)
    return after.columns["cases"], [each.fault for _, each in after.repairs]


def test_sound_series_stay_as_they_are():
    changed = [name for seed in (12, 20, 35) for name, *series in sound(seed) if faults(*series)]
    assert changed == []


@pytest.mark.parametrize("rows", [[30], [82], [60, 61], [60, 64]])
@pytest.mark.parametrize("new", [True, False])
def test_a_backlog_changes_only_its_own_rows(make_series, rows, new):
    counts, faulty = daily(), daily()
    faulty[rows] += 3000
    after, found = mended(make_series(faulty if new else faulty.cumsum(), new=new))
    after = after if new else np.diff(after, prepend=0)
    assert set(found) == {"backlog"}
    assert after[rows] == pytest.approx(counts[rows], rel=0.2)
    assert np.flatnonzero(after != faulty).tolist() == rows


@pytest.mark.parametrize(("days", "interval"), [(1, 1), (3, 1), (9, 1), (1, 7)])
def test_the_report_after_a_pause_is_shared_out(make_series, days, interval):
    counts = daily() if interval == 1 else daily(days=140).reshape(-1, 7).sum(axis=1)
    faulty, rows = counts.copy(), slice(-4 - days, -3)
    faulty[rows] = [0] * days + [counts[rows].sum()]
    after, found = mended(make_series(faulty, new=True, interval=interval))
    assert (found, after.sum()) == (["late"], counts.sum())
    assert after == pytest.approx(counts, rel=0.2)


@pytest.mark.parametrize(
    "counts",
    [
        np.r_[daily()[:-2], 5 * daily()[-2:]],  # a rise that a second row bears out
        np.r_[[6, 7] * 10, 400, [7, 6] * 10],  # one meal
        np.r_[[2, 3] * 40, 60, [3, 2] * 10],  # a cluster among sparse counts
        daily() * np.tile([6, 1, 1, 1, 1, 1, 1], 12),
    ],
)
def test_what_is_no_backlog(make_series, counts):
    assert mended(make_series(counts, new=True))[1] == []


@pytest.mark.parametrize("error", [9000, -9000, 700])
@pytest.mark.parametrize("rows", [[81], [82], [50, 51, 52]])
def test_a_mistyped_total_is_put_back(make_series, error, rows):
    totals, faulty = daily().cumsum(), daily().cumsum()
    faulty[rows] += error
    after, found = mended(make_series(faulty))
    assert found == ["typo"]
    assert np.abs(after - totals).max() < 40
    assert np.flatnonzero(after != faulty).tolist() == rows


@pytest.mark.parametrize("removed", [450, 3000])
@pytest.mark.parametrize("row", [79, 83])
def test_a_removal_leaves_the_other_days_alone(make_series, removed, row):
    counts = daily()
    faulty = counts.cumsum() - (removed + counts[row]) * (np.arange(84) >= row)
    after, found = mended(make_series(faulty))
    gains = np.diff(after, prepend=0)
    assert (found, gains[row]) == (["removal"], pytest.approx(counts[row], rel=0.15))
    assert_array_equal(np.delete(gains, row), np.delete(counts, row))
    kept, _ = mended(make_series(faulty), keep_total=True)
    assert (kept[-1], np.diff(kept).min() > 0) == (faulty[-1], True)
    assert_array_equal(np.diff(kept)[-28:], gains[-28:])


@pytest.mark.parametrize("first", [0, 39])  # the week in which a year, or a season, begins
def test_a_total_goes_on_over_its_restarts(make_series, first):
    counts = np.random.default_rng(0).poisson(60 + 40 * np.cos(np.arange(120) / 8.3))
    year = (np.arange(120) - first) // 52
    totals = np.concatenate([counts[year == each].cumsum() for each in np.unique(year)])
    series = make_series(totals, interval=7, start="2021-01-06")
    after, found = mended(series)
    assert found == ["restart"] * 2
    assert_array_equal(after, counts.cumsum())
    assert kind_of("cases", [series], "cases").kind == "cumulative"


def test_a_few_cases_that_are_withdrawn_are_no_restart(make_series):
    series = make_series([0, 0, 6, 6, 6, 6, 6, 0, 0, 0, 0, 0], start="2021-05-01")
    assert mended(series)[1] == ["removal"]


def test_a_last_row_is_never_made_up_for_a_spike_or_a_whole_week(make_series):
    counts = daily()
    counts[-1] *= 20
    after, found = mended(make_series(counts, new=True))
    assert (found, np.isnan(after).tolist()) == (["spike"], [False] * 83 + [True])
    weeks = daily().reshape(-1, 7).sum(axis=1)
    after, found = mended(make_series(np.r_[weeks, 20_000], new=True, interval=7))
    assert (found, after[-1]) == (["jump"], 20_000)
    after, found = mended(make_series(np.r_[weeks, -500].cumsum(), interval=7))
    assert (found, np.isnan(after[-1])) == (["fall"], True)


@pytest.mark.parametrize("moves_held_out", [True, False])
def test_held_out_totals_go_on_from_the_fitted_ones(make_series, moves_held_out):
    counts = daily()
    counts[[40, 83]] += 5000
    series = make_series(counts.cumsum())
    after, _ = mended(series, [series.days[69]], moves_held_out)
    assert_array_equal(after[:70], mended(series.rows(slice(70)))[0])
    assert_array_equal(np.diff(after)[69:], counts[70:])


def test_only_the_named_columns_are_mended(read):
    content = "day,cases,beds\n" + "".join(
        f"{d},{9 * d},{d - 2 * (d == 9)}\n" for d in range(1, 20)
    )
    data = read.dataset(content, ["cases", "beds"], clean=[{"repair": ["cases", "cses"]}])
    assert prepare(data.raw[0], data.settings)[1] == ()
    assert data.notes == ("repair names cses, which the config does not use; correct that",)
