"""Dates in parts, weeks, months and years, and which end of its interval a date is."""

import numpy as np
import pytest


def file_of(header, *dates):
    return f"{header},cases\n" + "".join(f"{date},{n}\n" for n, date in enumerate(dates, 1))


def spans(read, content, **settings):
    """Each row's first and last day."""
    (series,) = read.dataset(content, **settings).raw
    pairs = zip(series.interval_starts + 1, series.days, strict=True)
    return [(series.label(first), series.label(last)) for first, last in pairs]


@pytest.mark.parametrize(
    ("header", "settings"),
    [
        ("year,month,day", {}),
        ("year,month,date", {}),
        ("Año,Mes,Día", {}),
        ("year,month,day", {"date": "day"}),
        ("a,b,c", {"date": {"year": "a", "month": "b", "day": "c"}}),
    ],
)
def test_year_month_and_day_are_one_series(read, header, settings):
    content = file_of(header, "2023,3,30", "2023,March,31", "2023,4,1")
    assert list(read.values(content, **settings)) == ["2023-03-30", "2023-03-31", "2023-04-01"]


def test_days_that_count_on_beside_a_month_stay_day_numbers(read):
    content = file_of("year,month,day", "2023,3,1", "2023,3,2", "2023,4,3")
    assert list(read.values(content, date="day")) == ["1", "2", "3"]


def test_a_part_of_the_date_as_the_group_is_told(read):
    content = file_of("year,month,date", "2023,3,31", "2023,4,1")
    assert "month is a part of the date" in read.notes(content, group="month")


@pytest.mark.parametrize(
    ("header", "dates", "first"),
    [
        ("epiweek", ("202052", "202053", "202101"), "2020-12-26"),
        ("period", ("202052", "202053", "202101"), "2020-12-26"),
        ("SE", ("202101", "202102", "202103"), "2021-01-09"),
        ("date", ("2021-12", "2021-13", "2021-14"), "2021-03-27"),
        ("week", ("2021-01", "2021-02", "2021-03"), "2021-01-09"),
        ("iso_week", ("202101", "202102", "202103"), "2021-01-10"),
        ("when", ("W01 2021", "W02 2021", "W03 2021"), "2021-01-10"),
        ("date", ("2025-W52", "2025-W53", "2026-W01"), "2025-12-27"),  # MMWR alone has it
        ("date", ("2025-W51", "2025-W52", "2026-W01"), "2025-12-21"),
        ("year,week", ("2015,52", "2015,53", "2016,1"), "2015-12-27"),  # ISO alone has it
        ("year,week", ("2025,51", "2025,52", "2026,1"), "2025-12-21"),  # and ISO alone lacks it
        ("year,weekofyear", ("2020,52", "2021,53", "2021,1", "2021,2"), "2020-12-26"),
        ("year,week", ("2024,51", "2024,52", "2024,1", "2025,2"), "2024-12-21"),
    ],
)
def test_weeks_follow_each_other(read, header, dates, first):
    expected = np.datetime64(first) + 7 * np.arange(len(dates))
    assert read.values(file_of(header, *dates)) == {str(d): n for n, d in enumerate(expected, 1)}


def test_a_stated_system_holds_against_the_data(read):
    content, date = file_of("w", "202551", "202552", "202601"), {"week": "w", "system": "mmwr"}
    assert list(read.values(content, date=date)) == ["2025-12-20", "2025-12-27", "2026-01-10"]
    assert "2025 has no week 53" in read.notes(content, date=date)


def test_one_place_ending_as_the_next_begins_moves_no_week(read):
    rows = [f"{place},2021,{week}" for place in "AB" for week in range(1, 53)]
    dataset = read.dataset(file_of("place,year,week", *rows), combine="sum")
    assert len(dataset.raw[0].days) == 52
    assert len(dataset.notes) == 1  # that they are MMWR weeks


def test_weeks_under_a_seasons_year_are_told(read):
    rows = [f"2021,{week}" for week in (50, 51, 52, 1, 2, 3)]
    assert "if the year is a season's" in read.notes(file_of("year,week", *rows))


def test_a_week_that_does_not_exist(read):
    content = "year,week,cases\n2021,52,20\n2021,53,{}\n2022,1,31\n"
    for nothing in ("0", ""):
        assert read.values(content.format(nothing)) == {"2022-01-01": 20, "2022-01-08": 31}
        assert "hold no cases: 2021 week 53" in read.notes(content.format(nothing))
    error = read.error(content.format(5))
    assert (error.line, "dataset.combine: sum" in error.message) == (3, True)
    assert read.values(content.format(5), combine="sum") == {"2022-01-01": 20, "2022-01-08": 36}
    assert read.values(content.format(5), end="2022-01-01") == {"2022-01-01": 20}


