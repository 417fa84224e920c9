"""Compiled functions, kept on disk by content. Each has a folder, with its source as kernel.py."""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from filelock import Timeout
from platformdirs import user_cache_path

from epicalib.base.locks import lock_at, stale_remedy
from epicalib.compiler import machine

log = logging.getLogger(__name__)

_WAIT_SECONDS = 60  # for another process to compile


def cache_folder() -> Path:
    return Path(os.environ.get("EPICALIB_CACHE") or user_cache_path("epicalib"))


def load(identity: str, source: Callable[[], str]) -> machine.Function:
    """A source's `solve`. Of several processes that want it, one compiles.

    `identity` must change with the source, and with all of ours that it imports.
    """
    identity += machine.version() + digest_of(Path(__file__).parent)
    path = cache_folder() / _checksum(identity.encode())[:24].decode() / "kernel.py"
    try:
        cache_folder().mkdir(parents=True, exist_ok=True)
        with lock_at(path.parent.with_suffix(".lock"), _WAIT_SECONDS):
            return machine.Function(_kept(path, source))
    except Timeout as error:
        log.warning(
            "%s was locked for %s seconds, so this run compiles its own.%s",
            path.parent,
            _WAIT_SECONDS,
            stale_remedy(error),
        )
    except OSError as error:
        _warn_of_unwritable(cache_folder(), error.strerror)
    return machine.Function(machine.machine_code(translated(source(), path)))


@cache
def _warn_of_unwritable(folder: Path, cause: str | None) -> None:
    log.warning(
        "Compiled models cannot be kept in %s (%s), so each run compiles anew. "
        "Set EPICALIB_CACHE to a writable folder.",
        folder,
        cause,
    )


def _kept(path: Path, source: Callable[[], str]) -> bytes:
    """The file holds a checksum and then the machine code, which could do anything if damaged."""
    file = path.with_name("machine_code")
    checksum, _, code = (file.read_bytes() if file.is_file() else b"").partition(b"\n")
    if checksum != _checksum(code):
        path.parent.mkdir(exist_ok=True)
        path.write_text(text := source(), encoding="utf-8")
        code = machine.machine_code(translated(text, path))
        file.write_bytes(_checksum(code) + b"\n" + code)
    return code


def _checksum(data: bytes) -> bytes:
    return hashlib.sha256(data).hexdigest().encode()


def translated(source: str, path: Path) -> str:
    """A source's `solve`, as an LLVM module."""
    from epicalib.compiler.entry import module_of  # what is kept needs no translator

    names: dict[str, Any] = {"__source__": source}
    exec(compile(source, path, "exec"), names)
    return module_of(names["solve"])


@cache
def digest_of(folder: Path) -> str:
    """Of the sources and templates in a folder of ours."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix in (".py", ".jinja"))
    return _checksum(b"".join(path.read_bytes() for path in paths)).decode()
