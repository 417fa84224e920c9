import tracemalloc

import pytest

import epicalib
from epicalib.analyses import stage
from epicalib.experiment import machine
from epicalib.experiment import runs as runs_stage
from epicalib.fitting.fit import fit
from epicalib.fitting.memory import run_bytes
from epicalib.optimizers import OPTIMIZERS
from tests.support import FLU, FLU_YAML, assert_same

CROWDED = FLU | {"optimizer": {"name": "de", "population": 10_000}, "budget": 20_000, "runs": 12}
CROWDED_YAML = FLU_YAML + "optimizer: {name: de, population: 100000}\nbudget: 200000\n"


def peak(work):
    tracemalloc.start()
    try:
        return work(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", [kind for kind in OPTIMIZERS if "population" in kind.model_fields])
def test_the_estimate_is_near_what_a_run_holds(kind):
    knots = {"parameters": {"beta": {"bounds": [0, 5], "vary": {"every": 1}}}}
    problem = epicalib.load(FLU | knots | {"solver": {"steps_per_day": 1}}).cells[0].problem
    optimizer, budget = kind(population=3_000), 3_020 if kind.one_at_a_time else 21_000
    fit(kind(), [problem], [0], 100)  # which loads the kernel
    _, held = peak(lambda: fit(optimizer, [problem], [0], budget))
    assert 1 / 1.5 < run_bytes(optimizer, problem) / held < 1.5


def test_batches_stay_within_their_memory_and_give_the_same(tmp_path, monkeypatch):
    together = epicalib.run(CROWDED, tmp_path / "together", jobs=1)
    monkeypatch.setattr(stage, "_TASK_BYTES", 6_000_000)  # a run holds 2 MB
    apart, held = peak(lambda: epicalib.run(CROWDED, tmp_path / "apart", jobs=1))
    assert held < 8_000_000
    assert_same(apart, together)


def test_only_a_run_that_cannot_be_held_alone_is_refused(cli, write, monkeypatch):
    config = write("a.yaml", CROWDED_YAML + "runs: 2")  # each holds about 22 MB
    monkeypatch.setattr(stage, "_TASK_BYTES", 1_000_000)
    monkeypatch.setattr(machine, "memory_bytes", lambda: 10e6)
    refused = cli("run", config)
    assert (refused.code, "one run needs about" in refused.said) == (1, True)
    monkeypatch.setattr(machine, "memory_bytes", lambda: 25e6)
    assert cli("run", config).code == 0


@pytest.mark.parametrize(("memory", "at_a_time"), [(9e9, 4), (2.5e9, 2), (0.9e9, 1)])
def test_no_more_tasks_run_than_memory_holds(monkeypatch, memory, at_a_time):
    monkeypatch.setattr(machine, "memory_bytes", lambda: memory)
    assert machine.processes_that_fit([stage.Task(["id"], list, 1, 10**9)], 4) == at_a_time


def test_a_jobs_limit_counts(write, tmp_path, monkeypatch):
    (tmp_path / "slurm" / "job" / "step").mkdir(parents=True)
    write("slurm/job/memory.max", "123456\n")
    write("slurm/job/step/memory.max", "max\n")
    monkeypatch.setattr(machine, "_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUP", tmp_path / write("own", "0::/slurm/job/step\n"))
    assert machine.memory_bytes() == 123456


def test_running_out_of_memory_is_worded(cli, write, monkeypatch):
    monkeypatch.setattr(runs_stage, "fit", lambda *_: bytearray(2**60))
    done = cli("run", write("a.yaml", FLU_YAML))
    assert (done.code, "ran out of memory. What had finished is kept" in done.said) == (1, True)
