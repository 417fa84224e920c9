"""What every registered analysis must do. A new one adds its line to EXAMPLES."""

import importlib.metadata
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from distributed import LocalCluster

import epicalib
from epicalib.analyses import ANALYSES
from epicalib.experiment import workers
from epicalib.experiment.runner import execute
from epicalib.experiment.workers import open_workers
from epicalib.report.contents import _OF_FITS, contents_of
from epicalib.results.batches import batch_paths, read_batch
from tests.support import FLU, without_times

BASE = FLU | {"optimizer": "lm", "runs": 2}
# The keys that call for it, a table that it stores, and the name of a table or figure of its.
EXAMPLES = {
    "changepoints": (
        {"segmentation": {"name": "changepoints", "min_days": 4}},
        "_breaks",
        "breaks",
    ),
    "cleaning": (
        {"dataset": {"name": FLU["dataset"], "clean": {"rolling_mean": 2}}},
        "cleaning",
        "cleaning",
    ),
    "rt": ({}, "rt", "rt"),
    "states": ({"filter": "ekf"}, "states", "states"),
    "intervals": ({"uncertainty": "profile"}, "intervals", "intervals"),
    "severity": (
        {
            "dataset": {
                "name": FLU["dataset"],
                "columns": {"cases": "in_bed", "deaths": "convalescent"},
            },
            "observe": [
                {"model": "new(infection)", "data": "cases"},
                {"model": "new(recovery)", "data": "deaths"},
            ],
            "parameters": {"beta": {"bounds": [0.1, 4], "vary": {"every": 7}}},
        },
        "severity",
        "severity",
    ),
    "derived": ({"derived": {"period": "1 / gamma", "ill": "I / N"}}, "derived", "derived"),
    "pooling": (
        {
            "strata": {"population": {"a": 400, "b": 363}},
            "observe": {"model": "I", "data": "in_bed", "noise": "negative_binomial"},
            "initial": {"I": 1},
            "parameters": {
                "beta": {
                    "bounds": [0.5, 4],
                    "each": True,
                    "prior": {"name": "normal", "mean": "typical", "sd": 0.1},
                },
                "typical": [0.5, 4],
            },
        },
        "pooled",
        "pooled",
    ),
    "control": (
        {"control": {"levers": {"gamma": [0.4, 1]}, "minimize": "total(I + gamma)", "every": 91}},
        "control",
        "control",
    ),
    "sweeps": ({"sweep": {"beta": [0.1, 2]}}, "sweep", "bifurcations"),
    "thresholds": (
        {"forecast": {"horizon": 2}, "thresholds": {"full": {"quantity": "in_bed", "above": 5}}},
        "_copula",
        "thresholds",
    ),
    "forecast": ({"forecast": {"horizon": 2}}, "_quantiles", "forecast"),
    "scenarios": (
        {"scenarios": {"changes": {"closure": {"from": "1978-01-25", "multiply": {"beta": 0.5}}}}},
        "scenarios",
        "scenarios",
    ),
    "sensitivity": ({"sensitivity": ["elasticity", "sobol"]}, "sensitivity", "tornado"),
    "equilibria": ({"equilibria": True}, "equilibria", "equilibria"),
}


@pytest.fixture(scope="module", params=ANALYSES)
def example(request, tmp_path_factory):
    keys, table, item = EXAMPLES[request.param]
    return BASE | keys, table, item, epicalib.run(BASE | keys, tmp_path_factory.mktemp("a"), jobs=1)


def assert_same_files(ours, theirs):
    assert list(ours.files) == list(theirs.files)
    for name in ours.files.keys() - {"tables/seconds"}:
        pair = map(without_times, (ours[name], theirs[name]))
        pd.testing.assert_frame_equal(*pair, check_exact=True, obj=name)


def test_it_resumes_with_its_own_work_alone(example, tmp_path):
    config, table, _, whole = example
    folder = shutil.copytree(whole.folder, tmp_path / whole.name)
    own = [path for path in batch_paths(folder) if table in read_batch(path).tables]
    assert own
    for path in own:
        path.unlink()
    kept = set(batch_paths(folder))
    assert_same_files(epicalib.run(config, tmp_path, jobs=1), whole)
    made = set(batch_paths(folder)) - kept
    assert [table in read_batch(path).tables for path in made] == [True] * len(own)


def test_two_jobs_give_what_one_does(example, tmp_path, monkeypatch):
    config, _, _, whole = example
    monkeypatch.setattr(workers.LocalWorkers, "finish", workers.LocalWorkers._in_parallel)
    assert_same_files(epicalib.run(config, tmp_path, jobs=2), whole)


@pytest.fixture(scope="module")
def scheduler():
    pages = dict.fromkeys(("dashboard_address", "worker_dashboard_address"), "127.0.0.1:0")
    worker = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp"}
    with LocalCluster(host="127.0.0.1", **pages, **worker) as cluster:
        yield cluster.scheduler_address


@pytest.mark.journey
def test_a_cluster_gives_what_one_job_does(example, tmp_path, scheduler):
    config, _, _, whole = example
    assert_same_files(epicalib.run(config, tmp_path, jobs=3, scheduler=scheduler), whole)


def test_it_appears_in_the_report(example, monkeypatch):
    monkeypatch.setitem(_OF_FITS, "Checks", [])  # which no analysis touches
    _, _, item, whole = example
    contents = contents_of(epicalib.read_results(whole.folder))
    assert item in [each.name for each in contents.items]
    assert not contents.failures


@pytest.mark.journey
@pytest.mark.parametrize("joins_late", [False, True])
def test_a_worker_of_another_version_is_refused(tmp_path, joins_late):
    def pretend():
        importlib.metadata.version = lambda _: "0.0.7"

    pages = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", n_workers=1, threads_per_worker=1, **pages) as cluster,
        cluster.get_client() as client,
        ExitStack() as stack,
    ):
        connect = partial(open_workers, 1, cluster.scheduler_address)
        workers = stack.enter_context(connect()) if joins_late else None
        client.run(pretend)
        with pytest.raises(epicalib.RunError, match=r"has epicalib 0\.0\.7 .*Install the same"):
            workers = workers or stack.enter_context(connect())
            execute(epicalib.load(BASE), tmp_path, workers, False, lambda *_: None)
    assert not [*tmp_path.rglob("runs.csv")]


@pytest.mark.journey
def test_reading_and_reporting_load_no_solver(tmp_path):
    stored = Path(__file__).parents[1] / "fixtures" / "format_1" / "forecast"
    folder = shutil.copytree(stored, tmp_path / "stored")
    script = f"""
import sys, epicalib
from epicalib.report.pages import write_report
write_report(epicalib.read_results({str(folder)!r}))
sys.exit(len({{"llvmlite", "epicalib.kernels"}} & sys.modules.keys()))
"""
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    assert subprocess.run([sys.executable, "-c", script], env=env).returncode == 0
