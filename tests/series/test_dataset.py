"""Selecting, grouping and combining rows, in the layouts that publishers use."""

from pathlib import Path

import numpy as np
import pytest

from epicalib.base.bundled import DATA
from epicalib.base.document import parse_document
from epicalib.base.errors import InputError
from epicalib.series import DatasetSettings, bundled_datasets, read_dataset

NATIONAL = """estado;municipio;codigo;data;habitantes;acumulado
;;;2021-07-01;9000;100
AA;;;2021-07-02;700;66
AA;;;2021-07-01;700;60
BB;;;2021-07-01;500;40
AA;Alta;11;2021-07-01;400;30
AA;Baixa;12;2021-07-01;200;20
AA;Nova;13;2021-07-01;100;10
"""
WIDE = """Province,Country,Lat,3/12/20,3/13/20,3/14/20
North,Atlantis,1.5,1,2,3
South,Atlantis,2.5,10,,30
,"Mu, East",3.5,7,8,9
"""
TOTALS = {"codigo": None, "estado": ["AA", "BB"]}


def test_select_takes_values_lists_and_null(read):
    state = read.values(NATIONAL, "acumulado", select={"Estado": "aa", "codigo": None})
    assert state == {"2021-07-01": 60, "2021-07-02": 66}
    towns = read.values(NATIONAL, "acumulado", select={"codigo": [11, 12]}, combine="sum")
    assert towns == {"2021-07-01": 50}


def test_select_sees_through_quotes_and_finds_ragged_rows(read):
    content = 'note,code,date,cases\n"a,b",NA,2021-07-01,1\n"c\nd","NA",2021-07-02,2\n'
    content += '"e",US,2021-07-01,3\n"","NA",2021-07-03,4\n'
    assert list(read.values(content, select={"code": "NA"}).values()) == [1, 2, 4]
    assert read.error(content + "f,g,NA,2021-07-04,5\n", select={"code": "NA"}).line == 7


def test_groups_come_in_order_with_their_populations(read):
    raw = read.dataset(
        NATIONAL,
        columns={"cases": "Acumulado"},
        select=TOTALS,
        group="estado",
        population="habitantes",
    ).raw
    assert [(each.group, each.population, len(each.days)) for each in raw] == [
        ("AA", 700, 2),
        ("BB", 500, 1),
    ]


def test_group_names_stay_text_and_forgive_case(read):
    content = "day,place,cases\n1,=SUM(A1),1\n1,../x,2\n1,NA,3\n2, na ,4\n1,,5\n"
    dataset = read.dataset(content, group="place")
    assert [each.group for each in dataset.raw] == ["=SUM(A1)", "../x", "NA"]
    assert "line 6" in dataset.notes[0]


def test_wide_files_yield_value(read):
    assert list(read.values(WIDE, "value", select={"Country": "Mu, East"}).values()) == [7, 8, 9]
    summed = read.values(WIDE, "value", select={"Country": "Atlantis"}, combine="sum")
    assert summed == {"2020-03-12": 11, "2020-03-14": 33}
    assert read.error(WIDE).key == ("columns", "cases")


def test_wide_headers_may_be_numbers(read):
    assert read.values("place,0,1\nMu,4,5\n", "value", layout="wide") == {"0": 4, "1": 5}
    assert read.values("place,44267,44268,44269\nMu,4,5,6\n", "value")["2021-03-14"] == 6


def test_two_rows_for_a_date_name_what_tells_them_apart(read):
    error = read.error(WIDE, ["value"], select={"Country": "Atlantis"})
    assert error.line == 3
    assert "differ in Province" in error.message
    assert "dataset.combine: sum" in error.message


@pytest.mark.parametrize(("how", "value"), [("mean", 3), ("first", 2), ("last", 4)])
def test_other_ways_to_combine_pass_over_missing_values(read, how, value):
    content = "day,cases\n1,\n1,2\n2,\n1,4\n1,\n3,7\n"
    assert read.values(content, combine=how) == {"1": value, "3": 7}


def test_summing_parts_with_their_total_is_told(read):
    notes = read.notes(NATIONAL, ["acumulado"], select={"estado": "AA"}, combine="sum")
    assert "counts twice" in notes
    assert "from 1 to 4 rows" in notes


