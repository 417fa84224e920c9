import errno
import json
import os
import random
import re
import signal
import time
from pathlib import Path

import psutil
import pytest
import yaml
from distributed import Client

import epicalib
from tests.support import FLU, FLU_YAML, assert_same

# Twelve batches, which the runner thinks worth its workers.
LONG = FLU | {
    "name": "long",
    "optimizer": [{"name": "de", "label": f"de{n}", "population": 30 + n} for n in range(12)],
    "solver": {"steps_per_day": 256},
    "budget": 20_000,
    "runs": 3,
}
SHORT = LONG | {"budget": 100}
posix_only = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return epicalib.run(LONG, tmp_path_factory.mktemp("undisturbed"), jobs=1)


@pytest.fixture(autouse=True)
def config(write):
    write("long.yaml", yaml.safe_dump(LONG))


def batches():
    return {path.name for path in Path("results/long/batches").glob("*.npz")} - {"plan.npz"}


def wait_until(condition, process):
    deadline = time.monotonic() + 180
    while not condition():
        assert process.poll() is None, process.stderr.read()
        assert time.monotonic() < deadline
        time.sleep(0.005)


def as_slurm_does(pid, blow):
    """Every process gets the signal, the workers perhaps first."""
    for child in psutil.Process(pid).children():
        child.send_signal(blow)
    time.sleep(0.2)
    os.kill(pid, blow)


@pytest.mark.journey
@posix_only
def test_interrupted_then_killed_then_resumed(start, cli, undisturbed):
    moments = random.Random(0)
    for send, blow in (
        (os.killpg, signal.SIGINT),  # as a terminal does
        (os.kill, signal.SIGKILL),
        (as_slurm_does, signal.SIGTERM),
    ):
        kept = batches()
        process = start("run", "long.yaml", "--jobs", 2)
        wait_until(lambda kept=kept: batches() - kept, process)
        time.sleep(moments.uniform(0, 0.1))
        send(process.pid, blow)
        said = process.communicate(timeout=60)[1]  # ends when no worker holds the stream any more
        assert kept < batches()
        if blow != signal.SIGKILL:
            assert process.returncode == 130
            assert said.endswith("run again to resume.\n")
            assert "Traceback" not in said

    partial = cli("report", "results")
    assert (partial.code, "Best loss" in partial.out) == (0, True)
    assert "unfinished runs" in partial.said
    assert cli("run", "long.yaml", "--jobs", 1).code == 0
    assert_same(epicalib.read_results("results/long"), undisturbed)


@pytest.mark.journey
@posix_only
def test_a_second_run_is_refused_and_a_dead_worker_loses_nothing(start, cli, undisturbed):
    process = start("run", "long.yaml", "--jobs", 2)
    wait_until(batches, process)
    os.killpg(process.pid, signal.SIGSTOP)
    second = cli("run", "long.yaml", "--fresh")
    assert (second.code, "another run is writing here" in second.said) == (1, True)

    kept, children = batches(), psutil.Process(process.pid).children()
    next(child for child in children if "LokyProcess" in " ".join(child.cmdline())).kill()
    os.killpg(process.pid, signal.SIGCONT)
    assert "a worker process died" in process.communicate()[1]
    assert process.returncode == 1
    assert kept <= batches()
    assert_same(epicalib.run("long.yaml", jobs=1), undisturbed)


def documented(role):
    """The addresses in the manual's command, on free ports. Dask's default is every interface."""
    manual = (Path(__file__).parents[2] / "docs" / "running.md").read_text("utf-8")
    (command,) = re.findall(rf"^dask {role} .*", manual, re.M)
    assert "--host 127.0.0.1 --dashboard-address 127.0.0.1:" in command
    return ["--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0"]


