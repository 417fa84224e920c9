"""A fit that is opened from its folder solves its model again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epicalib
from epicalib.experiment.provenance import manifest_of
from epicalib.experiment.reopening import reopened
from epicalib.fitting.plugins.registry import REGISTERED
from tests.interactive.test_held_fit import PEOPLE, SUNDAYS, weekly
from tests.support import FLU, reference, sir

CONFIG = """
    model: sir
    dataset: {path: ../cases.csv, group: place, population: {north: 1e5, south: 3e5}}
    observe: {model: new(infection), data: cases}
    initial: {I: 20}
    parameters: {beta: %s, gamma: 0.15}
"""


@pytest.fixture
def project(write, cli, request):
    Path("configs").mkdir()
    pd.concat(
        pd.DataFrame({"date": SUNDAYS, "place": name, "cases": weekly(0.3, 0.15, people)})[:12]
        for name, people in PEOPLE.items()
    ).to_csv("cases.csv", index=False)
    config = write("configs/wave.yaml", CONFIG % getattr(request, "param", "[0.05, 1]"))
    return epicalib.run(config, jobs=1).folder


@pytest.mark.parametrize(
    "project", ["[0.05, 1]", "{bounds: [0.05, 1], vary: {every: 28}}"], indirect=True
)
def test_simulate_starts_from_it(project, cli):
    done = cli("simulate", project, "--group", "south", "--days", 133)
    table = done.table.set_index("date")
    assert (table.index[0], table.index[-1]) == ("2023-01-01", str(SUNDAYS[-1]))
    assert table["time"].tolist() == list(range(-7, 134))
    truth = reference(sir(0.3, 0.15, 3e5), [3e5 - 20, 20, 0, 0], range(141))
    assert table["I"].tolist() == pytest.approx(truth[1], rel=1e-3)
    assert table["cases"][1:].tolist() == pytest.approx(np.diff(truth[3]), rel=1e-3)
    assert ("beta holds its last value" in done.said) == (
        "vary" in Path("configs/wave.yaml").read_text("utf-8")
    )

    done = cli("simulate", project, "--set", "beta=0.25", "--set", "gamma=0.1")
    truth = reference(sir(0.25, 0.1, 1e5), [1e5 - 20, 20, 0, 0], range(85))
    assert done.table["I"].tolist() == pytest.approx(truth[1], rel=1e-5)
    assert "of 2 fits, only (sir, cases, north" in done.said


def test_it_predicts_after_the_project_has_moved(project, tmp_path_factory, monkeypatch):
    moved = shutil.move(Path.cwd(), tmp_path_factory.mktemp("moved"))
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    fit = epicalib.read_results(moved / project).fit(group="south")
    other = fit.predict(until=str(SUNDAYS[-1]), set={"beta": 0.25})
    assert other["fitted"].tolist() == pytest.approx(weekly(0.25, 0.15, 3e5), rel=1e-3)


def test_it_is_never_solved_on_other_data(project, cli):
    def refusal(*flags):
        done = cli("simulate", project, *flags)
        assert (done.code, done.out) == (2, "")
        return done.said

    assert "--set: bet is no parameter. Did you mean beta" in refusal("--set", "bet=1")
    assert "--group: nord is no group" in refusal("--group", "nord")
    assert "--days: is over" in refusal("--days", 10**7)
    pd.read_csv("cases.csv")[1:].to_csv("cases.csv", index=False)
    assert "was fitted to other data" in refusal()
    Path("cases.csv").unlink()
    assert "cannot be read from here" in refusal()
    manifest = json.loads((project / "manifest.json").read_text("utf-8"))
    del manifest["source"]
    manifest["format_version"] = 1
    (project / "manifest.json").write_text(json.dumps(manifest))
    assert "Run its config again" in refusal()


@pytest.mark.parametrize(
    "config",
    ["age_groups", "boarding_school_bayes", "italy_lockdown", "kalman_seir", "ceara_forecast"],
)
def test_a_manifest_poses_its_problems_again(tmp_path, config):
    experiment = epicalib.load(config)
    again = reopened(tmp_path, json.loads(json.dumps(manifest_of(experiment))))
    assert again.stages[0].units == experiment.stages[0].units


def test_a_plug_in_is_not_needed(tmp_path):
    @epicalib.optimizer
    def one_guess(objective, rng):
        objective(np.array([1.7, 0.45]))

    results = epicalib.run(FLU | {"optimizer": "one_guess"}, tmp_path, jobs=1)
    del REGISTERED["one_guess"]
    later = epicalib.read_results(results.folder).fit().predict(until="1978-02-10")
    assert later["fitted"][:14].tolist() == pytest.approx(results["fit"]["fitted"].tolist())
