"""Results go to standard output; progress, warnings and errors to standard error."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from epicalib.base.text import printable


def tell(text: str) -> None:
    print(*map(printable, text.split("\n")), sep="\n", file=sys.stderr, flush=True)


def warn(warnings: Iterable[str], most: int | None = None) -> None:
    from epicalib.display.plain import paragraph

    texts = list(warnings)
    for text in texts[:most]:
        tell(paragraph(f"warning: {text}", indent="  "))
    if most is not None and len(texts) > most:
        tell(f"warning: {len(texts) - most} more; epicalib check lists them all.")


class Warnings(logging.Handler):
    """Shows what the lower layers log."""

    def emit(self, record: logging.LogRecord) -> None:
        warn([record.getMessage()])


@contextmanager
def progress_bar(name: str) -> Iterator[Callable[[str, int, int], None]]:
    """A bar for each stage on a terminal, and otherwise a line at each tenth."""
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
            bars.update(stages[stage], completed=done)

        yield update


def _lines(name: str) -> Callable[[str, int, int], None]:
    """A later stage that is done in one go says nothing. One that has spoken says when it ends."""
    tenths: dict[str, int] = {}
    spoken: set[str] = set()

    def update(stage: str, done: int, total: int) -> None:
        tenth = 10 * done // total
        if tenth != tenths.get(stage) and (not tenths or stage in spoken or 0 < done < total):
            tell(f"{name}: {done:,} of {total:,} {stage}")
            spoken.add(stage)
        tenths[stage] = tenth

    return update
