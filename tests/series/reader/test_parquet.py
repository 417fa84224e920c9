"""Parquet files: which columns are unpacked, how far, and as what."""

import gzip
import tempfile
from datetime import UTC, datetime

import numpy as np
import pytest
from arro3.core import Array, DataType, Field, list_array, struct_array

from epicalib.series import DatasetSettings, read_dataset
from epicalib.series.reader import parquet as reader
from epicalib.series.survey.guess import survey_file
from tests.series.writers import parquet

ROWS = 300
DAYS = {"day": list(range(ROWS)), "cases": [5] * ROWS}
LONG = ["x" * 10_000] * ROWS
LATE = ["x"] * 100 + LONG[100:]
BINARY = DataType.binary()


@pytest.fixture
def batches(monkeypatch):
    """The query and bytes of text of each batch that leaves DuckDB, under a limit of 1 MB."""
    found, library = [], reader._Parquet._batches

    def watched(self, query):
        for batch in library(self, query):
            if "OFFSET" in query:
                size = sum(len(value) for row in batch for value in row if isinstance(value, bytes))
                found.append((query.partition("FROM")[0], size))
            yield batch

    monkeypatch.setattr(reader._Parquet, "_batches", watched)
    monkeypatch.setattr(reader, "_ALWAYS_UNPACKED", 1_000_000)
    monkeypatch.setattr(reader, "_BATCH_ROWS", 64)
    return found


def packed(columns, **options):
    return parquet(columns, compression="zstd(3)", **options)


@pytest.mark.parametrize("settings", [{}, {"combine": "sum"}])
def test_of_an_unused_column_only_the_first_rows_are_unpacked(read, batches, settings):
    assert len(read.values(packed(DAYS | {"note": LONG}), **settings)) == ROWS
    assert sum(size for _, size in batches) < 200_000


@pytest.mark.parametrize("settings", [{}, {"select": {"cases": "5"}}])
def test_an_unused_column_is_selected_only_for_the_sample(read, batches, settings):
    assert len(read.values(packed(DAYS | {"note": ["x"] * ROWS}), **settings)) == ROWS
    assert sum("c2" in selected for selected, _ in batches) == 1


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"max_row_group_size": 50},
        {"dictionary_enabled": False},
        {"dictionary_enabled": False, "column_encoding": {"note": "delta_byte_array"}},
    ],
    ids=["dictionary", "row groups", "plain", "delta"],
)
def test_a_used_column_is_unpacked_no_further_than_the_limit(read, batches, options):
    error = read.error(packed(DAYS | {"note": LONG}, **options), group="note")
    assert "unpacks to over 1," in error.message and "note is the largest" in error.message
    assert sum(size for _, size in batches) < 2_100_000
    assert max(size for _, size in batches) < 700_000


def test_the_limit_is_for_the_used_columns_together(read, batches):
    content = packed(DAYS | {name: ["x" * 2_000] * ROWS for name in "ab"})
    assert len(read.dataset(content, group="a").raw) == 1
    assert "the limit" in read.error(content, group="a", select={"b": "x" * 2_000}).message


def test_runs_of_one_number_are_refused_before_any_is_unpacked(read, batches):
    ones = Array(np.ones(200_000, np.int64))
    assert "200,000 rows" in read.error(packed({"day": ones, "cases": ones})).message
    assert not batches


