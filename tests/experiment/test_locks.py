"""Runs on file systems that have no `flock`."""

import errno
import os
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest

from epicalib.base.locks import lock_at
from epicalib.compiler import cache as compiled
from tests.support import FLU_YAML

fcntl = pytest.importorskip("fcntl")
ON_ANOTHER_NODE = "4242\nanother-node\n"


def fail_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture
def no_flock(write, monkeypatch):
    write("flu.yaml", FLU_YAML)
    monkeypatch.setenv("EPICALIB_CACHE", "cache")
    fail_flock(monkeypatch, errno.ENOSYS)


def test_runs_follow_each_other_but_do_not_overlap(no_flock, cli):
    for out in ("results", "results", "new"):
        assert cli("run", "flu.yaml", "--out", out).code == 0
    with lock_at(Path("results/flu/.lock"), 0):
        refused = cli("run", "flu.yaml")
    assert (refused.code, "another run is writing here" in refused.said) == (1, True)


def test_a_stale_lock_is_named(no_flock, cli, write):
    Path("results/flu").mkdir(parents=True)
    stale = Path(write("results/flu/.lock", ON_ANOTHER_NODE))
    refused = cli("run", "flu.yaml")
    assert (refused.code, f"{stale} behind: delete it" in refused.said) == (1, True)
    stale.unlink()
    assert cli("run", "flu.yaml").code == 0


def test_a_file_system_whose_locks_fail_is_refused_with_the_cause(no_flock, cli, monkeypatch):
    fail_flock(monkeypatch, errno.ENOLCK)
    refused = cli("run", "flu.yaml")
    assert (refused.code, os.strerror(errno.ENOLCK) in refused.said) == (1, True)


def test_the_kernel_cache_works_and_a_stale_lock_costs_only_time(no_flock, monkeypatch, caplog):
    monkeypatch.setattr(compiled, "_WAIT_SECONDS", 0.1)

    source = Mock(return_value="def solve(): return 1")
    load = partial(compiled.load, "one", source)
    assert (load()(), load()(), source.call_count) == (1, 1, 1)
    (folder,) = (path for path in Path("cache").iterdir() if path.is_dir())
    assert not caplog.text
    stale = folder.with_suffix(".lock")
    stale.write_text(ON_ANOTHER_NODE, encoding="utf-8")
    assert load()() == 1
    assert f"{stale} behind: delete it" in caplog.text
