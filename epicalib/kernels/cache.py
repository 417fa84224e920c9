"""Compiled kernels, kept on disk by content. Each has a folder, with its source as kernel.py."""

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
from numba import float64, int64, void
from platformdirs import user_cache_path

from epicalib.kernels.program import Program

log = logging.getLogger(__name__)

_ROWS, _WHOLE_ROWS, _CUBE = float64[:, ::1], int64[:, ::1], float64[:, :, ::1]
_TIMELINE = (float64[::1], int64[::1], _ROWS, _ROWS, int64[:, :, ::1], _CUBE)
_SIGNATURE = void(_ROWS, int64[::1], _ROWS, _WHOLE_ROWS, *_TIMELINE, float64[::1], _CUBE)
_CHECKSUM = "checksum"


def cache_folder() -> Path:
    return Path(os.environ.get("EPICALIB_CACHE") or user_cache_path("epicalib"))


@cache
def load_kernel(program: Program) -> Callable[..., None]:
    """The program's kernel. Of several processes that want it at once, one compiles."""
    name = hashlib.sha256(f"{_generator_version()}{program!r}".encode()).hexdigest()[:24]
    folder = cache_folder() / name
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            return _load_or_compile(program, folder)
    except OSError as error:
        log.warning(
            "Compiled models cannot be kept in %s (%s), so each run compiles anew. "
            "Set EPICALIB_CACHE to a writable folder.",
            folder.parent,
            error.strerror,
        )
        return _compile(_source(program), folder / "kernel.py", keep=False)


def _load_or_compile(program: Program, folder: Path) -> Callable[..., None]:
    path, checksum = folder / "kernel.py", folder / _CHECKSUM
    if not (checksum.is_file() and checksum.read_bytes() == _digest(folder)):
        shutil.rmtree(folder, ignore_errors=True)  # damaged machine code could do anything
        folder.mkdir(exist_ok=True)
        path.write_text(_source(program), encoding="utf-8")
    kernel = _compile(path.read_text(encoding="utf-8"), path, keep=True)
    if kernel.stats.cache_misses:
        checksum.write_bytes(_digest(folder))
    return kernel


def _source(program: Program) -> str:
    from epicalib.kernels.generate import generate  # a cached kernel needs no templates

    return generate(program)


def _compile(source: str, path: Path, keep: bool) -> numba.core.dispatcher.Dispatcher:
    module = ModuleType(f"epicalib_kernel_{path.parent.name}")
    sys.modules[module.__name__] = module  # numba finds a cached function's module by name
    exec(compile(source, path, "exec"), vars(module))
    return numba.njit(_SIGNATURE, cache=keep, error_model="numpy", no_cfunc_wrapper=True)(
        module.solve
    )


@cache
def _generator_version() -> str:
    return numba.__version__ + _digest(Path(__file__).parent, (".py", ".jinja")).decode()


def _digest(folder: Path, suffixes: tuple[str, ...] = (".py", ".nbi", ".nbc")) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.suffix in suffixes:
            digest.update(path.read_bytes())
    return digest.hexdigest().encode()
