"""A digest of a function's source, with that of what it names in its own module."""

import hashlib
import inspect
from collections.abc import Callable, Iterator
from functools import cache
from types import CodeType, FunctionType
from typing import Any

import numpy as np


def source_digest(function: Callable[..., Any]) -> str:
    """A notebook's helpers may be edited at any time. A file's lists may only have been filled."""
    return (_digest if function.__module__ == "__main__" else _first_digest)(function)


@cache
def _first_digest(function: Callable[..., Any]) -> str:
    return _digest(function)


def _digest(function: Callable[..., Any]) -> str:
    text = "\n".join(_texts(function, function.__module__, set()))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _texts(value: Any, module: str, seen: set[int]) -> Iterator[str]:
    if isinstance(value, FunctionType | type):
        if value.__module__ == module and id(value) not in seen:
            seen.add(id(value))
            if isinstance(value, FunctionType):
                yield _source(value.__code__)
            for part in _named_by(value):
                yield from _texts(part, module, seen)
    elif isinstance(value, staticmethod | classmethod):
        yield from _texts(value.__func__, module, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield repr(value.tolist())
    elif isinstance(value, list | tuple | dict) and id(value) not in seen:
        seen.add(id(value))
        for part in value.values() if isinstance(value, dict) else value:
            yield from _texts(part, module, seen)
    elif isinstance(value, int | float | str):
        yield repr(value)


def _named_by(value: FunctionType | type) -> list[Any]:
    if isinstance(value, type):
        return [*value.__bases__, *(v for n, v in vars(value).items() if n != "__firstlineno__")]
    names = [name for code in _codes(value.__code__) for name in code.co_names]
    enclosed = inspect.getclosurevars(value).nonlocals.values()
    own = (value.__globals__.get(name) for name in names if not name.startswith("__"))
    return [*own, *enclosed, value.__defaults__, value.__kwdefaults__]


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _source(code: CodeType) -> str:
    """What was typed at a prompt has only its bytecode."""
    try:
        return inspect.getsource(code)
    except OSError:
        return repr(
            [
                (each.co_code, each.co_names, [c for c in each.co_consts if not inspect.iscode(c)])
                for each in _codes(code)
            ]
        )
