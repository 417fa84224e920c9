"""Line lists with a date of report."""

import numpy as np
import pytest

from epicalib.base import limits
from epicalib.series.reader import bulk, delimited

START = int(np.datetime64("2024-01-01").astype(int))  # a Monday
KEYS = {"combine": "count", "date": "onset", "as_of": "report"}


def iso(day):
    return str(np.datetime64(START + int(day), "D"))


def outbreak(days=60, size=10, seed=0):
    """Onsets that grow by 3% a day, and their reports, as far as they have come."""
    rng = np.random.default_rng(seed)
    onset = np.repeat(np.arange(days), rng.poisson(size * 1.03 ** np.arange(days)))
    report = onset + rng.poisson(5, len(onset))
    return onset[report < days], report[report < days]


def text(*columns, header="onset,report"):
    cells = [[each if isinstance(each, str) else iso(each) for each in own] for own in columns]
    return "\n".join([header, *map(",".join, zip(*cells, strict=True))]) + "\n"


def series_of(read, content, **settings):
    return read.dataset(content, ["count"], **KEYS | settings).raw


def triangle(series, days=60):
    """Counts by day of onset, as of each day."""
    grid = START + np.arange(days)
    return series.snapshots.values("count", grid[:, None], grid[None] + 0 * grid[:, None])


def true_triangle(onset, report, days=60):
    known = np.array([np.bincount(onset[report <= day], minlength=days) for day in range(days)])
    return np.where(np.tri(days, dtype=bool), known, np.nan)


@pytest.mark.parametrize("is_large", [False, True])
def test_snapshots_are_the_counts_known_on_each_day(read, monkeypatch, is_large):
    onset, report = outbreak()
    places = np.where(np.arange(len(onset)) % 40, "A", "B")
    times = [f"{iso(day)} 1{day % 10}:{at % 60:02}" for at, day in enumerate(report)]
    content = text(onset, times, places.tolist(), header="onset,report,place")
    content += "onset,report,place\n\n"
    if is_large:
        monkeypatch.setattr(delimited, "BLOCK", 100)
        monkeypatch.setattr(bulk, "BLOCK", 5_000)
    groups = series_of(read, content, group="place")
    groups += series_of(read, content, select={"place": "A"})
    assert [each.group for each in groups] == ["B", "A", ""]
    for series, place in zip(groups, "BAA", strict=True):
        truth = true_triangle(onset[places == place], report[places == place])
        np.testing.assert_array_equal(triangle(series), truth)
        np.testing.assert_array_equal(series.columns["count"], truth[-1])
        np.testing.assert_array_equal(series.snapshots.dates, series.days)
        assert series.snapshots.first_published(START + 9, ["count"]) == START + 9
    assert not read.notes(content, ["count"], **KEYS)


def test_end_cuts_the_onsets_and_keeps_their_later_reports(read):
    onset, report = outbreak()
    (series,) = series_of(read, text(onset, report), start=iso(10), end=iso(39))
    np.testing.assert_array_equal(series.columns["count"], np.bincount(onset)[10:40])
    assert series.snapshots.dates[-1] == START + 59


def test_weekly_reports_make_weekly_snapshots(read):
    onset, report = outbreak(56)
    report += 6 - report % 7
    (series,) = series_of(read, text(onset, report))
    np.testing.assert_array_equal(series.snapshots.dates - START, np.arange(6, 56, 7))
    np.testing.assert_array_equal(
        triangle(series, 56)[6::7], true_triangle(onset, report, 56)[6::7]
    )
    assert series.snapshots.first_published(START + 8, ["count"]) == START + 13


