"""The errors that users see: each names a place, a cause and a remedy."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

KeyPath = tuple[str | int, ...]


class InputError(ValueError):
    """A config, model or data file that cannot be used as it is.

    Code that reads a file gives `file` and `line`. Code that sees only settings gives `key`, the
    path to the faulty one, and the document that holds it fills in the rest on the way up.
    """

    def __init__(
        self, message: str, key: KeyPath = (), file: str | None = None, line: int | None = None
    ) -> None:
        super().__init__(message)
        self.message, self.key, self.file, self.line = message, key, file, line

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part)
        key = ".".join(part for part in self.key if isinstance(part, str))
        return ": ".join(part for part in (place, key, self.message) if part)


class RunError(RuntimeError):
    """A failure while running. What had finished is saved."""


@contextmanager
def under(*prefix: str | int) -> Iterator[None]:
    """Place the input errors of a block under a key, unless they already name a file."""
    try:
        yield
    except InputError as error:
        if error.file is None:
            error.key = (*prefix, *error.key)
        raise


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice of which a word looks like a misspelling."""
    folded = {name.casefold(): name for name in choices}
    close = difflib.get_close_matches(word.casefold(), folded, n=1, cutoff=0.7)
    shuffled = [name for name in folded if sorted(name) == sorted(word.casefold())]
    return next((folded[name] for name in [*shuffled, *close]), None)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A remedy for a misspelt name: the nearest choice, or else the choices."""
    names = list(choices)
    if name := nearest(word, names):
        return f"Did you mean {name}?"
    return f"Choose from: {listed(names, most=30)}." if names else "Remove it."


def listed(items: Iterable[object], most: int = 5) -> str:
    """`a, b, c and 7 more`."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """`1 run`, `2,450 runs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
