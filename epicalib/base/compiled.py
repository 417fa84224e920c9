"""Compiled functions, kept on disk by content. Each has a folder, with its source as kernel.py."""

import hashlib
import logging
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

import numba
from filelock import Timeout
from numba.core.compiler_lock import global_compiler_lock
from platformdirs import user_cache_path

from epicalib.base.locks import lock_at, stale_remedy

log = logging.getLogger(__name__)

_WAIT_SECONDS = 60  # for another process to compile
# Machine code must lie beside its source, under our checksum, and lanes exist only when compiled.
_NUMBA_SETTINGS = {"CACHE_DIR": "", "CACHE_LOCATOR_CLASSES": "", "DISABLE_JIT": 0}


def cache_folder() -> Path:
    return Path(os.environ.get("EPICALIB_CACHE") or user_cache_path("epicalib"))


def load(identity: str, source: Callable[[], str]) -> Callable[..., None]:
    """A source's `solve`, for its `SIGNATURE`. Of several processes that want it, one compiles.

    `identity` must change with the source, and with all of ours that it imports.
    """
    name = hashlib.sha256(f"{numba.__version__}{identity}".encode()).hexdigest()[:24]
    path = cache_folder() / name / "kernel.py"
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with lock_at(path.parent.with_suffix(".lock"), _WAIT_SECONDS):
            return _load_or_compile(path, source)
    except Timeout as error:
        log.warning(
            "%s was locked for %s seconds, so this run compiles its own.%s",
            path.parent,
            _WAIT_SECONDS,
            stale_remedy(error),
        )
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
    if not (checksum.is_file() and checksum.read_bytes() == digest_of(folder)):
        shutil.rmtree(folder, ignore_errors=True)  # damaged machine code could do anything
        folder.mkdir(exist_ok=True)
        path.write_text(source(), encoding="utf-8")
    function = _compile(path.read_text(encoding="utf-8"), path, keep=True)
    if function.stats.cache_misses:
        checksum.write_bytes(digest_of(folder))
    return function


def _compile(source: str, path: Path, keep: bool) -> numba.core.dispatcher.Dispatcher:
    module = ModuleType(f"epicalib_kernel_{path.parent.name}")
    sys.modules[module.__name__] = module  # numba finds a cached function's module by name
    # Without Python's lock, a worker can notice in mid-call that its parent has died.
    options = {"cache": keep, "error_model": "numpy", "no_cfunc_wrapper": True, "nogil": True}
    with _our_numba_settings():
        exec(compile(source, path, "exec"), vars(module))
        return numba.njit(module.SIGNATURE, **options)(module.solve)


@contextmanager
def _our_numba_settings() -> Iterator[None]:
    """The user's own compiled functions keep the user's settings."""
    with global_compiler_lock:
        numba.config.reload_config()  # now, or the compiler would do it and undo ours
        settings = vars(numba.config)
        theirs = {name: settings[name] for name in _NUMBA_SETTINGS if name in settings}
        settings.update({name: _NUMBA_SETTINGS[name] for name in theirs})
        try:
            yield
        finally:
            settings.update(theirs)


def digest_of(folder: Path, suffixes: tuple[str, ...] = (".py", ".nbi", ".nbc")) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.suffix in suffixes:
            digest.update(path.read_bytes())
    return digest.hexdigest().encode()
