"""A folder of each released format must open, whole, for good. Never regenerate one."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import epicalib
from epicalib.results.manifest import changed_keys
from tests.support import assert_same, contents

FORMAT_1 = Path(__file__).parent.parent / "fixtures" / "format_1"


@pytest.fixture(params=["compared", "forecast", "breaks", "knot"])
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


def test_a_run_archives_it_whole_and_computes_afresh(folder, cli):
    before = contents(folder)
    done = cli("run", FORMAT_1 / f"{folder.name}.yaml", "--out", folder.parent, "--jobs", 1)
    (archive,) = folder.glob("archive/*")
    assert (done.code, "made by epicalib 0.1.0" in done.said, str(archive) in done.err) == (0, 1, 1)
    assert contents(archive) == before
    assert_same(epicalib.read_results(folder), epicalib.run(FORMAT_1 / f"{folder.name}.yaml"))
    assert cli("run", FORMAT_1 / f"{folder.name}.yaml", "--out", folder.parent).code == 0
    assert [*folder.glob("archive/*")] == [archive]


def test_an_added_key_that_is_set_is_a_change():
    old = {"observe": [{"data": "cases"}], "runs": 1}
    new = {"observe": [{"data": "cases", "weekday": True}], "runs": 1, "begins": None}
    assert changed_keys(old, new, {"observe": [{"data": "cases"}]}) == []
    assert changed_keys(old, new, {"observe": new["observe"]}) == ["observe"]
    assert changed_keys(old, new | {"begins": -3}, {"begins": -3}) == ["begins"]
