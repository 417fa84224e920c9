"""Thinning out a large file gives what parsing all of it gives."""

import random

import pytest

from epicalib.series.reader import bulk, delimited

PLACES = ["CE", " ce", '"CE"', "SP", "", '"C,E"', "Ceará do Norte", "Ceará do Nort", "x" * 200]
NOTES = ["", "a", '"a,b"', '"say ""a"""']


@pytest.fixture
def use_bulk(monkeypatch):
    def switch_on():
        monkeypatch.setattr(delimited, "BLOCK", 0)
        monkeypatch.setattr(bulk, "BLOCK", 300)

    return switch_on


@pytest.mark.parametrize("seed", range(20))
def test_the_same_rows_are_selected(read, use_bulk, seed):
    rng = random.Random(seed)
    notes = [*NOTES, rng.choice(["b", '"two\nlines"', '5" pipe'])]
    ends = ["\n", "\r\n", "\n\n", "\nremark\n"]
    content = "note,place,day,cases,sex\n" + "".join(
        f"{rng.choice(notes if day > 150 else NOTES)},{rng.choice(PLACES)},{day},{day},"
        f"{rng.choice('fm')}{rng.choice(ends)}"
        for day in range(300)
    )
    select = {"place": rng.choice(["CE", None, "C,E", "Ceará do Norte", "x" * 200]), "sex": "f"}
    expected = read.values(content.rstrip(), select=select)
    use_bulk()
    assert read.values(content.rstrip(), select=select) == expected


def test_faults_keep_their_lines_and_suggestions(read, use_bulk):
    use_bulk()
    content = "note,place,day,cases\n" + "".join(f"a,Sindh,{day},1\n" for day in range(100))
    assert read.error(content + "a,b,Sindh,100,1\n", select={"place": "Sindh"}).line == 102
    assert read.error(content + "a,Sindh,100,?!\n", select={"place": "Sindh"}).line == 102
    assert "Did you mean Sindh?" in read.error(content, select={"place": "Sind"}).message


def test_codes_and_day_numbers_stay_text(read, use_bulk):
    use_bulk()
    content = "age,day,code\n" + "".join(f"7,{n % 2},{'0' * (n % 3)}1\n" for n in range(300))
    settings = {"combine": "count", "date": "day"}
    assert read.values(content, "count", select={"code": "01"}, **settings) == {"0": 50, "1": 50}
    groups = read.dataset(content, ["count"], group="code", **settings).raw
    assert [each.group for each in groups] == ["1", "01", "001"]
