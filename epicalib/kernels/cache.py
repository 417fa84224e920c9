"""Compiled functions, kept on disk by content. Each has a folder, with its source as kernel.py."""

import hashlib
import logging
import os
import shutil
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from epicalib.kernels.program import Program

log = logging.getLogger(__name__)

_HERE = Path(__file__).parent


def cache_folder() -> Path:
    return Path(os.environ.get("EPICALIB_CACHE") or user_cache_path("epicalib"))


@cache
def load_kernel(program: Program) -> Callable[..., None]:
    def source() -> str:
        from epicalib.kernels.generate import generate  # a cached kernel needs no templates

        return generate(program)

    return _load(repr(program), source)


@cache
def load_normal_equations() -> Callable[..., None]:
    """The one function that serves every model. numba writes beside a source, so it is copied."""
    path = _HERE / "normal_equations.py"
    return _load(path.name, lambda: path.read_text(encoding="utf-8"))


def _load(identity: str, source: Callable[[], str]) -> Callable[..., None]:
    """A source's `solve`, for its `SIGNATURE`. Of several processes that want it, one compiles."""
    name = hashlib.sha256(f"{_generator_version()}{identity}".encode()).hexdigest()[:24]
    path = cache_folder() / name / "kernel.py"
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with FileLock(path.parent.with_suffix(".lock")):
            return _load_or_compile(path, source)
    except OSError as error:
        _warn_of_unwritable(cache_folder(), error.strerror)
        return _compile(source(), path, keep=False)


@cache
def _warn_of_unwritable(folder: Path, cause: str | None) -> None:
    log.warning(
        "Compiled models cannot be kept in %s (%s), so each run compiles anew. "
        "Set EPICALIB_CACHE to a writable folder.",
        folder,
        cause,
    )


def _load_or_compile(path: Path, source: Callable[[], str]) -> Callable[..., None]:
    folder, checksum = path.parent, path.with_name("checksum")
    if not (checksum.is_file() and checksum.read_bytes() == _digest(folder)):
        shutil.rmtree(folder, ignore_errors=True)  # damaged machine code could do anything
        folder.mkdir(exist_ok=True)
        path.write_text(source(), encoding="utf-8")
    function = _compile(path.read_text(encoding="utf-8"), path, keep=True)
    if function.stats.cache_misses:
        checksum.write_bytes(_digest(folder))
    return function


def _compile(source: str, path: Path, keep: bool) -> numba.core.dispatcher.Dispatcher:
    module = ModuleType(f"epicalib_kernel_{path.parent.name}")
    sys.modules[module.__name__] = module  # numba finds a cached function's module by name
    exec(compile(source, path, "exec"), vars(module))
    options = {"cache": keep, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(module.SIGNATURE, **options)(module.solve)


@cache
def _generator_version() -> str:
    return numba.__version__ + _digest(_HERE, (".py", ".jinja")).decode()


def _digest(folder: Path, suffixes: tuple[str, ...] = (".py", ".nbi", ".nbc")) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.suffix in suffixes:
            digest.update(path.read_bytes())
    return digest.hexdigest().encode()
