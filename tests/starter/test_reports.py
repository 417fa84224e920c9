"""What `init` makes of files that show their delays."""

from pathlib import Path

import numpy as np
import pytest

import epicalib
from epicalib.series.survey.guess import survey_file
from tests.analyses.forecast.support import SIR
from tests.series.reader.test_reports import KEYS, outbreak, text, triangle, true_triangle

ONSET, REPORT = outbreak()


def surveyed(folder, content, given=None, **options):
    (folder / "a.csv").write_text(content, encoding="utf-8")
    return survey_file(folder / "a.csv", given or {}, **options)


@pytest.mark.parametrize("for_forecast", [False, True])
@pytest.mark.parametrize(
    ("date", "report"),
    [
        ("onset_date", "report_date"),
        ("Specimen collected", "Date notified"),
        ("death_date", "report_date"),
        ("date_admission", "date_confirmation"),
        ("date_of_onset", "date_of_sample"),
        ("DT_SIN_PRI", "DT_NOTIFIC"),
        ("Refdatum", "Meldedatum"),
        ("fecha_inicio_sintomas", "fecha_reporte"),
        ("date_symptomes", "date_déclaration"),
        ("data_inizio_sintomi", "data_segnalazione"),
    ],
)
def test_a_line_list_gets_its_date_of_report(tmp_path, date, report, for_forecast):
    content = text(REPORT, ONSET, header=f"{report},{date}")
    survey = surveyed(tmp_path, content, {"clean": []}, for_forecast=for_forecast)
    assert survey.dataset == {"clean": [], "combine": "count", "date": date, "as_of": report}
    assert report in survey.findings["snapshots"]
    assert not survey.notes
    np.testing.assert_array_equal(triangle(survey.series[0]), true_triangle(ONSET, REPORT))


def test_the_last_step_that_all_cases_take_dates_the_report(tmp_path):
    rare = [day + 9 if at % 2 else "" for at, day in enumerate(REPORT)]
    content = text(ONSET, ONSET + 1, rare, REPORT, header="onset,notified,confirmed,entered")
    assert surveyed(tmp_path, content).dataset["as_of"] == "entered"
    assert surveyed(tmp_path, content, {"as_of": None}).series[0].snapshots is None
    assert surveyed(tmp_path, content, {"as_of": "notified"}).dataset["combine"] == "count"


SOME = [day if at % 5 == 0 else "" for at, day in enumerate(ONSET)]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("report_date,date_death", (REPORT, REPORT + 9)),
        ("report_date,date_admission", (REPORT, SOME)),
        ("onset,report_date", (ONSET, 0 * REPORT + 60)),
        ("onset,date_discharge", (ONSET, REPORT)),
    ],
)
def test_other_pairs_of_dates_are_no_delays(tmp_path, header, columns):
    survey = surveyed(tmp_path, text(*columns, header=header), {"clean": []})
    assert survey.dataset == {"clean": [], "combine": "count", "date": header.split(",")[0]}


@pytest.mark.parametrize("size", [2, 300])
@pytest.mark.parametrize("form", ["increments", "with zeros", "snapshots"])
def test_increments_are_told_from_snapshots(tmp_path, form, size):
    truth = true_triangle(*outbreak(size=size))
    cells = truth if form == "snapshots" else np.diff(np.nan_to_num(truth), axis=0, prepend=0)
    report, onset = np.nonzero(cells if form == "increments" else ~np.isnan(truth))
    counts = [f"{each:.0f}" for each in cells[report, onset]]
    header = "onset_date,report_date,region,count"
    content = "".join(text(onset, report, [p] * len(onset), counts, header=header) for p in "AB")
    survey = surveyed(tmp_path, content, for_forecast=True)
    assert ("weight" in survey.dataset, len(survey.series)) == (form != "snapshots", 2)
    np.testing.assert_array_equal(triangle(survey.series[0])[:, 3:], truth[:, 3:])


def test_a_backtest_sees_the_list_of_its_day_and_no_output_a_person(cli, write):
    people = [[f"Zebedee {at}" for at in range(len(ONSET))], ["1961-07-23"] * len(ONSET)]
    onset = [day if at % 9 else "" for at, day in enumerate(ONSET)]
    lines = text(onset, REPORT, *people, header="onset,report,name,born").splitlines(keepends=True)
    write("a.csv", "".join(lines))
    write("then.csv", "".join(np.array(lines)[np.r_[True, REPORT < 49]]))
    commands = (
        ["init", "a.csv", "--forecast"],
        ["run", "a.yaml", "--jobs", 1],
        ["report", "results"],
    )
    finished = [cli(*command) for command in commands]
    assert [each.code for each in finished] == [0, 0, 0]
    files = [Path("a.yaml"), *(path for path in Path("results").rglob("*") if path.is_file())]
    written = b"".join(path.read_bytes().replace(b"\0", b"") for path in files)
    for private in ("Zebedee", "1961-07"):
        assert private.encode() not in written + "".join(each.said for each in finished).encode()

    def forecast(path, **keys):
        dataset = KEYS | {"path": path, "aggregate": "weekly", "population": 1e6}
        observe = {"model": "new(infection)", "data": "count"}
        keys |= {"horizon": 1, "members": "learned"}
        config = SIR | {"dataset": dataset, "observe": observe, "forecast": keys}
        rows = epicalib.run(config, "other", jobs=1, fresh=True)["forecast"]
        return rows[rows["reference_date"] == "2024-02-18"]["value"].tolist()

    assert forecast("a.csv", backtest={"from": "2024-02-18"}) == forecast("then.csv") != []
