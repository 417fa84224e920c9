"""Clocks and memory gauges. Every ratio compares two things measured in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, TypeVar

import psutil

T = TypeVar("T")


def use_one_core() -> None:
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


def best_time(work: Callable[[], T], repeats: int = 3) -> tuple[float, T]:
    """The least of several times, which noise can only lengthen; and the last result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - began)
    return min(times), result


def run_experiment(config: Mapping[str, Any], data: Any = None) -> Any:
    """The real runner, from the config to the result files, on one job."""
    import epicalib

    with tempfile.TemporaryDirectory() as folder:
        return epicalib.run(epicalib.load(config, data), folder, jobs=1)


def shipped(name: str) -> dict[str, Any]:
    from epicalib.config.reading import read_config

    return dict(read_config(name).document.values)


def whole_process(arguments: Sequence[str], **environment: str) -> tuple[float, float]:
    """Python's seconds, and the peak megabytes of it and its workers together."""
    command, peak = [sys.executable, *arguments], 0
    options = {"env": os.environ | environment, "check": True, "capture_output": True}
    with ThreadPoolExecutor(1) as pool:
        timed = pool.submit(best_time, lambda: subprocess.run(command, **options), repeats=1)
        while wait([timed], timeout=0.25).not_done:
            with suppress(psutil.NoSuchProcess):
                family = psutil.Process().children(recursive=True)
                peak = max(peak, sum(member.memory_info().rss for member in family))
    return timed.result()[0], peak / 1e6


def run_command(*configs: str, jobs: int = 1, **environment: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        arguments = ["-m", "epicalib", "run", *configs, "--out", folder, "--jobs", str(jobs)]
        return whole_process(arguments, **environment)


def cpu_seconds(config: str) -> float:
    """Of a whole `epicalib run` on one job. Other work on the machine changes it little."""
    before = sum(os.times()[2:4])
    run_command(config)
    return sum(os.times()[2:4]) - before


def verdict(met: bool) -> str:
    return "met" if met else "MISSED"
