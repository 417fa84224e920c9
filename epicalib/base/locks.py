"""Locks between processes, also on file systems without `flock`, as many clusters have."""

import sys
import tempfile
from pathlib import Path

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

_MARKER = ".held"


def lock_at(path: Path, seconds: float) -> BaseFileLock:
    """A lock that raises `Timeout` after waiting so long. Its files' names start with `path`'s.

    The system's lock ends with its holder, and leaves a file that means nothing. Where there is no
    such lock, a second file marks the hold by being there, and so may outlive a killed holder.
    """
    marker = path.with_name(path.name + _MARKER)
    if _system_locks(path.parent) and not marker.exists():
        return FileLock(path, timeout=seconds)
    return SoftFileLock(marker, timeout=seconds)


def stale_remedy(error: Timeout) -> str:
    """A further sentence, if the lock that was waited for may have no holder."""
    if not error.lock_file.endswith(_MARKER):
        return ""
    return f" If no other run is going on, a killed one left {error.lock_file} behind: delete it."


def _system_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=folder) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:  # ENOSYS on Lustre, ENOLCK on NFS, and others elsewhere
            return False
    return True
