"""Tasks to finished batches: in this process, in local workers, or on a Dask cluster."""

import warnings
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from epicalib.base.errors import InputError, RunError
from epicalib.experiment.stage import Task

_WORTH_WORKERS = 3.0  # seconds; starting them costs about half of that
_CONNECT_SECONDS = 10
_WAIT_FOR_WORKERS_SECONDS = 3600  # a queue such as Slurm's may take its time

Finished = Generator[tuple[int, bytes], None, None]


@dataclass
class Workers:
    jobs: int
    remote: bool = False
    started: bool = False

    def finish(self, tasks: Sequence[Task]) -> Finished:
        """Each task's result, as soon as it is there."""
        if not self.remote:
            _compile(tasks)
        worth = sum(task.seconds for task in tasks) > _WORTH_WORKERS * (0.2 if self.started else 1)
        if self.remote or (self.jobs > 1 and len(tasks) > 1 and worth):
            self.started = True
            yield from self._in_parallel(sorted(tasks, key=lambda task: -task.seconds))
        else:
            yield from (task() for task in tasks)

    def _in_parallel(self, tasks: Sequence[Task]) -> Finished:
        from joblib import Parallel, delayed

        pool = Parallel(
            n_jobs=-1 if self.remote else self.jobs,
            return_as="generator_unordered",
            pre_dispatch="all" if self.remote else "2 * n_jobs",
            batch_size=1,
            max_nbytes=None,
        )
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", module="joblib")  # of tasks cancelled by a stop
                yield from pool(delayed(task)() for task in tasks)
        except BrokenExecutor:
            raise RunError(
                "a worker process died, perhaps for lack of memory. What had finished is kept. "
                "Run again to resume, with fewer --jobs if it recurs."
            ) from None


def _compile(tasks: Sequence[Task]) -> None:
    """Here and once, outside the time of any run. Workers then find the kernels in the cache."""
    from epicalib.kernels.cache import load_kernel

    for task in tasks:
        for program in task.programs:
            load_kernel(program)


@contextmanager
def open_workers(jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    if jobs is not None and jobs < 1:
        raise InputError(f"{jobs} cannot do any work. Ask for 1 or more.", ("jobs",))
    if scheduler is None:
        from joblib import cpu_count

        yield Workers(jobs or cpu_count())
    else:
        with _cluster(scheduler) as threads:
            yield Workers(jobs or threads, remote=True)


@contextmanager
def _cluster(address: str) -> Iterator[int]:
    """Point joblib at a Dask scheduler, and give the number of threads that it has."""
    from joblib import parallel_config

    try:
        from distributed import Client, KilledWorker
        from distributed.client import FutureCancelledError
    except ImportError:
        raise InputError(
            "needs Dask. Install epicalib with its extra: pip install '.[cluster]'.",
            file="--scheduler",
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except ValueError:
        raise InputError(
            f"{address} is no address. Write one such as tcp://HOST:8786.", file="--scheduler"
        ) from None
    except OSError:
        raise RunError(
            f"no Dask scheduler answers at {address}. Start one there, or check the address."
        ) from None
    with client, parallel_config("dask", wait_for_workers_timeout=_WAIT_FOR_WORKERS_SECONDS):
        try:
            yield max(sum(client.nthreads().values()), 1)
        except (KilledWorker, FutureCancelledError):
            raise RunError(
                f"the cluster at {address} lost its scheduler, or worker after worker. "
                "What had finished is kept. Run again to resume."
            ) from None
