import shutil
from pathlib import Path

import pandas as pd
import pytest

import epicalib
from epicalib.analyses import stage
from epicalib.experiment import runs as runs_stage
from epicalib.experiment import workers
from tests.support import FLU, FLU_YAML, assert_same, contents, without_times

SMALL = FLU | {"optimizer": ["de", "hs", "auto"], "segmentation": {"days": 7}, "budget": 900}
SMALL_YAML = FLU_YAML + "optimizer: de\nbudget: 200\n"


@pytest.fixture
def computed(monkeypatch):
    """The seeds of the runs that are really made."""
    seeds, real = [], runs_stage.fit

    def spy(estimator, problems, some, budget):
        seeds.extend(some)
        return real(estimator, problems, some, budget)

    monkeypatch.setattr(runs_stage, "fit", spy)
    return seeds


def test_one_seed_gives_one_result_however_the_work_is_shared(tmp_path, monkeypatch):
    config = SMALL | {"runs": 4}
    together = epicalib.run(config, tmp_path / "one", jobs=1)
    monkeypatch.setattr(workers, "_WORTH_WORKERS", 0)
    assert_same(epicalib.run(config, tmp_path / "two", jobs=2), together)
    monkeypatch.setattr(stage, "_TASK_SECONDS", 1e-9)
    assert_same(epicalib.run(config, tmp_path / "apart", jobs=1), together)

    third = together.runs[together.runs["run"] == 3].reset_index(drop=True)
    alone = epicalib.run(SMALL | {"seeds": [int(third["seed"][0])]}, tmp_path / "alone").runs
    pd.testing.assert_frame_equal(
        without_times(alone.assign(run=third["run"])), without_times(third), check_exact=True
    )
    assert together.runs.query("optimizer == 'de'")["loss"].nunique() == 8


def test_more_runs_and_optimizers_compute_only_what_is_new(tmp_path, computed):
    epicalib.run(SMALL | {"optimizer": "hs", "seeds": [1, 2]}, tmp_path)
    computed.clear()
    config = SMALL | {"optimizer": ["de", "hs"], "seeds": [1, 2, 3]}
    extended = epicalib.run(config, tmp_path)
    assert sorted(computed) == [1, 1, 2, 2, 3, 3, 3, 3]  # two segments each
    computed.clear()
    assert_same(epicalib.run(config, tmp_path), extended)
    assert computed == []
    assert_same(epicalib.run(config, tmp_path / "at_once"), extended)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (SMALL_YAML + "runs: 2\nparameters: {beta: [1, 2]}", "parameters"),
        (SMALL_YAML + "runs: 2\nseed: 1", "seed"),
        (SMALL_YAML + "runs: 1", "runs"),
        (SMALL_YAML.replace("200", "300") + "runs: 2", "budget"),
    ],
)
def test_a_changed_config_destroys_nothing_without_fresh(cli, write, text, named):
    cli("run", write("a.yaml", SMALL_YAML + "runs: 2"))
    write("results/a/notes.txt", "mine")
    before = contents("results")
    refused = cli("run", write("a.yaml", text))
    assert refused.code == 2
    assert f"(changed: {named})" in refused.said
    assert "--fresh" in refused.said
    assert contents("results") == before

    assert cli("run", "a.yaml", "--fresh").code == 0
    assert_same(epicalib.read_results("results/a"), epicalib.run("a.yaml", "elsewhere"))
    assert Path("results/a/notes.txt").exists()


def test_changed_data_is_never_mixed_with_old_results(cli, write):
    write("a.csv", "day,in_bed\n0,3\n1,8\n2,26\n3,76")
    config = write(
        "a.yaml", SMALL_YAML.replace("boarding_school_flu", "{path: a.csv, population: 763}")
    )
    assert cli("run", config).code == 0
    write("a.csv", "day,in_bed\n0,3\n1,8\n2,27\n3,76")
    refused = cli("run", config)
    assert (refused.code, "changed: the data" in refused.said) == (2, True)


def test_results_copied_without_their_batches_still_open_and_are_kept(cli, write):
    first = cli("run", write("a.yaml", SMALL_YAML))
    shutil.rmtree("results/a/batches")
    assert cli("report", "results/a").out == first.out
    assert cli("run", write("a.yaml", SMALL_YAML + "seed: 5")).code == 2


def test_a_folder_of_other_files_is_left_alone(cli, write):
    Path("results/a/tables").mkdir(parents=True)
    write("results/a/tables/thesis.tex", "mine")
    assert cli("run", write("a.yaml", SMALL_YAML), "--fresh").code == 2
    assert list(contents("results").values()) == [b"mine"]