@pytest.mark.parametrize(
    ("header", "dates", "settings", "first"),
    [
        ("period", [f"2023{month:02}" for month in range(1, 13)], {}, ("01-01", "01-31")),
        ("period", ("202312", "202401"), {}, ("12-01", "12-31")),
        ("month", ("202302", "202305"), {}, ("02-01", "02-28")),
        ("p", ("202302", "202303"), {"date_format": "yearmonth"}, ("02-01", "02-28")),
        ("date", ("202302", "202303"), {"date_format": "%Y%m"}, ("02-01", "02-28")),
        ("year,month", ("2023,Feb", "2023,Mar"), {}, ("02-01", "02-28")),
        ("period", ("2023Q2", "2023Q3"), {}, ("04-01", "06-30")),
        ("year,quarter", ("2023,Q2", "2023,Q3"), {}, ("04-01", "06-30")),
        ("Year", ("2023", "2024", "2025"), {}, ("01-01", "12-31")),
        ("time", ("2023", "2024"), {}, ("01-01", "12-31")),
        ("week_start", ("2023-01-02", "2023-01-09"), {}, ("01-02", "01-08")),
        ("date", ("2023-01-02", "2023-01-09"), {"dated_by": "start"}, ("01-02", "01-08")),
        ("week_start", ("2023-01-09", "2023-01-16"), {"dated_by": "end"}, ("01-03", "01-09")),
        ("date", ("2023-02-01", "2023-03-01"), {"dated_by": "start"}, ("02-01", "02-28")),
        ("date", ("2023-01-01", "2024-01-01"), {"dated_by": "start"}, ("01-01", "12-31")),
        ("date", ("2023-12-31", "2024-12-31"), {"interval": "yearly"}, ("01-01", "12-31")),
        ("from,to", ("2023-01-02,2023-01-08", "2023-01-09,2023-01-15"), {}, ("01-02", "01-08")),
        ("start", ("2023-01-02", "2023-01-03"), {}, ("01-02", "01-02")),
    ],
)
def test_the_days_that_the_first_row_covers(read, header, dates, settings, first):
    assert spans(read, file_of(header, *dates), **settings)[0] == tuple(f"2023-{d}" for d in first)


def test_years_may_head_the_columns(read):
    assert read.values("place,2019,2020,2021\nMu,4,5,6\n", "value")["2020-12-31"] == 5


@pytest.mark.parametrize(
    ("header", "dates", "settings", "days"),
    [
        ("week", (1, 2, 4), {}, [7, 14, 28]),
        ("week", ("W1", "W2", "W3"), {}, [7, 14, 21]),
        ("t", (1, 2, 3), {"interval": "weekly"}, [7, 14, 21]),
        ("t", (1, 2, 3), {"date_format": "week"}, [7, 14, 21]),
        ("biweek", (1, 2, 3), {}, [14, 28, 42]),
        ("week", (51, 52, 1), {}, [357, 364, 371]),
        ("week", (1, 2, 3, 4), {"start": 2, "end": 3}, [14, 21]),
        ("week", (1, 2, 3), {"date_format": "day"}, [1, 2, 3]),
        ("week", (7, 14, 21), {}, [7, 14, 21]),
        ("t", (0, 7, 14), {"interval": "weekly"}, [0, 7, 14]),
    ],
)
def test_numbers_with_no_year(read, header, dates, settings, days):
    (series,) = read.dataset(file_of(header, *dates), **settings).raw
    assert list(series.days) == days
    assert series.days[0] - series.interval_starts[0] == days[1] - days[0]


@pytest.mark.parametrize(
    ("header", "dates", "settings", "words"),
    [
        ("date", ("202049", "202050"), {"date_format": "%Y%U", "combine": "sum"}, "yearweek"),
        ("date", ("2020-W49", "2020-W50"), {"date_format": "%G-W%V"}, "yearweek"),
        ("date", ("2020-03-01", "2020-03-02"), {"date_format": "%Y-%M-%d"}, "the month is %m"),
        ("period", ("202301", "202302"), {}, "could be a week, a month"),
        ("date", ("200313", "200314"), {}, "could be a week, a month"),
        ("date", ("2019-20", "2020-21"), {}, "season"),
        ("month", ("2021-12", "2021-13"), {}, "2021 has no month 13"),
        ("year,month,day", ("2021,2,28", "2021,2,30"), {}, "day 30 is no date"),
    ],
)
def test_what_is_never_guessed(read, header, dates, settings, words):
    assert words in read.error(file_of(header, *dates), **settings).message


def test_a_pattern_with_hours_may_give_one_date_twice(read):
    content = file_of("date", "2021-03-01 08:00", "2021-03-01 20:00")
    assert read.values(content, date_format="%Y-%m-%d %H:%M", combine="sum") == {"2021-03-01": 3}


@pytest.mark.parametrize(
    ("header", "dates", "settings"),
    [
        ("day", (1, 2, 3), {"interval": "weekly"}),
        ("day", (1, 2, 3), {"dated_by": "start"}),
        ("day", (1, 2, 3), {"sheet": "data"}),
        ("day", (1, 2, 3), {"combine": "sum"}),
        ("day", (7, 14, 21), {"aggregate": "weekly"}),
        ("week", (1, 2, 3), {"end": 14}),
        ("year,week", ("2021,1", "2021,2"), {"date_format": "%Y-%m-%d"}),
    ],
)
def test_a_setting_with_no_effect_is_told(read, header, dates, settings):
    (key,) = settings
    assert "no effect" not in read.notes(file_of(header, *dates))
    notes = read.notes(file_of(header, *dates), **settings).splitlines()
    assert any(f"dataset.{key}" in note and "no effect" in note for note in notes)


def test_months_dated_by_their_first_day_are_asked_about(read):
    content = file_of("date", "2021-01-01", "2021-02-01", "2021-03-01")
    assert "dataset.dated_by: start" in read.notes(content)
    assert read.notes(content, dated_by="end") == ""
