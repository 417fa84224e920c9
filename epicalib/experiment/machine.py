"""The memory of this machine, and how many tasks it holds at a time."""

import math
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from epicalib.analyses.stage import Task
from epicalib.base.errors import RunError

LESS_MEMORY = (
    "Lower the largest size in the config, such as a population or a number of samples or knots, "
    "or use a machine with more memory."
)
_OVERESTIMATE = 1.5  # of a task's memory, at most
_GROUPS, _OWN_GROUP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def refuse_too_large(tasks: Sequence[Task]) -> None:
    """A unit that cannot be held even alone would end in a kill with no word."""
    needed = max((task.memory for task in tasks if len(task.ids) == 1), default=0)
    if needed > _OVERESTIMATE * (memory := memory_bytes()):
        raise RunError(
            f"one run needs about {needed / 1e9:,.1f} GB of memory, and there are "
            f"{memory / 1e9:,.1f} GB here. {LESS_MEMORY}"
        )


def processes_that_fit(tasks: Sequence[Task], wanted: int) -> int:
    largest = max((task.memory for task in tasks), default=0)
    return max(int(min(wanted, memory_bytes() / max(largest, 1))), 1)


def memory_bytes() -> float:
    """Infinite on Windows, which refuses an allocation that it cannot hold."""
    if not hasattr(os, "sysconf"):
        return math.inf
    return min([os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"), *_group_limits()])


def _group_limits() -> Iterator[int]:
    """What a container or a Slurm job allows, in Linux's control groups (version 2)."""
    with suppress(OSError):
        own = Path(_OWN_GROUP.read_text(encoding="utf-8").rpartition("::/")[2].strip())
        for group in (own, *own.parents):
            with suppress(OSError, ValueError):  # "max" is no limit
                yield int((_GROUPS / group / "memory.max").read_bytes())
