import numpy as np
import pytest


def file_of(*dates):
    return "date;cases\n" + "".join(f"{date};{count}\n" for count, date in enumerate(dates))


@pytest.mark.parametrize(
    "dates",
    [
        ("2021/3/12", "2021/3/13"),
        ("12/03/2021", "13/03/2021"),
        ("3/12/21", "3/13/21"),
        ("12.03.2021", "13.03.2021"),
        ("12.03.21", "13.03.21"),
        ("12-Mar-21", "13MAR2021"),
        ("Friday, March 12th, 2021", "Sat 13 March 2021"),
        ("12 de março de 2021", "13. März 2021"),
        ("2021年3月12日", "2021年3月13日"),
        ("2021-03-12T23:30:00-05:00", "2021-03-13 00:10:00Z"),
        ("3/12/2021 11:59 PM", "3/13/2021 1:00 AM"),
        ("20210312", "20210313"),
        ("44267", "44268.75"),
    ],
)
def test_spellings(read, dates):
    assert read.values(file_of(*dates)) == {"2021-03-12": 0, "2021-03-13": 1}


def test_a_short_year_may_come_first(read):
    assert list(read.values(file_of("21-03-12", "21-03-13"))) == ["2021-03-12", "2021-03-13"]


def test_day_or_month_first_is_never_guessed(read):
    content = file_of("01/02/2021", "02/02/2021", "03/02/2021")
    assert str(read.error(content)).endswith(
        "cases.csv:2: 01/02/2021 could be 1 February or 2 January. "
        'Set dataset.date_format, for example "%d/%m/%Y".'
    )
    assert list(read.values(content, date_format="%d/%m/%Y"))[2] == "2021-02-03"
    assert list(read.values(content, date_format="%m/%d/%Y"))[2] == "2021-03-02"


def test_rows_that_are_not_selected_settle_the_order(read):
    content = "date,state,cases\n01/02/2021,CE,1\n13/02/2021,SP,2\n"
    assert read.values(content, select={"state": "CE"}) == {"2021-02-01": 1}


def test_excel_dates_are_told_and_can_be_day_numbers(read):
    assert "Excel" in read.notes(file_of(44267, 44268))
    assert list(read.values(file_of(44267, 44268), date_format="day")) == ["44267", "44268"]


def test_small_numbers_are_day_numbers(read):
    (series,) = read.dataset("day,cases\n3,1\n-1,2\n4.0,3\n", start=0).raw
    assert (series.calendar, list(series.days), series.day("7")) == (False, [3, 4], 7)


def test_a_stated_pattern_reads_unusual_dates(read):
    content = "when,cases\n2021 d071,1\n2021 d072,2\n"
    assert list(read.values(content, date_format="%Y d%j")) == ["2021-03-12", "2021-03-13"]


@pytest.mark.parametrize(
    ("dates", "line", "words"),
    [
        (("2021-02-28", "2021-02-30"), 3, "not a date that exists"),
        (("13/02/2021", "14/02/2021", "02/15/2021"), 4, "order of the other rows"),
        (("2021-11-03", "2021-12-03", "13/03/2021"), 2, "swapped"),
        (("1", "1.5"), 3, "whole day number"),
        (("210312", "210313"), 2, "date_format"),
        (("44267", "3"), 3, "same kind"),
        (("12032021", "13032021"), 2, "%d%m%Y"),
        (("2021-03-01", "2021-03-02", "2021-04"), 4, "is a month"),
        (("2021-03-01", "2021-03-02", "1021-03-03"), 4, "40,000 days"),
    ],
)
def test_faults(read, dates, line, words):
    error = read.error(file_of(*dates))
    assert error.line == line
    assert words in error.message


def test_weeks_end_on_saturday_or_sunday(read):
    content = "Visits\nYEAR,WEEK,cases\n2020,52,1\n2020,53,2\n2021,1,X\n2021,2,4\n"
    assert read.values(content) == {"2020-12-26": 1, "2021-01-02": 2, "2021-01-16": 4}
    iso = {"year": "YEAR", "week": "WEEK", "system": "iso"}
    assert next(iter(read.values(content, date=iso))) == "2020-12-27"
    assert list(read.values(file_of("2020-W52", "2020-W53"))) == ["2020-12-27", "2021-01-03"]
    assert read.error(content.replace("2021,2", "2021,53")).line == 6


@pytest.mark.parametrize(
    ("dates", "interval", "lengths"),
    [
        (("2021-01-03", "2021-01-21", "2021-02-06"), None, [1, 1, 1]),
        (("2021-01-03", "2021-01-21", "2021-02-06"), "irregular", [18, 18, 16]),
        (("2021-01-03", "2021-01-06", "2021-02-06"), "weekly", [7, 3, 7]),
        (("2021-01-02", "2021-01-09", "2021-01-30"), None, [7, 7, 7]),
        ((0, 7, 14, 20, 28, 35, 42), None, [7, 7, 7, 6, 7, 7, 7]),
        ((0, 1, 2, 3, 4, 7, 8), None, [1] * 7),
        ((0, 14, 28), None, [14, 14, 14]),
        (("2021-01-15", "2021-02-15", "2021-03-15"), None, [31, 31, 28]),
        (("2021-02", "2021-03", "2021-04"), None, [28, 31, 30]),
    ],
)
def test_reporting_intervals(read, dates, interval, lengths):
    (series,) = read.dataset(file_of(*dates), interval=interval).raw
    np.testing.assert_array_equal(series.days - series.interval_starts, lengths)
