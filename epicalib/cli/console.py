"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from epicalib.base.text import printable


def tell(text: str) -> None:
    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    from epicalib.display.plain import paragraph

    for text in warnings:
        tell(paragraph(f"warning: {text}", indent="  "))


class Warnings(logging.Handler):
    """Shows what the lower layers log."""

    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage on a terminal, and otherwise a line at each quarter."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield _lines(name)
        return
    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=console, redirect_stdout=False) as bars:
        stages: dict[str, progress.TaskID] = {}

        def update(stage: str, done: int, total: int) -> None:
            if stage not in stages:
                stages[stage] = bars.add_task(f"{name}: {stage}", total=total)
            bars.update(stages[stage], completed=done, total=total)

        yield update


def _lines(name: str) -> Callable[[str, int, int], None]:
    """A later stage that is done in one go says nothing. One that has spoken says when it ends."""
    quarters: dict[str, int] = {}
    spoken: set[str] = set()

    def update(stage: str, done: int, total: int) -> None:
        quarter = 4 * done // total
        if quarter != quarters.get(stage) and (not quarters or stage in spoken or 0 < done < total):
            tell(f"{name}: {done:,} of {total:,} {stage}")
            spoken.add(stage)
        quarters[stage] = quarter

    return update
