"""JSON records and Parquet files."""

import json

import pytest

from tests.series.writers import parquet

RECORDS = [{"date": "2021-03-01", "cases": 1.234}, {"date": "2021-03-02"}]
RECORDS += [{"cases": 7, "date": "2021-03-03", "tags": ["a"]}]
VALUES = {"2021-03-01": 1.234, "2021-03-03": 7}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(RECORDS, indent=1),
        json.dumps(RECORDS).encode("utf-16"),
        "\n".join(map(json.dumps, RECORDS)),
        json.dumps({"fields": [{"id": "date"}], "result": {"records": RECORDS}}),
        json.dumps({"features": [{"attributes": record} for record in RECORDS]}),
        '[{"date": 1614556800000, "cases": 1.234}, {"date": 1614729600000, "cases": 7}]',
        parquet({"date": ["2021-03-01", "2021-03-02", "2021-03-03"], "cases": [1.234, None, 7.0]}),
    ],
    ids=["list", "utf-16", "lines", "wrapped", "features", "milliseconds", "parquet"],
)
def test_forms(read, content):
    assert read.values(content) == VALUES


def test_one_of_several_lists_is_named(read):
    content = json.dumps({"new": RECORDS, "old": [{"day": 1, "cases": 2}]})
    assert "read the list new" in read.notes(content)
    assert read.values(content, sheet="old") == {"1": 2}


@pytest.mark.parametrize(
    ("content", "line", "words"),
    [
        ('[{"day": 1, "cases": 2},\n{"day": 2', 2, "not valid JSON"),
        ('{"message": "not found"}', None, "no list of records"),
        ('[{"day": 1, "cases": 2}, {"day": 2, "cases": "few"}]', 2, "not a number"),
        ("[" * 100_000, None, "not valid JSON"),
        (parquet({"day": [1], "cases": [2]})[:-20], None, "damaged Parquet"),
    ],
    ids=["cut short", "no records", "bad cell", "too deep", "parquet"],
)
def test_faults(read, content, line, words):
    error = read.error(content)
    assert (error.line, words in error.message) == (line, True)
