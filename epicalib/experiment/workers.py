"""Tasks to finished batches, in this process or in several."""

import signal
import threading
import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Protocol

from epicalib.base.errors import InputError, RunError
from epicalib.experiment.cluster import open_cluster
from epicalib.experiment.stage import Task

_WORTH_WORKERS = 3.0  # seconds; starting them costs about half of that


class Workers(Protocol):
    jobs: int

    def finish(self, tasks: Sequence[Task]) -> Generator[tuple[int, bytes], None, None]:
        """Each task's result, as soon as it is there."""


@dataclass
class LocalWorkers:
    jobs: int
    started: bool = False

    def finish(self, tasks: Sequence[Task]) -> Generator[tuple[int, bytes], None, None]:
        from epicalib.kernels.cache import load_kernel, load_normal_equations

        # Compiled here and once, outside the time of any run. Workers find them in the cache.
        load_normal_equations()
        for task in tasks:
            for program in task.programs:
                load_kernel(program)
        worth = sum(task.seconds for task in tasks) > _WORTH_WORKERS * (0.2 if self.started else 1)
        if self.jobs > 1 and len(tasks) > 1 and worth:
            self.started = True
            yield from self._in_parallel(tasks)
        else:
            yield from (task() for task in tasks)

    def _in_parallel(self, tasks: Sequence[Task]) -> Iterator[tuple[int, bytes]]:
        from joblib import Parallel, delayed

        pool = Parallel(self.jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")  # of tasks cancelled by a stop
                with _deaf_to_ctrl_c():
                    results = pool(delayed(task)() for task in tasks)
                yield from results
        except BrokenExecutor:
            raise RunError(
                "a worker process died, perhaps for lack of memory. What had finished is kept. "
                "Run again to resume, with fewer --jobs if it recurs."
            ) from None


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
        from joblib import cpu_count

        yield LocalWorkers(jobs or cpu_count())
    else:
        with open_cluster(scheduler, jobs) as cluster:
            yield cluster
