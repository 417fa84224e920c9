"""kill -9 at random moments. On disk, only the moments between two changes to a file differ."""

import itertools
import os
import random
import shutil
import signal
import sys
from pathlib import Path

import pandas as pd
import pytest

import epicalib
from epicalib.analyses import stage
from tests.support import FLU, FORMAT_1, contents, without_times

KILLS = int(os.environ.get("EPICALIB_TEST_KILLS", 2))
SAMPLING = FLU | {
    "optimizer": "lm",
    "runs": 2,
    "loss": "poisson",
    "segmentation": {"days": 7},
    "uncertainty": {"method": "mcmc", "samples": 200},
}
BACKTEST = FLU | {"forecast": {"horizon": 2, "window": 8, "backtest": {"every": 3}}}
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks a process with threads")


def changes_until_killed(config, moment, **flags):
    """Runs in a process that is killed before that change to a file. Counts those that it began."""
    reader, writer = os.pipe()
    if not (child := os.fork()):
        changes = itertools.count()

        def audit(event, _):
            if event in ("os.rename", "os.remove", "os.rmdir", "os.mkdir"):
                if next(changes) == moment:
                    os.kill(os.getpid(), signal.SIGKILL)
                os.write(writer, b".")

        try:
            sys.addaudithook(audit)
            epicalib.run(config, jobs=1, **flags)
        finally:
            os._exit(0)
    os.close(writer)
    with os.fdopen(reader, "rb") as stream:
        count = len(stream.read())
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert code == (0 if moment is None else -signal.SIGKILL)
    return count


def kills(config, count=KILLS, **flags):
    """Yields after each kill. Every run starts from the results that are there now."""
    Path("results").mkdir(exist_ok=True)
    shutil.copytree("results", "start")
    changes = changes_until_killed(config, None, **flags)
    for moment in random.Random(0).sample(range(changes), min(count, changes)):
        shutil.rmtree("results")
        shutil.copytree("start", "results")
        changes_until_killed(config, moment, **flags)
        yield


def assert_same_files(ours, theirs):
    assert (list(ours.files), ours.problems) == (list(theirs.files), ())
    for name in ours.files.keys() - {"tables/seconds"}:
        pair = map(without_times, (ours[name], theirs[name]))
        pd.testing.assert_frame_equal(*pair, check_exact=True, obj=name)


@pytest.mark.journey
@pytest.mark.parametrize("config", [SAMPLING, BACKTEST], ids=["sampling", "backtest"])
def test_finished_work_is_kept(write, monkeypatch, config):
    monkeypatch.setattr(stage, "_TASK_SECONDS", 1e-9)
    whole = epicalib.run(config, "undisturbed", jobs=1)
    batches = Path("results/experiment/batches")
    for _ in kills(config):
        kept = {path: path.stat().st_ino for path in batches.glob("*.npz") if path.stem != "plan"}
        assert_same_files(epicalib.run(config, jobs=1), whole)
        assert kept == {path: path.stat().st_ino for path in kept}
        assert len(list(batches.glob("*.npz"))) == len(list(whole.folder.glob("batches/*.npz")))


@pytest.mark.journey
def test_an_update_loses_no_archive(write):
    def week(count):
        rows = [f"{day},{ill}" for day, ill in enumerate([3, 8, 26, 76, 225, 298, 258][:count])]
        dataset = {"path": write("ill.csv", "\n".join(["day,in_bed", *rows])), "population": 763}
        return FLU | {"dataset": dataset}

    epicalib.run(week(5), jobs=1)
    epicalib.run(week(6), jobs=1, update=True)
    folder, whole = Path("results/experiment"), epicalib.run(week(7), "undisturbed", jobs=1)
    (first,) = map(contents, folder.glob("archive/*"))
    second = {path: text for path, text in contents(folder).items() if "archive/" not in path}
    for _ in kills(week(7), 4 * KILLS, update=True):
        assert_same_files(epicalib.run(week(7), jobs=1, update=True), whole)
        assert [*map(contents, sorted(folder.glob("archive/*")))] == [first, second]


@pytest.mark.journey
@pytest.mark.parametrize("name", ["knot", "updated"])
def test_another_releases_results_survive_their_archiving(write, name):
    folder = shutil.copytree(FORMAT_1 / name, Path("results", name))
    earlier = [*map(contents, folder.glob("archive/*"))]
    last = {path: text for path, text in contents(folder).items() if "archive/" not in path}
    for _ in kills(FORMAT_1 / f"{name}.yaml", 4 * KILLS):
        assert not epicalib.run(FORMAT_1 / f"{name}.yaml", jobs=1).problems
        assert [*map(contents, sorted(folder.glob("archive/*")))] == [*earlier, last]