@pytest.mark.journey
@posix_only
def test_a_cluster_gives_the_local_results_although_a_worker_is_killed(
    start, undisturbed, monkeypatch
):
    flags = [*documented("scheduler"), "--port", 0, "--scheduler-file", "s.json"]
    scheduler = start(*flags, module="distributed.cli.dask_scheduler")
    wait_until(lambda: Path("s.json").exists() and Path("s.json").stat().st_size, scheduler)
    address = json.loads(Path("s.json").read_bytes())["address"]
    workers = []
    for name in ("a", "b"):
        # Each has a working folder and a kernel cache of its own, and sees no config or result.
        with monkeypatch.context() as elsewhere:
            Path(name).mkdir()
            elsewhere.chdir(name)
            elsewhere.setenv("EPICALIB_CACHE", "cache")
            flags = [*documented("worker"), "--no-nanny", "--nthreads", 1]
            workers.append(start(address, *flags, module="distributed.cli.dask_worker"))

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)
    for each in (scheduler, *workers):
        sockets = psutil.Process(each.pid).net_connections()
        assert {s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    process = start("run", "long.yaml", "--scheduler", address)
    wait_until(lambda: batches() and Path("a/cache").exists() and Path("b/cache").exists(), process)
    workers[0].kill()
    assert len(batches()) < 12
    said = process.communicate()[1]
    assert process.returncode == 0, said
    assert_same(epicalib.read_results("results/long"), undisturbed)


@pytest.mark.parametrize("writes", [0, 1, 5, 14])
def test_a_full_disk(cli, write, monkeypatch, writes):
    config, left = write("long.yaml", yaml.safe_dump(SHORT)), iter(range(writes))

    def fsync(_):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with monkeypatch.context() as full:
        full.setattr(os, "fsync", fsync)
        done = cli("run", config)
    assert (done.code, "No space left on device). Free some space" in done.said) == (1, True)
    kept = batches()
    assert len(kept) == max(writes - 2, 0)  # after the manifest and the plan
    assert_same(epicalib.run(config), epicalib.run(config, "elsewhere"))
    assert kept <= batches()


def test_an_unwritable_output_folder(cli, write):
    done = cli("run", "boarding_school_flu", "--out", write("taken", "a file"))
    assert done.code == 1
    assert "cannot be written" in done.said
    assert "--out" in done.said
    assert "space" not in done.said


@pytest.mark.parametrize(("command", "held"), [("run", "runs.csv"), ("report", "report.html")])
def test_a_file_that_another_program_holds_is_named(cli, write, monkeypatch, command, held):
    whole = epicalib.run(write("flu.yaml", FLU_YAML))
    cli("report", whole.folder)
    path, replace = whole.folder / held, Path.replace

    def as_on_windows(source, target):
        if target == path:
            raise PermissionError(errno.EACCES, "Access is denied", str(source), None, str(target))
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    done = cli(command, "flu.yaml" if command == "run" else "results/flu")
    assert done.code == 1
    assert f"{path}: cannot be written (Access is denied). Close any program" in done.said
    assert not list(whole.folder.rglob("*.partial"))
    assert_same(epicalib.read_results(whole.folder), whole)


@pytest.mark.parametrize(
    "damage", [lambda b: b[: len(b) // 2], lambda b: b.replace(b"de", b"ed"), lambda b: b""]
)
def test_a_damaged_batch_is_named_and_made_again(cli, write, damage):
    config = write("long.yaml", yaml.safe_dump(SHORT))
    whole = epicalib.run(config)
    paths = [Path("results/long/batches", name) for name in sorted(batches())]
    path = next(path for path in paths if b"runs/seed" in path.read_bytes())
    path.write_bytes(damage(path.read_bytes()))
    Path("results/long/runs.csv").unlink()

    report = cli("report", "results/long")
    assert "(33 runs" in report.out
    assert f"runs.csv, batches/{path.name}" in report.said
    assert "unfinished runs: 3 of 36" in report.said
    assert f"{path.name} is damaged" in cli("run", config).said
    assert_same(epicalib.read_results("results/long"), whole)


def test_a_damaged_manifest_is_restored(cli, write):
    config = write("long.yaml", yaml.safe_dump(SHORT))
    whole, kept = epicalib.run(config), batches()
    write("results/long/manifest.json", "{")
    assert "Run its config again" in cli("report", "results").said
    assert_same(epicalib.run(config), whole)
    assert batches() == kept
