import random
from collections import Counter

import pytest

from epicalib.base.errors import InputError
from epicalib.series.reader import bulk, delimited
from epicalib.series.survey.guess import survey_file

CASES = """name,born,reported,onset,sex,age
Name One,1970-01-05,2023-03-05,,F,53
Name Two,1980-02-06,2023-03-05,2023-03-01,F,43
Name Three,1990-03-07,2023-03-06,2023-03-03,M,33

Name Four,2000-04-08,2023-03-06,2023-03-03,F,23
Name Five,2001-05-09,2023-03-07,unknown,M,22
Name Six,2002-06-10,2023-03-09,2023-03-04,M,21
"""


def counts(read, content, **settings):
    raw = read.dataset(content, ["count"], combine="count", **settings).raw
    return {each.group: each.columns["count"].tolist() for each in raw}


def test_rows_are_counted_by_onset_with_zeros_between(read):
    assert counts(read, CASES) == {"": [1, 0, 2, 1]}
    assert counts(read, CASES, group="sex") == {"F": [1, 0, 1, 0], "M": [0, 0, 1, 1]}
    assert counts(read, CASES, date="reported") == {"": [2, 2, 1, 0, 1]}
    assert "left out 2 of 6 rows" in read.notes(CASES, ["count"], combine="count")


def test_a_list_of_dates_alone_gives_new_counts(read):
    content = "onset\n" + "".join(f"2023-03-{day:02}\n" for day in (1, 1, 2, 7, 8, 14))
    dataset = read.dataset(content, ["count"], combine="count")
    assert (dataset.raw[0].new_counts, dataset.raw[0].columns["count"].sum()) == ({"count"}, 6)


def test_cases_by_week_have_a_zero_for_each_week(read):
    assert counts(read, "id,epiweek\na,202301\nb,202301\nc,202304\n") == {"": [2, 0, 0, 1]}


def test_no_message_quotes_another_row(read):
    said = [
        read.notes(CASES, ["count"], combine="count"),
        read.error(CASES, ["count"], combine="count", select={"name": "Name Sex"}).message,
        read.error(CASES.replace("03-04", "03-O4"), ["count"], combine="count").message,
        read.error(CASES.split("\n", 2)[2], ["count"], combine="count").message,
        read.error(CASES, ["age"], combine="count").message,
    ]
    assert "2023-03-O4 is not a date" in said[2]
    for private in ("One", "Two", "Three", "Six", "1980", "unknown"):
        assert private not in " ".join(said)


def test_a_stray_year_is_told(read):
    notes = read.notes(CASES + "x,,,2013-03-04,F,1\n", ["count"], combine="count")
    assert "next to the date on line 9" in notes


def test_summing_ages_is_told(read):
    assert "combine: count" in read.notes(CASES, ["age"], combine="sum", date="reported")


@pytest.mark.parametrize("seed", range(6))
def test_a_large_list_is_counted_like_a_small_one(read, monkeypatch, seed):
    rng = random.Random(seed)
    notes = ["", "x", '"a, b"', "é" * 90, *(['"two\nlines"'] if seed == 0 else [])]
    cases = [(rng.choice(["", *range(10, 20)]), rng.choice("AB")) for _ in range(400)]
    lines = [
        f"{rng.choice(notes)},{day and f'2023-03-{day}' + rng.choice(['', 'T23:10'])},{place}"
        + rng.choice([",1", ",1", ""])
        + rng.choice(["\n"] * 9 + ["\n\n", "\n,,,\n"])
        for day, place in cases
    ]
    content = "A title\nnote,onset,place,age\n" + "".join(lines)
    slow = read.notes(content, ["count"], combine="count", group="place")
    monkeypatch.setattr(delimited, "BLOCK", 100)
    monkeypatch.setattr(bulk, "BLOCK", 500)
    truth = Counter(cases)
    expected = {place: [truth[day, place] for day in range(10, 20)] for place in "AB"}
    assert counts(read, content, group="place") == expected
    assert counts(read, content, select={"place": "B"}) == {"": expected["B"]}
    assert read.notes(content, ["count"], combine="count", group="place") == slow


DAYS = [1, 2, 2, 3, 3, 3, 4, 4, 6]


def surveyed(tmp_path, header, row, days=DAYS):
    lines = [row.format(date=f"2023-03-0{day}", n=n, m=n % 2) for n, day in enumerate(days, 20)]
    (tmp_path / "d.csv").write_text("\n".join([header, *lines]), encoding="utf-8")
    return survey_file(tmp_path / "d.csv", {})


@pytest.mark.parametrize(
    ("header", "row", "date"),
    [
        ("date", "{date}", "date"),
        ("date,town", "{date},x", "date"),
        ("case,date_report,date_onset,age", "{n},2023-04-01,{date},{n}", "date_onset"),
        ("case_id,dob,tested,sex,ct,died", "{n},1990-01-01,{date},F,{n}.5,{m}", "tested"),
        ("onset,age,hospitalised,temperature", "{date},{n},{m},38.{m}", "onset"),
    ],
)
def test_init_recognises_a_line_list(tmp_path, header, row, date):
    survey = surveyed(tmp_path, header, row)
    assert survey.dataset == {"combine": "count", "date": date}
    assert survey.series[0].columns["count"].tolist() == [1, 2, 3, 2, 0, 1]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,case", "{date},{n}0"),
        ("date,sex,patients", "{date},F,{n}"),
        ("id,date,flu", "{n},{date},{n}0"),
        ("onset,sex,value", "{date},F,{n}0"),
    ],
)
def test_a_row_for_each_date_is_no_line_list(tmp_path, header, row):
    assert "combine" not in surveyed(tmp_path, header, row, days=range(1, 9)).dataset


def test_suppressed_counts_are_still_counts(tmp_path):
    with pytest.raises(InputError, match="also has a row"):
        surveyed(tmp_path, "date,sex,cases", "{date},F,<5")


@pytest.mark.parametrize("counts", ["cases", "n", "Anzahl", "flu"])
def test_counts_by_age_and_sex_are_no_line_list(tmp_path, counts):
    try:
        survey = surveyed(tmp_path, f"date,age,sex,{counts}", "{date},{n}-99,F,{n}0")
    except InputError as error:
        assert "combine: count" in error.message  # it asks
    else:
        assert "combine" not in survey.dataset
