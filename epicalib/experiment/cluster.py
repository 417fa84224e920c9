"""The same tasks on a Dask cluster.

They go to Dask's client directly. joblib's backend for it never hears of a task that Dask gives up
on, and so waits for ever; and with one worker thread it runs everything on the client.
"""

from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from epicalib.analyses.stage import Task
from epicalib.base.errors import InputError, RunError

_CONNECT_SECONDS = 10


@dataclass
class Cluster:
    client: Any
    jobs: int

    def finish(self, tasks: Sequence[Task]) -> Generator[tuple[int, bytes], None, None]:
        """Dask gives a lost worker's tasks to another, and waits while there is none."""
        from distributed import as_completed

        try:
            futures = as_completed(loop=self.client.loop)
            for place, task in enumerate(tasks):
                futures.add(self.client.submit(task, pure=False, priority=-place))
            for future in futures:
                yield future.result()
        except Exception as error:
            raise RunError(
                f"the cluster could not finish a batch ({type(error).__name__}: {error!s:.200}). "
                "What had finished is kept. Check that the scheduler and its workers are up, with "
                "this version of epicalib, and run again to resume."
            ) from None


@contextmanager
def open_cluster(address: str, jobs: int | None) -> Iterator[Cluster]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "needs Dask. Install epicalib with its extra: pip install '.[cluster]'.",
            file="--scheduler",
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except ValueError:
        raise InputError(
            f"{address} is no address. Write one such as tcp://HOST:8786.", file="--scheduler"
        ) from None
    except OSError:
        raise RunError(
            f"no Dask scheduler answers at {address}. Start one there, or check the address."
        ) from None
    with client:
        yield Cluster(client, jobs or max(sum(client.nthreads().values()), 1))
