"""The functions that are known as optimizers, and the files that bring them."""

import inspect
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from epicalib.base.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])
REGISTERED: dict[str, Callable[..., Any]] = {}
_SHARED_KEYS = ("name", "label", "budget")


def register(function: Function, taken: frozenset[str]) -> Function:
    """A later function of the same name takes its place, as when a notebook's cell is run again."""
    if not inspect.isfunction(function) or inspect.isgeneratorfunction(function):
        raise InputError("an optimizer is a plain function: def mine(objective, rng): ...")
    name, code = function.__name__, function.__code__
    parameters = list(inspect.signature(function).parameters.values())

    def refuse(why: str) -> InputError:
        return InputError(f"{name} {why}", file=code.co_filename, line=code.co_firstlineno)

    if name in taken:
        raise refuse("is the name of a built-in optimizer. Rename the function.")
    kinds = [each.kind for each in parameters]
    positional = [kind <= inspect.Parameter.POSITIONAL_OR_KEYWORD for kind in kinds[:2]]
    named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
    if positional != [True, True] or any(kind not in named for kind in kinds[2:]):
        raise refuse(f"has other arguments. Write def {name}(objective, rng, *, size: int = 30).")
    for each in parameters[2:]:
        if each.name in _SHARED_KEYS or each.name.startswith(("_", "model_")):
            raise refuse(f"cannot have a setting called {each.name}. Rename it.")
    REGISTERED[name] = function
    return function


def load_plugin(path: Path) -> None:
    """Run a file as a module that nothing can import, so that workers are sent its code."""
    module, before = ModuleType(f"epicalib_plugin_{path.stem}"), dict(REGISTERED)
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            f"cannot be read: {error.strerror}. Check the path.", file=str(path)
        ) from None
    module.__file__ = str(path.resolve())
    sys.path.append(str(path.resolve().parent))
    sys.modules[module.__name__] = module
    try:
        exec(compile(source, module.__file__, "exec"), vars(module))
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        line = line_in(module.__file__, error)
        raise InputError(f"{described(error)}. Mend it.", file=str(path), line=line) from None
    finally:
        del sys.modules[module.__name__]
    if before == REGISTERED:
        raise InputError(
            "has no optimizer. Put @epicalib.optimizer above its function.", file=str(path)
        )


def line_in(file: str, error: BaseException) -> int | None:
    """The last of that file's lines on the way to an error."""
    if isinstance(error, SyntaxError) and error.filename == file:
        return error.lineno
    frames = traceback.walk_tb(error.__traceback__)
    return [None, *(line for frame, line in frames if frame.f_code.co_filename == file)][-1]


def described(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    words = " ".join(text.replace(";", ",").split())[:200].rstrip(".")
    return f"{type(error).__name__}: {words}" if words else type(error).__name__
