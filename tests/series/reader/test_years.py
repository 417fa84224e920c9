"""Dates without a year."""

import pandas as pd
import pytest

DAYS = pd.date_range("2019-11-20", "2021-01-10", freq="5D")


def text(days, pattern, *labels):
    rows = [f"{day:{pattern}},{day.year},{label}" for label in labels or "a" for day in days]
    return "\n".join(["when,cases,place", *rows])


def are_right(values):
    return [float(date[:4]) for date in values] == list(values.values())


@pytest.mark.parametrize("pattern", ["%d-%b", "%B %d", "%d/%m", "%m/%d", "%d.%m.", "%m-%d"])
@pytest.mark.parametrize("days", [DAYS, DAYS[::-1], DAYS[::-9]])
def test_years_roll_over_from_the_first_row(read, pattern, days):
    values = read.values(text(days, pattern), year=days[0].year)
    assert list(values) == sorted(days.strftime("%Y-%m-%d"))


def test_places_below_each_other_start_again(read):
    content = text(DAYS[:55], "%d %b", "a") + text(DAYS[12:], "%d %b", "b")[16:]
    assert are_right(read.values(content, year=2019, select={"place": "b"}))


def test_rows_in_no_order_lie_within_a_year(read):
    days = DAYS[:50].to_series().sample(frac=1, random_state=0)
    assert are_right(read.values(text(days, "%d %b"), year=days.iloc[0].year))


def test_a_wide_table(read):
    values = read.values("place,30-Dec,31-Dec,1-Jan\na,2020,2020,2021", "value", year=2020)
    assert len(values) == 3 and are_right(values)


def test_each_advice_leads_on(read):
    content = "date,cases\n01/02,1\n02/02,2\n03/02,3"
    message = read.error(content).message
    assert "dataset.year" in message and '"%d/%m"' in message
    assert "dataset.year" in read.error(content, date_format="%d/%m").message
    assert "2021-02-03" in read.values(content, date_format="%d/%m", year=2021)


def test_a_wrong_or_idle_year_is_told(read):
    assert "no day of 2021" in read.error("date,cases\n28-Feb,1\n29-Feb,2", year=2021).message
    assert "year has no effect" in read.notes(text(DAYS, "%Y-%m-%d"), year=2019)