@pytest.mark.parametrize(
    "other", [LONG, LATE, Array([b"\xff%9d" % (row % 2) for row in range(ROWS)], BINARY)]
)
def test_init_passes_over_a_column_that_is_huge_or_no_text(tmp_path, batches, other):
    columns = {"day": [row // 2 for row in range(ROWS)], "cases": list(range(1, ROWS + 1))}
    columns |= {"shape": other, "region": ["N", "S"] * (ROWS // 2)}
    (path := tmp_path / "cases.parquet").write_bytes(packed(columns))
    assert survey_file(path, {}).dataset["group"] == "region"
    assert sum(size for _, size in batches) < 2_000_000


@pytest.mark.parametrize(
    "kind",
    [
        BINARY,
        DataType.large_binary(),
        DataType.binary_view(),
        DataType.binary(7),
        DataType.dictionary(DataType.int32(), BINARY),
    ],
    ids=["plain", "large", "view", "fixed", "dictionary"],
)
def test_binary_is_text(read, kind):
    states = Array([b"Alabama", "Ceará".encode() + b"\0"], BINARY).cast(kind)
    dates, cases = Array([b"2021-03-01"] * 2, BINARY), Array([b"3", b"4"], BINARY)
    raw = read.dataset(parquet({"date": dates, "state": states, "cases": cases}), group="state").raw
    assert {each.group: each.columns["cases"][0] for each in raw} == {"Alabama": 3, "Ceará": 4}


def test_bytes_that_are_no_text_matter_only_in_a_used_column(read):
    states = Array([b"Bahia"] * (ROWS - 1) + ["Ceará".encode("latin-1")], BINARY)
    content = parquet(DAYS | {"state": states}, max_row_group_size=100)
    assert len(read.values(content)) == len(read.values(content, combine="sum")) == ROWS
    for settings in ({"group": "state"}, {"select": {"state": "Ceará"}}):
        error = read.error(content, **settings)
        assert (error.line, "state holds bytes that are not UTF-8" in error.message) == (ROWS, True)


def test_nested_columns_are_passed_over_and_a_timestamp_keeps_its_zone(read):
    number, two = Field("n", DataType.int64()), Array([8, 9], DataType.int64())
    seconds = [int(datetime(2021, 3, day, 23, tzinfo=UTC).timestamp()) for day in (1, 2)]
    columns = {
        "record": struct_array([two, two], fields=[number, number.with_name("m")]),
        "list": list_array(Array([0, 2, 2], DataType.int32()), two),
        "date": Array(seconds, DataType.int64()).cast(DataType.timestamp("s", tz="+09:00")),
        "cases": [3, 4],
    }
    content = parquet(columns, max_row_group_size=1)
    assert read.values(content) == {"2021-03-02": 3, "2021-03-03": 4}


def test_a_damaged_column_matters_only_if_it_is_used(read):
    content = parquet(DAYS | {"other": ["marked"] * ROWS}).replace(b"\6\0\0\0marked", b"\xff" * 10)
    assert len(read.values(content)) == ROWS
    assert "damaged Parquet" in read.error(content, group="other").message


@pytest.mark.parametrize(
    ("kind", "per_second", "day"),
    [
        (DataType.timestamp("ms", tz="Asia/Tokyo"), 10**3, "2021-03-02"),
        (DataType.timestamp("ns", tz="+09:00"), 10**9, "2021-03-02"),
        (DataType.timestamp("us", tz="UTC"), 10**6, "2021-03-01"),
        (DataType.timestamp("ns"), 10**9, "2021-03-01"),
        (DataType.timestamp("s"), 1, "2021-03-01"),
        (DataType.date64(), 10**3, "2021-03-01"),
    ],
)
def test_each_type_of_time_gives_the_date_as_written(read, kind, per_second, day):
    moment = int(datetime(2021, 3, 1, 23, tzinfo=UTC).timestamp()) * per_second
    content = parquet({"date": Array([moment], DataType.int64()).cast(kind), "cases": [3]})
    assert read.values(content) == {day: 3}


def test_a_period_of_pandas_is_dated_by_its_last_day(read):
    marks = {"ARROW:extension:name": "pandas.period", "ARROW:extension:metadata": '{"freq": "M"}'}
    months = Array([614, 615], Field("", DataType.int64(), metadata=marks))  # since January 1970
    content = parquet({"date": months, "cases": [3, 4]})
    assert read.values(content) == {"2021-03-31": 3, "2021-04-30": 4}


def test_names_that_differ_only_in_case_stay_apart(read):
    content = parquet({"day": [1], "Cases": [2], "cases": [3], "a \"b'": [4]})
    assert [read.values(content, name)["1"] for name in ("Cases", "cases", "a \"b'")] == [2, 3, 4]


def test_no_path_is_a_pattern_and_no_copy_stays(tmp_path, monkeypatch):
    (scratch := tmp_path / "day=9" / "it's [a]").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    (tmp_path / "a.parquet").write_bytes(parquet({"day": [1], "cases": [2]}))
    (tmp_path / "[a].parquet").write_bytes(gzip.compress(parquet({"day": [1], "cases": [3]})))
    (series,) = read_dataset(DatasetSettings(path="[a].parquet"), ["cases"], tmp_path).raw
    assert (series.days.tolist(), series.columns["cases"].tolist()) == ([1], [3])
    assert not list(scratch.iterdir())


def test_duckdb_may_reach_no_extension_and_no_other_file():
    source = reader._Parquet(parquet(DAYS), "cases.parquet")
    for name in (
        "autoinstall_known_extensions",
        "autoload_known_extensions",
        "enable_external_access",
    ):
        assert source._all(f"SELECT current_setting('{name}')") == [(False,)]
