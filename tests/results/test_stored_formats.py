"""A folder of each released format must open, whole, for good. Never regenerate one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import epicalib
from epicalib.results.manifest import changed_keys

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format_1"


@pytest.fixture(params=["compared", "forecast", "breaks"])
def folder(request, tmp_path):
    return shutil.copytree(FORMAT_1 / request.param, tmp_path / request.param)


def written(folder):
    paths = folder.rglob("*.csv")
    return {p.relative_to(folder).with_suffix("").as_posix(): pd.read_csv(p) for p in paths}


def assert_whole(results, tables):
    for name, table in tables.items():
        numbers = table.select_dtypes("number").dropna(axis=1, how="all")
        assert set(table) <= set(results[name])
        read = results[name][list(numbers)].astype(float)
        pd.testing.assert_frame_equal(read, numbers.astype(float), obj=name)


def test_it_opens_from_its_files(folder):
    results = epicalib.read_results(folder)
    assert (results.problems, results.manifest["format_version"]) == ((), 1)
    assert len(results.runs)
    assert_whole(results, written(folder))


def test_it_opens_from_its_batches(folder):
    tables = written(folder)
    for path in folder.rglob("*.csv"):
        path.unlink()
    assert_whole(epicalib.read_results(folder), tables)


def test_it_gives_a_report(folder, cli):
    done = cli("report", folder)
    assert (done.code, "Best fit" in done.out) == (0, True)
    assert (folder / "report.html").is_file()


def test_it_resumes_with_no_run_made_again(folder, monkeypatch):
    monkeypatch.delattr("epicalib.experiment.runs.fit")
    before = (folder / "runs.csv").read_bytes()
    results = epicalib.run(FORMAT_1 / f"{folder.name}.yaml", folder.parent, jobs=1)
    assert (results.problems, (folder / "runs.csv").read_bytes()) == ((), before)


def test_keys_that_were_added_since_are_no_change(folder):
    shutil.rmtree(folder / "batches")
    assert epicalib.run(FORMAT_1 / f"{folder.name}.yaml", folder.parent, jobs=1).problems == ()


def test_an_added_key_that_is_set_is_a_change():
    old = {"observe": [{"data": "cases"}], "runs": 1}
    new = {"observe": [{"data": "cases", "weekday": True}], "runs": 1, "begins": None}
    assert changed_keys(old, new, {"observe": [{"data": "cases"}]}) == []
    assert changed_keys(old, new, {"observe": new["observe"]}) == ["observe"]
    assert changed_keys(old, new | {"begins": -3}, {"begins": -3}) == ["begins"]
