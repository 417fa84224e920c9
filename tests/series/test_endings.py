import numpy as np
import pytest

from epicalib.series.endings import Ending, incomplete_end
from epicalib.series.series import Series

SEEDS = range(20)
WEEK = np.array([1.3, 1.2, 1.1, 1.1, 1.0, 0.7, 0.6])


def ending(counts, spans=1) -> Ending:
    spans = np.broadcast_to(spans, len(counts))
    days = spans.cumsum()
    return incomplete_end(Series("", days, True, {}, None, days - spans), np.array(counts, float))


def daily(seed=0, level=300.0, growth=0.03, week=WEEK, days=70, noise=0.12):
    """Lognormal noise on Poisson counts, which is not the detector's model."""
    rng, t = np.random.default_rng(seed), np.arange(days)
    trend = growth * (t - days) + rng.normal(0, noise, days)
    return rng.poisson(level * np.exp(trend) * np.array(week)[t % 7]).astype(float)


def scaled(counts, shares):
    return np.r_[counts[: -len(shares)], np.round(counts[-len(shares) :] * shares)]


def weekly(counts):
    return counts.reshape(-1, 7).sum(axis=1)


@pytest.mark.parametrize("zeros", [1, 4, 14])
def test_closing_zeros_are_set_aside(zeros):
    rows = [ending(scaled(daily(seed), [0] * zeros)).rows for seed in SEEDS]
    assert min(rows) == np.median(rows) == zeros
    assert max(rows) <= zeros + 1


def test_zeros_that_go_on_for_weeks_are_real():
    assert ending(scaled(daily(), [0] * 15)) == (0, "", 0)
    assert [ending([500] * 20 + [0] * zeros, 7).rows for zeros in (1, 2, 3, 4)] == [1, 2, 3, 0]


def test_a_fast_outbreak_that_burns_out_is_complete():
    counts = [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]
    assert [ending(counts[:rows]).rows for rows in range(6, 15)] == [0] * 9


def test_the_reason_gives_what_was_reported_and_expected():
    assert ending([190] * 40 + [0] * 4).reason == (
        "the reports come to 0 where about 760 were expected"
    )
    assert ending([2000] * 20 + [612], 7).reason.endswith("612 where about 2,000 were expected")


def test_a_taper_goes_with_its_mild_start():
    rows = [ending(scaled(daily(seed), [0.85, 0.7, 0.45, 0.2, 0.03])).rows for seed in SEEDS]
    assert min(rows) >= 3
    assert max(rows) <= 7
    assert np.median(rows) >= 5


def test_a_partial_week_is_set_aside():
    ends = [ending(weekly(scaled(daily(seed, days=91), [0] * 4)), 7) for seed in SEEDS]
    assert {end.rows for end in ends} == {1}


def test_a_month_is_judged_by_its_length():
    months = np.tile([31, 28, 31, 30], 4)
    assert ending(np.r_[100 * months, 900], np.r_[months, 31]).rows == 1
    assert ending(np.r_[100 * months, 900], np.r_[months, 9]).rows == 0


@pytest.mark.parametrize("unit", [1e-5, 0.37])
def test_shares_and_rates_are_judged_like_counts(unit):
    assert ending(unit * daily()).rows == 0
    assert ending(unit * scaled(daily(), [0, 0, 0])).rows == 3


def test_missing_and_negative_rows_are_no_evidence():
    assert ending(np.r_[daily(), np.nan, -400]).rows == 0
    assert ending(np.r_[daily(), 0, np.nan, 0, np.nan]).rows == 4


def test_an_earlier_holiday_or_backlog_hides_no_taper():
    counts = scaled(daily(), [0.7, 0.45, 0.2])
    counts[[40, 55]] = 0, 9000
    assert ending(counts).rows >= 2


@pytest.mark.parametrize(
    "week", [WEEK, [3, 1, 1, 1, 1, 0, 0], [1, 1, 1, 1, 1, 0.3, 0.05], [0, 0, 7, 0, 0, 0, 0]]
)
def test_ordinary_weeks_are_sound_on_whichever_day_they_end(week):
    assert not any(ending(daily(days, week=week, days=days)).rows for days in range(15, 64))


def test_a_missed_report_is_found_among_idle_days():
    assert ending(scaled(daily(week=[3, 1, 1, 1, 1, 0, 0]), [0] * 4)).rows == 4
    assert ending(scaled(daily(week=[0, 0, 7, 0, 0, 0, 0]), [0] * 7)).rows == 5


def test_a_report_that_comes_a_day_late_is_sound():
    assert ending([0, 0, 700, 0, 0, 0, 0] * 9 + [0, 0, 0, 750]).rows == 0


def test_reports_on_irregular_days_are_sound_until_they_stop():
    for seed in SEEDS:
        reports = np.random.default_rng(seed).integers(1, 4, 40).cumsum()
        counts = np.zeros(reports[-1] + 1)
        counts[reports] = 100 * np.diff(reports, prepend=0)
        assert [ending(np.r_[counts, [0] * zeros]).rows for zeros in (0, 1, 2)] == [0, 0, 0]
    assert ending(np.r_[counts, [0] * 12]).rows == 12


def test_the_zeros_before_an_outbreak_excuse_none_after_it():
    assert ending([0] * 9 + [2, 0, 0, 5, 12, 30, 70, 160, 350, 0], 7).rows == 1


def test_a_sparse_series_may_die_out():
    ends = [ending(np.r_[daily(seed, level=1.2, growth=0), [0] * 12]) for seed in SEEDS]
    assert not any(end.rows for end in ends)


def test_fast_declines_and_turns_are_sound():
    assert not any(ending(daily(seed, level=30, growth=-0.12)).rows for seed in SEEDS)
    turn = np.exp(-0.2 * np.arange(1, 11))
    assert not any(ending(scaled(daily(s, 9000, growth=0.1), turn)).rows for s in SEEDS)


def test_growth_that_only_stops_is_sound():
    counts = np.round(100 * 1.6 ** np.arange(12))
    assert ending(np.r_[counts, 0.97 * counts[-1]].round(), 7).rows == 0


def test_a_real_fall_shows_once_the_next_rows_confirm_it():
    assert [ending(scaled(daily(), [0.25] * days)).rows for days in (1, 5, 10)] == [1, 0, 0]
    assert [ending([900] * 20 + [300] * weeks, 7).rows for weeks in (1, 2)] == [1, 0]


def test_a_fall_like_earlier_ones_that_lasted_is_sound():
    calm = np.round(1000 * np.exp(np.random.default_rng(0).normal(0, 0.1, 36)))
    assert ending(np.r_[calm, 450], 7).rows == 1
    steps = np.repeat([15625, 6250, 2500], 5)
    assert ending(np.r_[steps, calm, 450], 7).rows == 0


@pytest.mark.parametrize(
    "counts", [[], [5], [9, 9, 9, 0], [0] * 30, [np.nan] * 30, [-1] * 30, [1e12] * 30]
)
@pytest.mark.parametrize("span", [1, 7, 365])
def test_nothing_is_said_without_evidence(counts, span):
    assert ending(counts, span) == (0, "", 0)
