"""Runs on file systems that have no `flock`."""

import errno
import os
from pathlib import Path

import pytest

import epicalib
from epicalib.base import compiled
from epicalib.base.locks import lock_at
from tests.support import FLU_YAML

fcntl = pytest.importorskip("fcntl")
ON_ANOTHER_NODE = "4242\nanother-node\n"


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, write, monkeypatch):
    """In a folder with the lock file that a run with `flock` leaves behind."""
    epicalib.run(write("flu.yaml", FLU_YAML))
    Path("results/flu/.lock").touch()

    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_runs_follow_each_other_but_do_not_overlap(no_flock, cli):
    for out in ("results", "results", "new"):
        assert cli("run", "flu.yaml", "--out", out).code == 0
    with lock_at(Path("results/flu/.lock"), 0):
        refused = cli("run", "flu.yaml")
    assert (refused.code, "another run is writing here" in refused.said) == (1, True)


def test_a_stale_lock_is_named_also_where_there_is_flock(cli, write):
    Path("results/flu").mkdir(parents=True)
    stale = Path(write("results/flu/.lock.held", ON_ANOTHER_NODE))
    refused = cli("run", write("flu.yaml", FLU_YAML))
    assert (refused.code, f"{stale} behind: delete it" in refused.said) == (1, True)
    stale.unlink()
    assert cli("run", "flu.yaml").code == 0


def test_the_kernel_cache_works_and_a_stale_lock_costs_only_time(no_flock, monkeypatch, caplog):
    monkeypatch.setenv("EPICALIB_CACHE", "cache")
    monkeypatch.setattr(compiled, "_WAIT_SECONDS", 0.1)

    def load():
        return compiled.load("one", lambda: "SIGNATURE = 'int64()'\ndef solve(): return 1")

    assert load().stats.cache_misses
    (folder,) = (path for path in Path("cache").iterdir() if path.is_dir())
    folder.with_suffix(".lock").touch()
    assert not load().stats.cache_misses
    assert not caplog.text
    stale = folder.with_suffix(".lock.held")
    stale.write_text(ON_ANOTHER_NODE, encoding="utf-8")
    assert load()() == 1
    assert f"{stale} behind: delete it" in caplog.text
