"""No command removes or replaces a file that epicalib did not write, and no report outlives its
results."""

from pathlib import Path

import pytest

from epicalib.results.ownership import RECORD
from tests.support import FLU_YAML, contents

FOLDER = Path("results/a")
MINE = ["figures/map.png", "tables/thesis.tex", "tables/mine.csv", "batches/mine.npz", "notes.txt"]


@pytest.fixture
def reported(cli, write):
    assert cli("run", write("a.yaml", FLU_YAML)).code == cli("report", "results").code == 0


def report_files():
    return {name for name in contents(FOLDER) if name.endswith(("html", "svg", "tex", "md"))}


@pytest.mark.parametrize("recorded", [True, False])
@pytest.mark.parametrize("flag", ["--fresh", "--update"])
def test_a_users_files_stay_and_ours_go(cli, write, reported, flag, recorded):
    ours = report_files()
    mine = [*MINE, "figures/forecast.png"]  # which is a name of ours, in other reports
    for name in mine:
        write(f"{FOLDER}/{name}", "mine")
    if not recorded:
        (FOLDER / RECORD).unlink()
    assert cli("run", write("a.yaml", FLU_YAML + "seed: 7"), flag).code == 0
    assert ours.isdisjoint(contents(FOLDER))
    if flag == "--update":
        (archive,) = map(contents, FOLDER.glob("archive/*"))
        assert ours < archive.keys() and archive.keys().isdisjoint(mine)
    assert cli("report", FOLDER).code == 0
    assert [contents(FOLDER).get(name) for name in mine] == [b"mine"] * len(mine)


def test_without_a_record_or_a_page_the_names_decide(cli, write, reported):
    write(f"{FOLDER}/tables/thesis.tex", "mine")
    for name in (RECORD, "report.html", "manifest.json"):
        (FOLDER / name).unlink()
    assert cli("run", "a.yaml", "--fresh").code == 0
    assert report_files() == {"tables/thesis.tex"}


def test_a_report_leaves_a_users_file_that_has_one_of_its_names(cli, write):
    cli("run", write("a.yaml", FLU_YAML))
    mine = Path(write(f"{FOLDER}/tables/estimates.tex", "mine"))
    for _ in range(2):
        done = cli("report", FOLDER)
        assert (done.code, f"{mine} is not epicalib's" in done.said) == (0, True)
        assert cli("run", "a.yaml", "--fresh").code == 0
    page = Path(write(f"{FOLDER}/report.html", "mine"))
    assert cli("report", FOLDER).code == 1
    assert mine.read_bytes() == page.read_bytes() == b"mine"


def test_a_run_stops_at_a_users_file_that_has_a_results_name(cli, write):
    cli("run", write("a.yaml", FLU_YAML))
    mine = Path(write(f"{FOLDER}/intervals.csv", "mine"))
    done = cli("run", write("a.yaml", FLU_YAML + "uncertainty: profile"))
    assert (done.code, "intervals.csv, which epicalib did not write" in done.said) == (1, True)
    assert mine.rename("elsewhere.csv").read_bytes() == b"mine"
    assert cli("run", "a.yaml").code == 0


@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("tables/estimates.tex", ["report", FOLDER]),
        ("tables/estimates.tex", ["run", "a.yaml", "--fresh"]),
        ("runs.csv", ["run", "a.yaml"]),
    ],
)
def test_an_edit_to_one_of_our_files_is_kept_aside(cli, write, reported, name, command):
    path = Path(write(f"{FOLDER}/{name}", "polished"))
    assert "had been edited" in cli(*command).said
    assert path.with_stem(f"{path.stem}.edited").read_bytes() == b"polished"
    assert "edited" not in cli(*command).said


@pytest.mark.parametrize(
    ("added", "stays"),
    [
        ("", True),
        ("description: Another title", False),
        ("scenarios: {changes: {less: {multiply: {beta: 0.7}}}}", False),
    ],
)
def test_a_report_lasts_as_long_as_its_results(cli, write, reported, added, stays):
    before = report_files()
    assert cli("run", write("a.yaml", FLU_YAML + added)).code == 0
    assert (report_files(), Path("results/index.html").exists()) == (
        before if stays else set(),
        stays,
    )


def test_a_report_of_damaged_results_goes_once_they_are_mended(cli, reported):
    (FOLDER / "fit.csv").unlink()
    assert cli("report", FOLDER).code == cli("run", "a.yaml").code == 0
    assert not report_files()
