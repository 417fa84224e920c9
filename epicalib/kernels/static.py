"""Numba functions that serve every model, kept in the cache folder beside the kernels."""

import hashlib
import shutil
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType

import numba
from filelock import FileLock

from epicalib.kernels.cache import _CHECKSUM, _digest, _generator_version, cache_folder


@cache
def load_static(name: str) -> Callable[..., None]:
    """The function `solve` of this package's module `name`, compiled for its `SIGNATURE`."""
    source = Path(__file__).with_name(f"{name}.py")
    version = hashlib.sha256(_generator_version().encode()).hexdigest()[:16]
    folder = cache_folder() / f"{name}_{version}"
    copy, checksum = folder / source.name, folder / _CHECKSUM
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not (checksum.is_file() and checksum.read_bytes() == _digest(folder)):
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir(exist_ok=True)
                shutil.copyfile(source, copy)  # numba keeps machine code beside its source
            function = _compile(copy, keep=True)
            if function.stats.cache_misses:
                checksum.write_bytes(_digest(folder))
            return function
    except OSError:  # loading the model's kernel has warned of it
        return _compile(source, keep=False)


def _compile(path: Path, keep: bool) -> numba.core.dispatcher.Dispatcher:
    module = ModuleType(f"epicalib_static_{path.stem}")
    sys.modules[module.__name__] = module
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), vars(module))
    options = {"cache": keep, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(module.SIGNATURE, **options)(module.solve)