@pytest.mark.parametrize("form", ["week", "first day", "both weeks", "both first days"])
def test_weeks_of_onset_count_once_they_are_over(read, form):
    onset, report = outbreak(59 if "both" not in form else 56)

    def written(days):
        return [f"2024-W{day // 7 + 1:02}" for day in days] if "week" in form else days // 7 * 7

    content = text(written(onset), written(report) if "both" in form else report)
    (series,) = series_of(read, content, **{"dated_by": "start"} if "first" in form else {})
    np.testing.assert_array_equal(series.days - START, np.arange(6, 56, 7))
    np.testing.assert_array_equal(series.columns["count"], np.bincount(onset // 7)[:8])
    then = series.as_of(START + 41).columns["count"]
    np.testing.assert_array_equal(then, np.bincount(onset[report <= 41] // 7))


def weekly(table):
    return np.add.reduceat(np.nan_to_num(table), np.arange(4, 60, 7), axis=1)[[39, 59]]


@pytest.mark.parametrize("column", [0, 1])
def test_missing_dates_bias_neither_the_counts_nor_the_delays(read, column):
    onset, report = outbreak(size=100)
    is_lost = np.random.default_rng(1).random(len(onset)) < np.where(report > 52, 0.7, 0.2)
    is_lost = is_lost if column == 0 else np.arange(len(onset)) % 3 == 0
    columns = [onset, report]
    columns[column] = [
        "NA" if lost else day for day, lost in zip(columns[column], is_lost, strict=True)
    ]
    (series,) = series_of(read, text(*columns))
    assert series.columns["count"].sum() == len(onset)
    truth = weekly(true_triangle(onset, report))
    np.testing.assert_allclose(weekly(triangle(series)), truth, rtol=0.06, atol=3)
    assert f"gave {is_lost.sum():,} with no" in read.notes(text(*columns), ["count"], **KEYS)


def test_neither_later_reports_nor_the_order_of_rows_change_a_snapshot(read):
    onset, report = outbreak()
    onset = np.array([iso(day) if at % 4 < 3 else "" for at, day in enumerate(onset)])
    (now,) = series_of(read, text(onset.tolist(), report))
    (then,) = series_of(read, text(onset[report < 40][::-1].tolist(), report[report < 40][::-1]))
    np.testing.assert_array_equal(triangle(now, 40), triangle(then, 40))


def test_no_date_of_death_is_no_death(read):
    onset, report = outbreak()
    content = text(
        ["" if at % 2 else day for at, day in enumerate(onset)], report, header="died,report"
    )
    (series,) = series_of(read, content, date="died")
    assert series.columns["count"].sum() == len(onset[::2])


@pytest.mark.parametrize(
    ("row", "counted"),
    [
        ("2014-02-10,2024-02-14", 1),
        ("2023-02-10,2024-02-14", 1),
        ("2042-02-10,2024-02-14", 1),
        ("2024-02-10,2025-02-14", 1),
        ("2024-02-10,0224-02-14", 1),
        ("2024-02-10,2024-03-14", 1),
        ("2024-02-20,2024-02-14", 1),
        ("2024-02-30,2024-02-14", 1),
        ("2024-02-10,20244-02-14", 1),
        ("2024-O2-10,2024-02-14", 1),
        ("2025-02-10,2025-02-14", 0),
        ("2024-03-09,", 0),
        (",2204-02-14", 0),
    ],
)
def test_a_mistyped_date_neither_stretches_the_series_nor_goes_untold(read, row, counted):
    onset, report = outbreak()
    content = text(onset, report) + row
    (series,) = series_of(read, content)
    assert (series.dates[0], series.dates[-1]) == (iso(0), iso(59))
    assert series.columns["count"].sum() == len(onset) + counted
    (note,) = read.dataset(content, ["count"], **KEYS).notes
    assert f"line {len(onset) + 2}" in note


def test_a_date_that_stands_for_none_is_missing(read):
    onset, report = outbreak()
    content = (
        text(onset, report) + 200 * "1900-01-01,1900-01-01\n" + 1500 * "1900-01-01,2024-02-14\n"
    )
    (series,) = series_of(read, content)
    assert (series.dates[0], series.columns["count"].sum()) == (iso(0), len(onset) + 1500)


def test_a_flare_up_is_no_mistake(read):
    (series,) = series_of(read, text(*outbreak()) + text([150], [154], header=""))
    assert (series.dates[-1], series.columns["count"][150]) == (iso(154), 1)


@pytest.mark.parametrize("settings", [{}, {"date_format": "%d/%m/%Y"}])
@pytest.mark.parametrize("report", ["01/02/2024", "2024-02-01T23:59:00Z", "1 Feb 2024", "45323"])
def test_the_two_columns_may_be_written_differently(read, report, settings):
    (series,) = series_of(read, f"onset,report\n30/01/2024,{report}\n", **settings)
    assert series.dates == ["2024-01-30", "2024-01-31", "2024-02-01"]


def test_a_table_of_increments_is_a_line_list_with_weights(read):
    onset, report = outbreak()
    (days, reports), sizes = np.unique([onset, report], axis=1, return_counts=True)
    parts = [("00+", 2 * sizes), ("young", sizes), ("old", sizes)]
    content = "".join(
        text(days, reports, [age] * len(days), [*map(str, own)], header="onset,report,age group,n")
        for age, own in parts
    )
    (series,) = series_of(read, content, weight="n")
    np.testing.assert_array_equal(triangle(series), 2 * true_triangle(onset, report))
    (series,) = series_of(read, content + f",{iso(50)},other,1234\n", weight="n")
    assert series.columns["count"].sum() == 2 * len(onset) + 1234


def test_mistakes_are_refused_without_a_personal_detail(read, monkeypatch):
    onset, report = outbreak(20)
    people = [[f"Person {at}" for at in range(len(onset))], ["1961-07-23"] * len(onset)]
    content = text(onset, report, *people, header="onset,report,name,born")

    def error(more="", **settings):
        return str(read.error(content + more, ["count"], **KEYS | settings))

    said = [
        error(date="report", as_of="onset"),
        error(as_of="born"),
        error(as_of="name"),
        error(20 * "2024-01-05,2024-O1-09,Person X,1961-07-23\n"),
        error(weight="name"),
        read.notes(content + ",2024-01-09,Person X,1961-07-23\n", ["count"], **KEYS),
    ]
    monkeypatch.setattr(limits, "SNAPSHOT_VALUES", 1_000)
    said.append(error(group="name"))
    assert "earlier than dataset.date" in said[0]
    assert "2024-O1-09 in report is no date" in said[3]
    assert "over the limit" in said[-1]
    for private in ("Person", "1961", "2024-01"):
        assert private not in " ".join(said)
