import numpy as np
import pytest

from epicalib.base.errors import InputError
from epicalib.series import DatasetSettings, read_dataset

HEADER = "issued,week,cases\n"
CHANGES = "2024-01-10,2024-01-06,5\n2024-01-17,2024-01-13,7\n2024-01-24,2024-01-06,6\n"
CHANGES += "2024-01-24,2024-01-20,9\n"
REPEATS = "2024-01-17,2024-01-06,5\n2024-01-24,2024-01-13,\n"


def read(folder, rows, **settings):
    (folder / "a.csv").write_text(HEADER + rows, encoding="utf-8")
    settings = DatasetSettings(path="a.csv", as_of="issued", **settings)
    return read_dataset(settings, ["cases"], folder).raw[0]


@pytest.mark.parametrize("rows", [CHANGES, REPEATS + CHANGES])
def test_whole_snapshots_and_changes_alone_tell_the_same(tmp_path, rows):
    series = read(tmp_path, rows)
    assert series.columns["cases"].tolist() == [6, 7, 9]
    assert series.as_of(series.day("2024-01-23")).columns["cases"].tolist() == [5, 7]
    first = [series.snapshots.first_published(day, ["cases"]) for day in series.days]
    np.testing.assert_array_equal(first, series.days + 4)


def test_snapshots_follow_rows_that_are_dated_by_their_start(tmp_path):
    series = read(tmp_path, CHANGES, dated_by="start")
    then = series.as_of(series.day("2024-01-17"))
    assert (then.dates, then.columns["cases"].tolist()) == (["2024-01-12", "2024-01-19"], [5, 7])


def test_parts_are_summed_within_a_snapshot(tmp_path):
    assert read(tmp_path, 2 * CHANGES, combine="sum").columns["cases"].tolist() == [12, 14, 18]


@pytest.mark.parametrize(
    ("more", "settings", "message"),
    [
        (",2024-01-27,3\n", {}, "a.csv:6: an empty cell in issued is no date of publication"),
        ("2024-01-10,2024-01-06,4\n", {}, "a.csv:6: 2024-01-06 also has a row on line 2"),
        ("2024-01-10,2024-01-06,4\n", {"combine": "sum"}, "a.csv:4: this snapshot has fewer rows"),
        ("", {"date": "issued"}, "as_of: names the column of dates"),
    ],
)
def test_unclear_snapshots_are_refused(tmp_path, more, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, CHANGES + more, **settings)