def test_absent_days_are_missing(read):
    content = "date,cases\n2021-01-03,1\n2021-01-21,2\n2021-02-06,3\n"
    assert read.values(content) == {"2021-01-03": 1, "2021-01-21": 2, "2021-02-06": 3}
    assert list(read.values(content, start="2021-01-04", end="2021-01-21")) == ["2021-01-21"]


def test_weekly_counts_keep_their_own_dates(read):
    content = "day,New\n7,0\n14,3\n21,34\n28,362\n35,652\n"
    (series,) = read.dataset(content, columns={"cases": "New"}, new_counts="new").raw
    np.testing.assert_array_equal(series.interval_starts, [0, 7, 14, 21, 28])
    assert series.new_counts == {"cases"}


def test_undeclared_new_counts_are_told_when_aggregating(read):
    content = "day,cases\n" + "".join(f"{day},{day * 5 % 7}\n" for day in range(14))
    assert "dataset.new_counts" in read.notes(content, aggregate="weekly")


@pytest.mark.parametrize(
    ("settings", "key", "words"),
    [
        ({"columns": {"acumulado": "acumulados"}}, ("columns", "acumulado"), "mean acumulado?"),
        ({"select": {"estado": "AAA"}}, ("select", "estado"), "Did you mean AA?"),
        ({"select": {"estados": "AA"}}, ("select", "estados"), "Did you mean estado?"),
        ({"group": "uf"}, ("group",), "Choose from: estado"),
        ({"date": "dia"}, ("date",), "not a column"),
        ({"new_counts": "novos"}, ("new_counts",), "not a column"),
        ({"population": {"AA": 5}}, ("population",), "no entry for BB"),
        ({"start": "01/07/2021"}, ("start",), "year-month-day"),
        ({"end": "2020-01-01"}, ("end",), "2021-07-01 to 2021-07-02"),
        ({"aggregate": "weekly"}, ("aggregate",), "no whole week"),
    ],
)
def test_a_fault_in_the_settings_has_a_key(read, settings, key, words):
    error = read.error(NATIONAL, ["acumulado"], **{"select": TOTALS, "group": "estado"} | settings)
    assert (error.file, error.key) == (None, key)
    assert words in error.message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("clean: [spread_zero]", "Did you mean spread_zeros?"),
        ("clean: [{rolling_mean: 0}]", "rolling_mean"),
        ("population: -5", "above 0"),
        ("population: 1,000,000", "without separators"),
        ("encoding: rot13", "not a text encoding"),
        ("separator: ab", "cannot separate"),
        ("date_format: dd/mm/yyyy", "%d/%m/%Y"),
        ("interval: weakly", "Did you mean weekly?"),
        ("{name: ceara, path: x.csv}", "Keep one"),
    ],
)
def test_bad_settings_are_explained(text, words):
    with pytest.raises(InputError) as caught:
        parse_document(text, "config.yaml").validate(DatasetSettings)
    assert words in str(caught.value)


def test_an_absent_file_gets_a_suggestion(tmp_path):
    (tmp_path / "cases.csv").touch()
    with pytest.raises(InputError, match=r"Did you mean cases\.csv"):
        read_dataset(DatasetSettings(path="case.csv"), ["cases"], tmp_path)


def test_the_checksum_follows_the_content(read):
    sums = [read.dataset(f"day,cases\n1,{count}\n").checksum for count in (1, 1, 2)]
    assert sums[0] == sums[1] != sums[2]


def test_the_catalogue_lists_every_bundled_file():
    assert set(bundled_datasets()) == {path.stem for path in DATA.glob("*.csv")}
    for name in bundled_datasets():
        assert read_dataset(DatasetSettings(name=name), [], Path()).notes == ()


def test_a_bundled_name_brings_defaults_that_keys_override(bundled):
    (france,) = bundled("five_countries", "cases", select={"country": "France"}).raw
    assert (france.group, france.population) == ("France", 65_273_511)
    assert bundled("measles_arizona", "cases").raw[0].new_counts == {"cases"}
    assert bundled("measles_arizona", "cases", population=9).raw[0].population == 9
    (whole,) = bundled("pakistan", "cases", group=None, select={"region": "Sindh"}).raw
    assert (whole.group, whole.population) == ("", 47_886_051)
    with pytest.raises(InputError, match="Did you mean ceara"):
        bundled("ceará", "cases")
