"""Counts that are censored, or absent where they are 0."""

import pytest

from epicalib.base.errors import InputError
from epicalib.series import DatasetSettings

SPARSE = """date,place,cases,total
2021-03-01,A,1,1
2021-03-03,A,2,3
2021-03-04,A,,3
2021-03-02,B,1,1
2021-03-06,B,1,2
"""


@pytest.mark.parametrize(
    ("cell", "value", "margins"),
    [("<5", 2, (2, 2)), ("≤ 4", 2, (2, 2)), ("<=9", 4, (4, 5)), ("1–4", 2, (1, 2))],
)
def test_a_censored_cell_is_the_middle_of_its_range(read, cell, value, margins):
    (series,) = read.dataset(f"day,cases\n1,7\n2,{cell}\n").raw
    assert (series.columns["cases"][1], series.censored) == (value, {"cases": {2: margins}})
    (series,) = read.dataset(f"day,cases\n1,7\n2,{cell}\n", missing=cell).raw
    assert (len(series.days), series.censored) == (1, {})


def test_margins_are_summed_and_revised_with_their_counts(read):
    (series,) = read.dataset("day,cases\n1,<5\n1,<5\n1,9\n2,3\n", combine="sum").raw
    assert (series.columns["cases"][0], series.censored) == (13, {"cases": {1: (4, 4)}})
    (series,) = read.dataset("day,seen,cases\n1,1,<5\n1,2,8\n2,2,<5\n", as_of="seen").raw
    assert series.censored == {"cases": {2: (2, 2)}}


@pytest.mark.parametrize("keys", [{"group": "place"}, {"select": {"place": "A"}}])
def test_absent_days_are_zero_up_to_the_files_last_date(read, keys):
    data = read.dataset(SPARSE, ["cases", "total"], absent="zero", new_counts="cases", **keys)
    columns = data.raw[0].columns
    assert columns["cases"] == pytest.approx([1, 0, 2, float("nan"), 0, 0], nan_ok=True)
    assert (columns["total"].tolist(), data.notes) == ([1, 1, 3, 3, 3, 3], ())


def test_absent_weeks_are_weeks(read):
    content = "date,cases\n2021-03-06,2\n2021-03-20,1\n2021-03-27,3\n"
    found = read.values(content, absent="zero", new_counts="cases", interval="weekly")
    assert found == {"2021-03-06": 2, "2021-03-13": 0, "2021-03-20": 1, "2021-03-27": 3}


@pytest.mark.parametrize("keys", [{"as_of": "seen"}, {"interval": "irregular"}])
def test_absence_has_one_meaning(keys):
    with pytest.raises((InputError, ValueError), match="cannot stand beside"):
        DatasetSettings(absent="zero", **keys)
