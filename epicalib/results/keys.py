"""What identifies a result: its key in the grid, and the unit of work that computed it."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from epicalib.base.errors import InputError, listed, suggest

_NUMBERED = ("noise", "replicate", "segment")


class Key(NamedTuple):
    """The first columns of every result file. Empty where they do not apply."""

    model: str = ""
    dataset: str = ""
    group: str = ""
    noise: float | None = None
    replicate: int | None = None
    segmentation: str = ""
    segment: int | None = None
    optimizer: str = ""

    def __str__(self) -> str:
        parts = [(name, part) for name, part in self._asdict().items() if part not in ("", None)]
        return ", ".join(f"{name} {part}" if name in _NUMBERED else part for name, part in parts)


KEY = list(Key._fields)
PROBLEM = KEY[:-1]  # what the optimizers have in common
RUNS = "runs"  # the stage that fits, and its table


def place(row: Any, columns: Sequence[str]) -> str:
    """`Sindh, segment 2`, from some columns of a table's row."""
    parts = row[list(columns)].dropna().items()
    return ", ".join(f"{k} {part:g}" if k in _NUMBERED else part for k, part in parts if part != "")


class Unit(NamedTuple):
    """The smallest piece of work that is stored, and resumed, on its own."""

    id: str  # a digest of all that its result depends on
    stage: str
    key: Key
    run: int | None = None

    @classmethod
    def of(cls, stage: str, key: Key, inputs: object, run: int | None = None) -> "Unit":
        """`inputs` must have a repr that is complete, and the same in every process."""
        text = repr((stage, tuple(key), run, inputs))
        return cls(hashlib.sha256(text.encode()).hexdigest()[:24], stage, key, run)


def choose_problem(keys: Sequence[Key], wanted: Mapping[str, object]) -> list[Key]:
    """Those with the wanted values, which must all be of one problem."""
    for name, value in wanted.items():
        if name not in KEY:
            raise InputError(f"{name} is no key. {suggest(name, KEY)}")
        known = dict.fromkeys(getattr(key, name) for key in keys)
        keys = [key for key in keys if getattr(key, name) == value]
        if not keys:
            choices = [str(each) for each in known if each not in ("", None)]
            raise InputError(f"no {name} is {value!r}. {suggest(str(value), choices)}")
    for name in PROBLEM:
        if len(known := dict.fromkeys(getattr(key, name) for key in keys)) > 1:
            example = f"{name}={next(iter(known))!r}"
            raise InputError(
                f"there is one for each {name}: {listed(known)}. Choose, as {example}."
            )
    return list(keys)
