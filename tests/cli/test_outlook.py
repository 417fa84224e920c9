"""From a spreadsheet to a brief, and on to next week's file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

import epicalib
from epicalib.results import archive, store
from epicalib.starter.diseases import DISEASES
from tests.analyses.forecast.support import SIR, frame


def spreadsheet(days):
    cases = np.random.default_rng(0).poisson(200 * np.exp(0.03 * np.arange(days)))
    return frame(np.arange(days), **{"New cases": cases, "Deaths": cases // 50, "Beds": cases // 2})


def words(path):
    page = re.sub(r"(?s)<style>.*?</style>|<[^>]+>", " ", Path(path).read_text(encoding="utf-8"))
    return " ".join(page.replace("&#39;", "'").split())


def test_a_spreadsheet_becomes_a_brief(cli, write):
    done = cli("init", write("a.csv", spreadsheet(73).to_csv(index=False)), "--forecast")
    assert "growth and doubling time are given, and R0 and Rt are not" in " ".join(done.out.split())
    assert cli("run", "a.yaml", "--jobs", 1).code == cli("report", "results/a").code == 0
    forecast = epicalib.read_results("results/a")["forecast"]
    assert set(forecast["target"]) == {"new cases", "Deaths", "Beds"}
    assert forecast["reference_date"].max() == "2021-03-15"  # the newest day
    text = words("results/a/brief.html")
    assert f"{spreadsheet(73)['New cases'][-7:].sum():,} in the week to 15 March 2021" in text
    assert "Infections are growing" in text
    assert int(re.search(r"doubling in (\d+) days", text)[1]) == pytest.approx(23, abs=4)
    assert "If transmission stays as it is" in text
    assert "Rt is not given, as the time from one infection to the next is not known" in text
    assert not re.search(r'(src|href)="(?!data:)', Path("results/a/brief.html").read_text("utf-8"))


@pytest.mark.parametrize("name", DISEASES)
def test_a_disease_gives_its_cited_periods(cli, write, name):
    path, disease = write("a.csv", spreadsheet(50).to_csv(index=False)), DISEASES[name]
    assert cli("init", path, "--forecast", "--disease", name.upper()).code == 0
    text = Path("a.yaml").read_text(encoding="utf-8")
    given = yaml.safe_load(text)["parameters"]
    assert given["generation"]["prior"]["median"] == disease.generation
    assert given["delay"]["prior"]["median"] == pytest.approx((disease.incubation or 10) + 2)
    assert disease.source[:12] in text and disease.incubation_source[:12] in text


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--forecast", "--disease", "measels"], "Did you mean measles"),
        (["--forecast", "--generation-time", "five"], "as 5.2,1.7"),
        (["--forecast", "--generation-time", "0,1"], "from 0.5 to 365"),
        (["--forecast", "--model", "sir"], "add forecast: true"),
    ],
)
def test_flags_that_cannot_be_followed_are_refused(cli, write, flags, message):
    done = cli("init", write("a.csv", spreadsheet(20).to_csv(index=False)), *flags)
    assert (done.code, message in done.said, Path("a.yaml").exists()) == (2, True, False)


def weeks(write, count, revised=0):
    growth = {"up": 0.25, "flat": 0, "down": -0.25}
    rows = pd.concat(
        frame(7 * np.arange(count), place=name, cases=np.round(900 * np.exp(r * np.arange(count))))
        for name, r in reversed(growth.items())
    )
    rows.iloc[2, -1] += revised
    write("cases.csv", rows.to_csv(index=False))
    dataset = SIR["dataset"] | {"path": "cases.csv", "group": "place"}
    return write("trial.yaml", yaml.safe_dump(SIR | {"dataset": dataset, "forecast": True}))


def contents(folder):
    paths = [*Path(folder).glob("*.*"), *Path(folder).glob("batches/*")]
    return {path.name: path.read_bytes() for path in paths if path.name != ".lock"}


def test_many_groups_give_one_ranked_table(cli, write):
    assert (
        cli("run", weeks(write, 10), "--jobs", 1).code == cli("report", "results/trial").code == 0
    )
    ranked = r"up growing .* flat not clearly changing .* down falling"
    assert re.search(ranked, words("results/trial/brief.html"))
    assert (
        Path("results/trial/brief.html").read_text("utf-8").count('class="sketch"') == 4
    )  # with their sum


def test_weeks_that_end_on_another_weekday_are_still_scored(cli, write):
    write("a.csv", spreadsheet(60)[["date", "New cases"]].to_csv(index=False))
    assert cli("init", "a.csv", "--forecast").code == cli("run", "a.yaml", "--jobs", 1).code == 0
    later = spreadsheet(70)[["date", "New cases"]]
    write("a.csv", later.to_csv(index=False))
    assert cli("run", "a.yaml", "--jobs", 1, "--update").code == 0
    past = epicalib.read_results("results/a")["past_scores"]
    assert set(past["observed"]) == {later["New cases"][60:67].sum()}


def test_an_update_names_the_changes_keeps_the_results_and_scores_them(cli, write):
    cli("run", weeks(write, 10), "--jobs", 1)
    before, issued = contents("results/trial"), epicalib.read_results("results/trial")["forecast"]
    assert "--update" in cli("run", weeks(write, 11, revised=4), "--jobs", 1).said
    said = cli("run", "trial.yaml", "--jobs", 1, "--update").said
    assert "New: 3 values, on 2021-03-13" in said
    assert "2021-01-16, cases in down: 546 is now 550" in said
    assert contents("results/trial/archive/2021-03-06") == before
    assert "nothing is archived" in cli("run", "trial.yaml", "--jobs", 1, "--update").said

    cli("run", weeks(write, 12), "--jobs", 1, "--update")
    past = epicalib.read_results("results/trial")["past_scores"].query("scale == 'natural'")
    assert past["reference_date"].value_counts().to_dict() == {"2021-03-06": 6, "2021-03-13": 3}
    first = past.query("reference_date == '2021-03-06'")
    medians = issued.query("output_type_id == 0.5 and horizon <= 2")["value"]
    assert first["median"].tolist() == medians.tolist()
    assert first["observed"].iloc[-1] == round(900 * np.exp(0.25 * 11))


@pytest.mark.parametrize(
    ("module", "name"),
    [(archive, "write_atomically"), (store, "write_manifest"), (store, "_clear")],
)
def test_an_interrupted_update_loses_nothing(cli, write, monkeypatch, module, name):
    def interrupt(*_):
        raise KeyboardInterrupt

    cli("run", weeks(write, 8), "--jobs", 1)
    before = contents("results/trial")
    with monkeypatch.context() as patched:
        patched.setattr(module, name, interrupt)
        assert cli("run", weeks(write, 9), "--jobs", 1, "--update").code == 130
    assert cli("run", "trial.yaml", "--jobs", 1, "--update").code == 0
    assert [contents(path) for path in Path("results/trial/archive").iterdir()] == [before]
    assert "past_scores" in epicalib.read_results("results/trial").files
