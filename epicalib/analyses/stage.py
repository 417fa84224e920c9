"""A stage is one kind of work, such as the runs, cut into units that are stored and resumed."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from operator import call
from typing import NamedTuple, Protocol, TypeVar, runtime_checkable

from threadpoolctl import threadpool_limits

from epicalib.analyses.journal import Round
from epicalib.results.assemble import Stored
from epicalib.results.batches import Tables, encode
from epicalib.results.keys import Key, Unit

T = TypeVar("T")
Work = Callable[[], Tables]

_TASK_SECONDS = 3.0  # what an interruption may lose, as far as a unit allows
_WIDEST = 512  # units in a task
_TASK_BYTES = 200_000_000  # as far as a unit allows


@dataclass(frozen=True)
class Estimate:
    """A stored run that ended well."""

    run: int
    seed: int
    loss: float
    steps: int
    values: Mapping[str, float]  # by the names of the problem's space


Estimates = Mapping[Key, Sequence[Estimate]]


class Done(NamedTuple):
    """What a task gives back."""

    ids: list[str]  # of the units that are finished
    batch: bytes  # their tables
    paused: dict[str, Round]  # the others, which need another task


@dataclass(frozen=True, eq=False)
class Task:
    """One batch. It is sent to a worker whole, and needs no file there."""

    ids: Sequence[str]
    compute: Callable[[], Iterable[Tables | Round]]  # one entry a unit
    seconds: float  # a guess, by which work is shared out
    memory: int = 0  # a guess in bytes, where it may be large

    def __call__(self) -> Done:
        with threadpool_limits(1):  # the last digits of a BLAS result may depend on its threads
            found = dict(zip(self.ids, self.compute(), strict=True))
        paused = {unit: each for unit, each in found.items() if isinstance(each, Round)}
        ended = {unit: each for unit, each in found.items() if not isinstance(each, Round)}
        return Done([*ended], encode([*ended], ended.values()) if ended else b"", paused)


class Stage(Protocol):
    title: str  # for the progress bar
    units: list[Unit]

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterable[Task]:
        """The work for the units with these ids. `estimates` is empty until the runs are done."""


@runtime_checkable
class Recalling(Protocol):
    """A stage that reads what earlier stages have stored."""

    def recall(self, stored: Stored) -> None: ...


class Independent:
    """A stage whose units need no runs, and each have their own function of so many seconds."""

    def __init__(self, title: str, work: Mapping[Unit, Work], seconds: float = 1e-6) -> None:
        self.title, self.units, self._work, self._seconds = title, list(work), work, seconds

    def tasks(self, wanted: set[str], estimates: Estimates, jobs: int) -> Iterator[Task]:
        return tasks_of(self._work, wanted, lambda _: self._seconds, partial(map, call))


def tasks_of(
    work: Mapping[Unit, T],
    wanted: set[str],
    seconds: Callable[[T], float],
    compute: Callable[[list[T]], Iterable[Tables | Round]],
) -> Iterator[Task]:
    """The wanted units in batches. `compute` takes what `work` holds for those of one batch."""
    units = [unit for unit in work if unit.id in wanted]
    for batch, cost in in_batches(units, [seconds(work[unit]) for unit in units]):
        yield Task([unit.id for unit in batch], partial(compute, [work[u] for u in batch]), cost)


def in_batches(
    items: Sequence[T],
    seconds: Sequence[float],
    between: tuple[int, int] | None = None,
    memory: int = 1,
) -> list[tuple[list[T], float]]:
    """Consecutive items in batches of about equal cost, each with that cost.

    `between` bounds their number, but there are always enough for each to fit in memory.
    `memory` is the bytes that each item holds while its batch is computed.
    """
    widest = min(max(_TASK_BYTES // memory, 1), _WIDEST)
    total = sum(seconds)
    fewest, most = between or (1, len(items))
    count = min(max(math.ceil(total / _TASK_SECONDS), fewest), most)
    count = max(count, math.ceil(len(items) / widest))
    batches: list[tuple[list[T], float]] = []
    batch: list[T] = []
    cost = 0.0
    for item, own in zip(items, seconds, strict=True):
        batch.append(item)
        cost += own
        if cost >= total / count * (1 - 1e-9) or len(batch) == widest:
            batches.append((batch, cost))
            batch, cost = [], 0.0
    return [*batches, (batch, cost)] if batch else batches
