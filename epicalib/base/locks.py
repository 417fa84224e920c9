"""Locks between processes, also on file systems without `flock`, as many clusters have."""

import warnings
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout


def lock_at(path: Path, seconds: float) -> BaseFileLock:
    """Return a lock that raises `Timeout` after waiting so long.

    The system's lock ends with its holder. Where there is none, the file marks the hold by being
    there, and so may outlive a killed holder.
    """
    warnings.filterwarnings("ignore", "flock not supported")
    return FileLock(path, timeout=seconds, fallback_to_soft=True)


def stale_remedy(error: Timeout) -> str:
    """Return a further sentence, for a lock that may have no holder."""
    return f" If no other run is going on, a killed one left {error.lock_file} behind: delete it."
