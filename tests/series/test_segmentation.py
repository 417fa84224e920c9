from dataclasses import replace

import pytest

from epicalib.base.document import parse_document
from epicalib.base.errors import InputError
from epicalib.series import Segmentation, split_at


def spans(form, series):
    segments = Segmentation.model_validate(form).split(series)
    return [(each.label(each.days[0]), each.label(each.days[-1])) for each in segments]


def test_ceara_has_the_published_periods(bundled):
    (series,) = bundled("ceara", "cases").raw
    months = [f"{year}-{month:02}" for year in range(2020, 2024) for month in range(1, 13, 2)]
    periods = [(f"{months[index]}-17", f"{months[index + 1]}-16") for index in range(1, 19)]
    assert spans("bimonthly", series) == periods
    counts = {"entire": 1, "annual": 3, "semiannual": 6, "four_monthly": 9, "quarterly": 12}
    assert {name: len(spans(name, series)) for name in counts} == counts


def test_months_count_from_the_first_date_without_drift(make_series):
    firsts = [first for first, _ in spans("monthly", make_series(range(61), start="2021-01-31"))]
    assert firsts == ["2021-01-31", "2021-02-28", "2021-03-31"]


def test_empty_segments_are_dropped(make_series):
    series = make_series([1, 2, 3], days=[0, 9, 30])
    assert spans({"days": 10}, series) == [("2021-01-01", "2021-01-10"), ("2021-01-31",) * 2]
    assert len(split_at(series, [0, series.days[0], 10**6])) == 1


def test_at_begins_a_new_segment(make_series):
    found = spans({"at": ["2021-01-04", "2021-01-02"]}, make_series(range(5)))
    assert [first for first, _ in found] == ["2021-01-01", "2021-01-02", "2021-01-04"]


@pytest.mark.parametrize(
    ("form", "title"),
    [
        ("annual", "annual"),
        ({"days": 30}, "30_days"),
        ({"at": [5]}, "custom"),
        ({"name": "bimonthly", "label": "X"}, "X"),
        ({"name": "changepoints", "penalty": 3, "min_days": 7}, "changepoints"),
    ],
)
def test_titles(form, title):
    segmentation = Segmentation.model_validate(form)
    assert segmentation.title == title
    assert Segmentation.model_validate(segmentation.model_dump()) == segmentation


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name: bimontly", "Did you mean bimonthly"),
        ("{name: annual, days: 3}", "exactly one"),
        ("{days: 3, penalty: 1}", "changepoints only"),
        ("at: []", "is empty"),
    ],
)
def test_bad_forms(text, words):
    with pytest.raises(InputError, match=words):
        parse_document(text, "config.yaml").validate(Segmentation)


def test_day_numbers_have_no_months_or_dates(make_series):
    series = replace(make_series(range(5)), calendar=False)
    with pytest.raises(InputError, match="needs dates"):
        spans("monthly", series)
    with pytest.raises(InputError, match="at: 2021-01-02 is not a day number"):
        spans({"at": "2021-01-02"}, series)
