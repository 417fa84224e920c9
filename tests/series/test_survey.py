import pytest

from epicalib.base.errors import InputError
from epicalib.series.survey.guess import survey_file

DATES = ["2021-03-13", "2021-03-14", "2021-03-15", "2021-03-16"]


@pytest.fixture
def survey(tmp_path):
    def survey(header, *rows, dates=DATES, kind="cumulative", **given):
        """Each row is written for every date, with {n} a count that doubles."""
        lines = [f"{date},{row.format(n=2**i)}" for i, date in enumerate(dates) for row in rows]
        (tmp_path / "d.csv").write_text("\n".join([f"date,{header}", *lines]), encoding="utf-8")
        return survey_file(tmp_path / "d.csv", given, kind=kind)

    return survey


@pytest.mark.parametrize(
    ("header", "name", "kind"),
    [
        ("deaths,tests,TotalConfirmed", "TotalConfirmed", "cumulative"),
        ("cases_per_100k,Lat,new_cases", "new_cases", "new"),
        ("obitosAcumulado,casosNovos,casosAcumulado", "casosAcumulado", "cumulative"),
        ("week,fips,Active now", "active_now", "current"),
        ("id,year,感染者 total", "counts", "cumulative"),
    ],
)
def test_the_counts_are_told_by_their_header(survey, header, name, kind):
    (counts,) = survey(header, "{n},{n},{n}", kind=None).counts
    assert (counts.name, counts.kind) == (name, kind)


def test_groups_go_by_name_with_their_populations(survey):
    found = survey(
        "code,continent,country,pop_density,population,cases",
        "FR,Europe,France,120,6000,{n}",
        "IT,Europe,Italy,200,5000,{n}0",
        "XX,,At sea,,,{n}",
        "TD,Africa,Chad,9,700,0",
    )
    assert found.dataset["select"] == {"country": ["Italy", "France"]}
    assert [(s.group, s.population) for s in found.series] == [("Italy", 5000), ("France", 6000)]


def test_of_very_many_groups_the_largest_are_kept(survey):
    found = survey("ward,cases", *(f"w{size},{size}{{n}}" for size in range(1, 41)))
    assert found.dataset["select"] == {"ward": ["w40", "w39", "w38", "w37", "w36"]}


def test_whole_places_are_told_from_their_parts(survey):
    found = survey("state,town,cases", "A,,{n}0", "A,x,{n}", "B,,{n}", "B,x,{n}", "C,y,{n}")
    assert (found.dataset["group"], found.dataset["select"]) == ("state", {"town": None})
    assert "leaves out C" in found.findings["rows"]


def test_two_ways_of_splitting_need_a_choice(survey):
    rows = "A,f,{n}", "A,m,{n}", "B,f,{n}", "B,m,{n}"
    with pytest.raises(InputError, match="differ in state, sex"):
        survey("state,sex,cases", *rows)
    assert survey("state,sex,cases", *rows, select={"sex": "f"}).dataset["group"] == "state"
    summed = survey("state,sex,cases", *rows, combine="sum")
    assert summed.series[0].columns["cases"].tolist() == [4, 8, 16, 32]


def test_a_wide_file(tmp_path):
    rows = ["Country,Lat,1/22/20,1/23/20,1/24/20,1/25/20", "A,4.5,0,1,3,7", "B,9.1,0,0,2,9"]
    (tmp_path / "d.csv").write_text("\n".join(rows), encoding="utf-8")
    found = survey_file(tmp_path / "d.csv", {}, kind="cumulative")
    reading = {"layout": "wide", "date_format": "%m/%d/%y"}
    assert found.dataset == {"group": "Country", "start": "2020-01-23"} | reading
    assert found.series[0].columns["value"].tolist() == [0, 2, 9]


@pytest.mark.parametrize(
    ("header", "rows", "words"),
    [
        ("cases", ["0"], "too little to fit"),
        ("note,place", ["fine,here"], "no column that plainly holds counts"),
        ("cases", ["{n}", "{n}"], "also has a row on line 2"),
    ],
)
def test_refusals(survey, header, rows, words):
    with pytest.raises(InputError, match=words):
        survey(header, *rows)
