"""Batched reports, and sums over weeks and months."""

import numpy as np
import pytest

from epicalib.series import DatasetSettings, prepare
from epicalib.series.batches import find_batches

DAYS = np.arange(70)  # from Friday 2021-01-01
MEANS = 5 + 200 * np.exp(-(((DAYS - 35) / 15) ** 2))
COUNTS = np.random.default_rng(0).poisson(MEANS)


def reported_on(*weekdays, counts=COUNTS):
    """The days of the reports, 0 being a Monday, and the counts since the one before."""
    days = DAYS[np.isin((DAYS + 4) % 7, weekdays)]
    return days, np.diff(counts.cumsum()[days], prepend=0)


def among_zeros(*weekdays):
    days, counts = reported_on(*weekdays)
    return np.bincount(days, counts, len(DAYS))


@pytest.fixture
def found(make_series):
    def found(values, days=None, kind="new"):
        series = make_series(values, days=days)
        return find_batches(series, series.columns["cases"], kind)

    return found


@pytest.mark.parametrize("weekdays", [(0, 1, 2, 3, 4), (0, 1, 2, 3, 4, 5), (0, 2, 4)])
def test_absent_days_whose_counts_come_later(found, weekdays):
    days, counts = reported_on(*weekdays)
    assert found(counts, days).remedy == {"interval": "irregular"}
    assert found(COUNTS[days], days) is None  # simply missing


@pytest.mark.parametrize(
    ("counts", "words", "start"),
    [
        (among_zeros(0, 1, 2, 3, 4), "is 0 on Saturdays and Sundays", "2021-01-01"),
        (among_zeros(1), "is 0 except on Tuesdays", "2021-01-06"),
        (np.r_[COUNTS[:33], among_zeros(1)[33:]], "except on Tuesdays", "2021-01-06"),
    ],
)
def test_batches_among_zeros(found, counts, words, start):
    batches = found(counts)
    assert words in batches.finding
    assert batches.remedy == {"aggregate": "weekly", "start": start}


def test_a_total_that_moves_once_a_week(found):
    assert "stands still" in found(among_zeros(1).cumsum(), kind="cumulative").finding


@pytest.mark.parametrize("scale", [0.003, 0.02, 1])
def test_noisy_counts_have_no_batches(found, scale):
    rng = np.random.default_rng(1)
    for _ in range(20):
        counts = rng.poisson(rng.gamma(2, scale * MEANS / 2))
        assert found(counts) is None
        assert found(counts[counts > 0], DAYS[counts > 0]) is None


def daily(counts, first="2021-01-01"):
    days = np.datetime64(first) + np.arange(len(counts))
    return "date,cases\n" + "".join(f"{d},{n}\n" for d, n in zip(days, counts, strict=True))


def test_the_days_left_out_are_named_with_the_start_that_keeps_them(read):
    content, settings = daily([1] * 19), {"new_counts": "cases", "aggregate": "weekly"}
    notes = read.notes(content, **settings)
    assert "5 days, for want of a whole week: 2021-01-15 to 2021-01-19" in notes
    assert "dataset.start: 2021-01-06 would keep" in notes
    dataset = read.dataset(content, start="2021-01-06", **settings)
    assert dataset.notes == ()
    assert prepare(dataset.raw[0], dataset.settings)[0].dates[-1] == "2021-01-19"


def test_a_week_with_a_hole_is_named(read):
    content = daily([1] * 9 + [""] + [1] * 11)
    notes = read.notes(content, new_counts="cases", aggregate="weekly")
    assert "leaves out 6 days, for want of a whole week: 2021-01-08 to 2021-01-14" in notes


def test_weeks_that_cut_through_batches_are_told(read):
    notes = read.notes(daily(among_zeros(1)), new_counts="cases", aggregate="weekly")
    assert "end on a day with no report" in notes


def test_calendar_months(read, make_series):
    settings = DatasetSettings(aggregate="monthly")
    months, _ = prepare(make_series([2] * 80, new=True, start="2024-01-20"), settings)
    assert months.dates == ["2024-02-29", "2024-03-31"]
    assert months.columns["cases"].tolist() == [58, 62]
    assert (months.days - months.interval_starts).tolist() == [29, 31]
    totals, _ = prepare(make_series(range(80), start="2024-01-20"), settings)
    assert totals.columns["cases"].tolist() == [11, 40, 71]
    notes = read.notes(daily([2] * 80, "2024-01-20"), new_counts="cases", aggregate="monthly")
    assert "2024-04-01 to 2024-04-08, 2024-01-20 to 2024-01-31" in notes
    assert "needs dates" in read.error("day,cases\n1,1\n", aggregate="monthly").message
