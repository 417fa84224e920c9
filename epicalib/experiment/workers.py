"""Tasks to finished batches, in this process or in several."""

import multiprocessing
import os
import signal
import threading
import time
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from operator import call
from typing import Protocol

from epicalib.analyses.stage import Done, Task
from epicalib.base.errors import InputError, RunError
from epicalib.base.garbage import spare_the_collector
from epicalib.experiment.cluster import open_cluster
from epicalib.experiment.machine import LESS_MEMORY, processes_that_fit, refuse_too_large

_WORTH_WORKERS = 3.0  # seconds; starting them costs about half of that
_WATCH_SECONDS = 0.5
_SIGNAL_SECONDS = 2.0  # Slurm stops every process, and may reach a worker before it reaches us


class Workers(Protocol):
    jobs: int

    def finish(self, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        """Each task's result, as soon as it is there."""


class LocalWorkers:
    """Workers share the kernel cache, whose lock lets only one of them compile each kernel."""

    def __init__(self, jobs: int | None) -> None:
        self.jobs = jobs or os.cpu_count() or 1
        self._asked = jobs
        self._started = False

    def finish(self, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        worth = len(tasks) > 1 and sum(task.seconds for task in tasks) > _WORTH_WORKERS
        self._started |= worth and self.jobs > 1
        refuse_too_large(tasks)
        try:
            yield from self._in_parallel(tasks) if self._started else map(call, tasks)
        except MemoryError:
            raise RunError(
                f"a batch ran out of memory. What had finished is kept. {LESS_MEMORY}"
            ) from None

    def _in_parallel(self, tasks: Sequence[Task]) -> Iterator[Done]:
        from joblib import Parallel, cpu_count, delayed

        processes = self._asked or cpu_count()  # which knows of affinities and container limits
        pool = Parallel(
            processes_that_fit(tasks, processes),
            return_as="generator_unordered",
            batch_size=1,
            max_nbytes=None,
            initializer=_serve,
            initargs=(os.getpid(),),
        )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")  # of tasks cancelled by a stop
                with _deaf_to_ctrl_c():
                    results = pool(delayed(task)() for task in tasks)
                yield from results
        except BrokenExecutor:
            time.sleep(_SIGNAL_SECONDS)
            raise RunError(
                "a worker process died, perhaps for lack of memory. What had finished is kept. "
                "Run again to resume, with fewer --jobs if it recurs."
            ) from None


def _serve(parent: int) -> None:
    """In a worker, which must not outlive its parent however that ends."""
    spare_the_collector()
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    if os.name == "nt" and (known := multiprocessing.parent_process()):  # no orphan is adopted
        known.join()
    else:
        while os.getppid() == parent:
            time.sleep(_WATCH_SECONDS)
    os._exit(1)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Workers started in here inherit this, and leave Ctrl-C to us, who then stop them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1:
        raise InputError(f"{jobs} cannot do any work. Ask for 1 or more.", ("jobs",))
    if scheduler is None:
        yield LocalWorkers(jobs)
    else:
        with open_cluster(scheduler, jobs) as cluster:
            yield cluster
