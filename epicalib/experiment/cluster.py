"""The same tasks on a Dask cluster.

They go to Dask's client directly. joblib's backend for it never hears of a task that Dask gives up
on, and so waits for ever; and with one worker thread it runs everything on the client.
"""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from epicalib.analyses.stage import Done, Task
from epicalib.base.errors import InputError, RunError

_CONNECT_SECONDS = 10


@dataclass
class Cluster:
    client: Any
    jobs: int
    release: str

    def finish(self, tasks: Sequence[Task]) -> Generator[Done, None, None]:
        """Dask gives a lost worker's tasks to another, and waits while there is none."""
        from distributed import as_completed
        from distributed.protocol.pickle import dumps

        release, other, finish = self.release, "", _guarded(_release_finder())
        try:
            futures = as_completed(loop=self.client.loop)
            for place, task in enumerate(tasks):
                work = finish, release, dumps(task)
                futures.add(self.client.submit(*work, pure=False, priority=-place))
            for future in futures:
                if isinstance(result := future.result(), str):
                    other = result
                    break
                yield result
        except Exception as error:
            raise RunError(
                f"the cluster could not finish a batch ({type(error).__name__}: {error!s:.200}). "
                "What had finished is kept. Check that the scheduler and its workers are up, and "
                "run again to resume."
            ) from None
        if other:
            raise _mismatch("a worker that has joined", other, release)


def _release_finder() -> Callable[[], str]:
    """Return a function that names the epicalib of its process, by version and by its code.

    Being local, it travels by value, and so also runs where epicalib is another or is missing.
    """

    def release() -> str:
        import hashlib
        from importlib import metadata, util
        from pathlib import Path

        if not (package := util.find_spec("epicalib")):
            return "no epicalib"
        sources = sorted(Path(str(package.origin)).parent.rglob("*.py*"), key=Path.as_posix)
        texts = (path.read_text("utf-8") for path in sources if path.suffix in (".py", ".jinja"))
        digest = hashlib.sha256("".join(texts).encode()).hexdigest()
        return f"epicalib {metadata.version('epicalib')} (code {digest[:8]})"

    return release


def _guarded(release: Callable[[], str]) -> Callable[[str, bytes], object]:
    """Return a local function that does a pickled task, or else names its worker's release."""

    def finish(wanted: str, task: bytes) -> object:
        import pickle

        return pickle.loads(task)() if (found := release()) == wanted else found

    return finish


def _mismatch(worker: str, theirs: str, ours: str) -> RunError:
    return RunError(
        f"{worker} has {theirs}, and this is {ours}, so their results could differ. Install the "
        "same everywhere, restart the workers, and run again."
    )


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
        release = _release_finder()
        ours = release()
        for worker, theirs in client.run(release).items():
            if theirs != ours:
                raise _mismatch(f"the worker {worker}", theirs, ours)
        yield Cluster(client, jobs or max(sum(client.nthreads().values()), 1), ours)
