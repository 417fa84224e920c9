"""A folder of each released format must open, whole, for good. Never regenerate one."""

import json
import shutil

import pandas as pd
import pytest

import epicalib
from tests.support import FORMAT_1, assert_same, contents

NAMES = sorted(path.stem for path in FORMAT_1.glob("*.yaml"))


def copied(name, into):
    shutil.copy(FORMAT_1 / "weeks.csv", into)
    shutil.copy(FORMAT_1 / f"{name}.yaml", into)
    return shutil.copytree(FORMAT_1 / name, into / name)


@pytest.fixture(params=NAMES)
def folder(request, tmp_path):
    return copied(request.param, tmp_path)


def written(folder):
    paths = (path.relative_to(folder) for path in folder.rglob("*.csv"))
    own = (path for path in paths if path.parts[0] != "archive")
    return {path.with_suffix("").as_posix(): pd.read_csv(folder / path) for path in own}


def assert_whole(results, tables):
    for name, table in tables.items():
        numbers = table.select_dtypes("number").dropna(axis=1, how="all")
        assert set(table) <= set(results[name])
        read = results[name][list(numbers)].astype(float)
        pd.testing.assert_frame_equal(read, numbers.astype(float), obj=name)


def test_it_opens_from_its_files(folder):
    for each in folder, *folder.glob("archive/*"):
        before, results = contents(each), epicalib.read_results(each)
        assert (results.problems, results.manifest["format_version"]) == ((), 1)
        assert len(results.runs) and len(results.answers) and contents(each) == before
        assert_whole(results, written(each))


def test_it_opens_from_its_batches(folder):
    tables, answers = written(folder), epicalib.read_results(folder).answers
    for path in folder.rglob("*.csv"):
        path.unlink()
    assert_whole(epicalib.read_results(folder), tables | {"answers": answers})


def test_it_gives_a_report(folder, cli):
    done = cli("report", folder)
    assert done.code == 0
    page = (folder / "report.html").read_text("utf-8")
    assert ("Best fit" in page or "Posterior medians" in page) and "What R0 counts" not in page


@pytest.mark.journey
def test_a_run_archives_it_whole_and_computes_afresh(folder, cli):
    config, earlier = folder.with_suffix(".yaml"), {*folder.glob("archive/*")}
    before = {path: text for path, text in contents(folder).items() if "archive/" not in path}
    done = cli("run", config, "--out", folder.parent, "--jobs", 1)
    (archive,) = {*folder.glob("archive/*")} - earlier
    assert (done.code, "made by epicalib 0.1.0" in done.said, str(archive) in done.err) == (0, 1, 1)
    assert contents(archive) == before
    assert_same(epicalib.read_results(folder), epicalib.run(config, jobs=1))
    assert cli("run", config, "--out", folder.parent).code == 0
    assert {*folder.glob("archive/*")} == earlier | {archive}


def test_its_sentences_become_findings_that_withhold(tmp_path):
    results = epicalib.read_results(FORMAT_1 / "analyses")
    on_bound = results.findings.query("kind == 'on_bound'")
    assert "beta[Rio, RJ][1]" in [*on_bound["parameter"]]
    assert results.answers.set_index("question").loc["r0", "withheld"] != ""
    knots = results["coordinates"].query("stratum == 'Rio, RJ'")
    assert [*knots["date"]] == ["2024-01-06", "2024-01-28"]


def test_its_forecasts_are_still_scored(tmp_path):
    folder = copied("updated", tmp_path)
    scored = epicalib.read_results(folder)["past_scores"]
    with (tmp_path / "weeks.csv").open("a") as file:
        file.write('2024-03-16,"Rio, RJ",1500\n')
    now = epicalib.run(folder.with_suffix(".yaml"), tmp_path, jobs=1)["past_scores"]
    assert {*now["reference_date"]} == {"2024-03-02", "2024-03-09"}
    again = now.query("reference_date == '2024-03-02' and horizon == 1")
    assert [*again["wis"]] == pytest.approx([*scored["wis"]])


def test_an_unstated_loss_of_its_counts_was_sse(tmp_path):
    path = copied("sampled", tmp_path) / "manifest.json"
    manifest = json.loads(path.read_text("utf-8"))
    manifest["config"]["loss"] = "sse"
    del manifest["source"]["config"]["loss"], manifest["source"]["config"]["uncertainty"]
    path.write_text(json.dumps(manifest), "utf-8")
    results = epicalib.read_results(path.parent)
    longer = results.fit().predict(until="2024-03-30")["fitted"]
    assert [*longer[:-3]] == pytest.approx([*results["fit"]["fitted"]], rel=1e-3)


def test_its_fit_runs_on(tmp_path):
    fit = epicalib.read_results(copied("sampled", tmp_path)).fit()
    stored, longer = fit.predict()["fitted"], fit.predict(until="2024-03-30")["fitted"]
    assert [*longer[:-3]] == pytest.approx([*stored], rel=1e-3)
