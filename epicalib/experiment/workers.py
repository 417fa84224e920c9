"""Tasks to finished batches, in this process or in several."""

from collections.abc import Iterator, Sequence

from epicalib.base.errors import RunError
from epicalib.experiment.stage import Task

_WORTH_WORKERS = 3.0  # seconds; starting them costs about half of that


def available_jobs() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def finished_batches(tasks: Sequence[Task], jobs: int) -> Iterator[tuple[int, bytes]]:
    """Each task's result, as soon as it is there."""
    from epicalib.kernels.cache import load_kernel

    # Compiled here once, and outside the time of any run; workers find it in the cache.
    for task in tasks:
        for program in task.programs:
            load_kernel(program)
    if jobs == 1 or len(tasks) == 1 or sum(task.seconds for task in tasks) < _WORTH_WORKERS:
        yield from (task() for task in tasks)
        return

    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=jobs, return_as="generator_unordered", batch_size=1, max_nbytes=None)
    try:
        yield from pool(delayed(task)() for task in sorted(tasks, key=lambda task: -task.seconds))
    except BrokenExecutor:
        raise RunError(
            "a worker process died, perhaps for lack of memory. What had finished is kept. "
            "Run again to resume, with fewer --jobs if it recurs."
        ) from None
